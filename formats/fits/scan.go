package fits

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// unseen is HEALPix's mark for a cell with no value.
const unseen = -1.6375e30

// pageSize is how many values of a RING map are allocated at once, and how many
// cells are visited between looks at the context.
const pageSize = 1 << 14

// ReadMap reads one column of a HEALPix map into memory, as [MapFile.Scan] sees
// it. That takes 24 bytes for each cell, and more on the way: scan large maps instead.
// The column "" is the first that holds values.
func ReadMap(ctx context.Context, path, column string) (*healpix.Map, error) {
	file, err := OpenMap(path)
	if err != nil {
		return nil, err
	}
	if _, err := file.valueField(column, true); err != nil {
		return nil, err
	}
	var cells []healpix.Cell
	var values []float64
	err = file.Scan(ctx, column, func(cell healpix.Cell, value float64) {
		cells, values = append(cells, cell), append(values, value)
	})
	if err != nil {
		return nil, err
	}
	return healpix.NewMap(cells, values)
}

// Scan visits every cell of the map, sorted by [healpix.Cell.Range], with its
// value in a column; "" means the first of Columns. A missing value, HEALPix's
// UNSEEN among them, is NaN.
//
// A NESTED map of the whole sky is streamed; any other has the one column held
// in memory. Damage can come to light after the last visit, so on an error
// discard what was seen.
func (m *MapFile) Scan(ctx context.Context, column string, visit func(cell healpix.Cell, value float64)) error {
	f, err := m.valueField(column, false)
	if err != nil {
		return err
	}
	switch {
	case m.index != nil:
		err = m.scanIndexed(ctx, f, visit)
	case m.ordering == Ring:
		err = m.scanRing(ctx, f, visit)
	default:
		err = m.scanNested(ctx, f, visit)
	}
	return inFile(m.Path, err)
}

// appendValues decodes a run of a map's values.
func appendValues(values []float64, f *field, r run) []float64 {
	values = slices.Grow(values, r.count)
	added := values[len(values) : len(values)+r.count]
	f.floats(r, added)
	for i, value := range added {
		// The mark may have passed through single precision.
		if float32(value) == unseen {
			added[i] = math.NaN()
		}
	}
	return values[:len(values)+r.count]
}

func (m *MapFile) scanNested(ctx context.Context, f *field, visit func(healpix.Cell, float64)) error {
	cell := healpix.NewCell(m.Order, 0)
	var values []float64
	return m.layout.readAll(ctx, func(_ *field, r run) error {
		values = appendValues(values[:0], f, r)
		for i, value := range values {
			visit(cell+healpix.Cell(i), value)
		}
		cell += healpix.Cell(len(values))
		return nil
	}, f)
}

func (m *MapFile) scanRing(ctx context.Context, f *field, visit func(healpix.Cell, float64)) error {
	// Pages grow with what is really there, without the copies of a growing slice.
	var pages []*[pageSize]float64
	var values []float64
	var count int64
	err := m.layout.readAll(ctx, func(_ *field, r run) error {
		values = appendValues(values[:0], f, r)
		for _, value := range values {
			if count%pageSize == 0 {
				pages = append(pages, new([pageSize]float64))
			}
			pages[count/pageSize][count%pageSize] = value
			count++
		}
		return nil
	}, f)
	if err != nil {
		return err
	}
	for nested := range count {
		if nested%pageSize == 0 && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		cell := healpix.NewCell(m.Order, nested)
		ring := cell.Ring()
		visit(cell, pages[ring/pageSize][ring%pageSize])
	}
	return nil
}

func (m *MapFile) scanIndexed(ctx context.Context, f *field, visit func(healpix.Cell, float64)) error {
	var cells []healpix.Cell
	var values []float64
	var indices []int64
	err := m.layout.readAll(ctx, func(column *field, r run) error {
		if column == f {
			values = appendValues(values, f, r)
			return nil
		}
		indices = slices.Grow(indices[:0], r.count)
		good, err := column.ints(r, indices[:r.count])
		for _, index := range indices[:good] {
			cell := m.cell(index)
			if !cell.Valid() {
				err = fmt.Errorf("%s %d is not a cell of this map; write the file again", column.Name, index)
				break
			}
			cells = append(cells, cell)
		}
		if err != nil {
			return fmt.Errorf("row %d: %w", int64(len(cells))/column.repeat+1, err)
		}
		return nil
	}, m.index, f)
	if err != nil {
		return err
	}
	sorted, err := healpix.NewMap(cells, values)
	if err != nil {
		return fmt.Errorf("%w; a map must give each part of the sky one value", err)
	}
	for i := range sorted.Len() {
		if i%pageSize == 0 && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		visit(sorted.Cell(i), sorted.Value(i))
	}
	return nil
}

// cell interprets a number in the UNIQ or PIXEL column.
func (m *MapFile) cell(index int64) healpix.Cell {
	switch m.ordering {
	case Nested:
		return healpix.NewCell(m.Order, index)
	case Ring:
		return healpix.FromRing(m.Order, index)
	}
	return healpix.Cell(index)
}
