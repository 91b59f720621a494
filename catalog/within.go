package catalog

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
)

// Within returns a view that skips the Parquet row groups and HATS partitions
// that touch none of the cells. It has the same galaxies inside the cells, in
// the same order, and may have others. The cells may overlap and differ in order.
func (c *Catalog) Within(cells []healpix.Cell) *Catalog {
	view := c.view()
	view.regions = append(slices.Clip(c.regions), regionOf(cells))
	return view
}

// A block is a row group.
type block struct {
	table.Span
	extent
}

// blocksOf returns nil for a table that has none.
func blocksOf(r *reading) []block {
	indexed, ok := r.table.(table.Indexed)
	if !ok {
		return nil
	}
	known := slices.DeleteFunc([]string{r.healpix, r.ra, r.dec}, func(name string) bool { return name == "" })
	var blocks []block
	var complete []bool
	if counted, ok := r.table.(interface{ WithoutNulls(column string) []bool }); ok && r.healpix != "" {
		complete = counted.WithoutNulls(r.healpix)
	}
	_, ours := parquet.Digest(r.table)
	imported := ours && isImported(r.table)
	for n, b := range indexed.Blocks(known...) {
		of := func(name string) bounds {
			if i := slices.Index(known, name); i >= 0 {
				return boundsOf(b.Low[i], b.High[i])
			}
			return unbounded
		}
		// A row with no index may lie anywhere, so the coordinates must decide.
		index := unbounded
		if imported || n < len(complete) && complete[n] {
			index = of(r.healpix)
		}
		blocks = append(blocks, block{b.Span, extent{index, of(r.ra), of(r.dec)}})
	}
	return blocks
}

// skips reports whether the view needs nothing of a file, without opening it.
func (c *Catalog) skips(f *file) bool {
	return slices.ContainsFunc(c.regions, func(r region) bool {
		switch {
		case len(r) == 0:
			return true
		case f.hats != nil:
			return f.hats.partitionedBy(c.model) && !r.touches(intervalOf(f.cell))
		}
		return f.extent != nil && !r.mayHold(*f.extent, f.imported)
	})
}

// needed lists the files that the view does not skip.
func (c *Catalog) needed() []int {
	var indices []int
	for i, f := range c.files {
		if !c.skips(f) {
			indices = append(indices, i)
		}
	}
	return indices
}

// spans returns the rows that the view needs of a file, block by block.
func (c *Catalog) spans(f *file, r *reading) []table.Span {
	if !f.hasBlocks() {
		return []table.Span{table.After(0)}
	}
	var spans []table.Span
	for _, b := range blocksOf(r) {
		if b.First <= b.Last && !slices.ContainsFunc(c.regions, func(r region) bool { return !r.mayHold(b.extent, f.imported) }) {
			spans = append(spans, b.Span)
		}
	}
	return spans
}

// Rows counts the rows of the files that the view reads and that it skips,
// before any selection. They are estimates for text, and so are the skipped rows
// of a HATS catalogue that does not state its size.
func (c *Catalog) Rows() (read, skipped int64, err error) {
	// A HATS catalogue is counted as a whole, so that the skipped partitions stay closed.
	type tally struct {
		read, rows              atomic.Int64 // rows leaves out the skipped partitions
		openBytes, skippedBytes atomic.Int64
	}
	tallies := map[*hatsFolder]*tally{nil: {}}
	for _, h := range c.hats {
		tallies[h] = &tally{}
	}
	stated := func(h *hatsFolder) bool { return h != nil && h.rows >= 0 && len(c.regions) == 0 }
	err = inParallel(context.Background(), len(c.files), func(i int) error {
		f := c.files[i]
		t := tallies[f.hats]
		switch {
		case stated(f.hats):
			return nil
		case c.skips(f):
			if t.skippedBytes.Add(f.stamp.Bytes); f.hats == nil {
				t.rows.Add(*f.rows.Load())
			}
			return nil
		}
		rows, err := c.rowsNeeded(i)
		if err == nil {
			t.read.Add(rows)
			t.rows.Add(*f.rows.Load())
			t.openBytes.Add(f.stamp.Bytes)
		}
		return err
	})
	if err != nil {
		return 0, 0, err
	}
	for h, t := range tallies {
		all := t.rows.Load()
		switch {
		case stated(h):
			all = h.rows
			t.read.Store(all)
		case h != nil && h.rows >= 0:
			all = max(all, h.rows)
		case h != nil && t.openBytes.Load() > 0:
			all += int64(float64(all) * float64(t.skippedBytes.Load()) / float64(t.openBytes.Load()))
		}
		read, skipped = read+t.read.Load(), skipped+all-t.read.Load()
	}
	return read, skipped, nil
}

// rowsIn counts all the rows of a file, which it opens only if it has to.
func (c *Catalog) rowsIn(i int) (int64, error) {
	if c.files[i].rows.Load() == nil {
		if _, err := c.reading(i); err != nil {
			return 0, err
		}
	}
	return *c.files[i].rows.Load(), nil
}

func (c *Catalog) rowsNeeded(i int) (rows int64, err error) {
	if len(c.regions) == 0 || !c.files[i].hasBlocks() {
		return c.rowsIn(i)
	}
	r, err := c.reading(i)
	if err != nil {
		return 0, err
	}
	for _, span := range c.spans(c.files[i], r) {
		rows += span.Last - span.First + 1
	}
	return rows, nil
}
