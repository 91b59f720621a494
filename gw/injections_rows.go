package gw

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A valueRange is what a column of injections may hold.
type valueRange struct {
	unit      string
	low, high float64
	rule      string
}

var (
	massRange     = valueRange{"Msun", 1e-9, 1e12, "it must be a positive mass in solar masses"}
	distanceRange = valueRange{"Mpc", 1e-9, 1e12, "it must be a positive distance in Mpc"}
	densityRange  = valueRange{"", math.SmallestNonzeroFloat64, math.MaxFloat64, "it must be a positive, finite density, not a logarithm"}
	finiteRange   = valueRange{"", -math.MaxFloat64, math.MaxFloat64, "it must be finite"}
	weightRange   = valueRange{"", 0, math.MaxFloat64, "it must be finite and not negative"}
	cutRange      = valueRange{"", 0, math.Inf(1), "it must not be negative"}
)

// A rowReader streams a table through cells, which hold one row at a time.
type rowReader struct {
	table table.Table
	cells []*cell
}

// A cell is a column's value in the current row.
type cell struct {
	value  float64
	column table.Column
	// limits, if set, are what [rowReader.check] holds it to.
	limits *valueRange
}

func (r *rowReader) has(name string) bool { return table.Find(r.table.Columns(), name) >= 0 }

// first returns the first of the names that is a column, or "".
func (r *rowReader) first(names ...string) string {
	for _, name := range names {
		if r.has(name) {
			return name
		}
	}
	return ""
}

func (r *rowReader) add(column table.Column, limits *valueRange) *cell {
	column.Name = strconv.Itoa(len(r.cells))
	r.cells = append(r.cells, &cell{column: column, limits: limits})
	return r.cells[len(r.cells)-1]
}

// need reads the column of one of these names. If there is none, reading fails.
func (r *rowReader) need(limits valueRange, names ...string) *cell {
	return r.add(table.Column{From: cmp.Or(r.first(names...), names[0]), Unit: limits.unit}, &limits)
}

// optional is like need, but gives a constant if there is no such column.
func (r *rowReader) optional(otherwise float64, limits valueRange, names ...string) *cell {
	if r.first(names...) == "" {
		return &cell{value: otherwise}
	}
	return r.need(limits, names...)
}

// unchecked reads a column in which any value may stand. It is NaN if there is none.
func (r *rowReader) unchecked(names ...string) *cell {
	name := r.first(names...)
	if name == "" {
		return &cell{value: math.NaN()}
	}
	return r.add(table.Column{From: name}, nil)
}

// check returns the first value of the row that is out of its range. Leaving such a
// row out would bias the selection function.
func (r *rowReader) check() error {
	for _, c := range r.cells {
		switch {
		case c.limits == nil || c.value >= c.limits.low && c.value <= c.limits.high:
		case math.IsNaN(c.value):
			return fmt.Errorf("%s is missing or NaN; mend or remove that row", c.column.From)
		default:
			return fmt.Errorf("%s is %g, but %s", c.column.From, c.value, c.limits.rule)
		}
	}
	return nil
}

// each visits the rows in order, and returns how many there are.
func (r *rowReader) each(ctx context.Context, options pipeline.Options, visit func() error) (rows int64, err error) {
	const position = "position"
	selection := []table.Column{{Name: position, Kind: table.Position}}
	for _, c := range r.cells {
		selection = append(selection, c.column)
	}
	sink := pipeline.Consume(r.table.Path(), func(b *pipeline.Binder) pipeline.Kernel {
		positions := pipeline.Read[int64](b, position, "")
		load := r.bind(b)
		return func(batch *pipeline.Batch) error {
			moveTo := load(batch)
			for row, place := range positions.Of(batch) {
				moveTo(row)
				if err := visit(); err != nil {
					return fmt.Errorf("%s: %w", r.table.Place(place), err)
				}
				rows++
			}
			return nil
		}
	})
	if _, err := pipeline.Run(ctx, options, r.table.Select(selection...), sink); err != nil {
		return 0, err
	}
	if rows == 0 {
		return 0, fmt.Errorf("%s: has a header but no rows; check that the file is whole", r.table.Path())
	}
	return rows, nil
}

// bind returns a function that takes a batch, and returns one that puts a row of it in the cells.
func (r *rowReader) bind(b *pipeline.Binder) func(*pipeline.Batch) func(row int) {
	numbers, labels := make([]pipeline.Input[float64], len(r.cells)), make([]pipeline.Input[int64], len(r.cells))
	for i, c := range r.cells {
		if c.column.Kind == table.Label {
			labels[i] = pipeline.Read[int64](b, c.column.Name, "")
		} else {
			numbers[i] = pipeline.Read[float64](b, c.column.Name, "")
		}
	}
	return func(batch *pipeline.Batch) func(int) {
		columns := make([][]float64, len(r.cells))
		for i, c := range r.cells {
			if c.column.Kind != table.Label {
				columns[i] = numbers[i].Of(batch)
				continue
			}
			for _, index := range labels[i].Of(batch) {
				columns[i] = append(columns[i], float64(index))
			}
		}
		return func(row int) {
			for i, c := range r.cells {
				c.value = columns[i][row]
			}
		}
	}
}
