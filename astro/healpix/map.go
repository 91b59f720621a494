package healpix

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
)

// maxIndexOrder keeps a map's index to 1.5 MB.
const maxIndexOrder = 7

// A Map gives a value to each of a set of cells, which may differ in order and
// need not cover the sky, but do not overlap. They are sorted by [Cell.Range].
// A Map never changes, and is safe for concurrent use.
type Map struct {
	cells  []Cell
	values []float64
	ends   []int64 // of each cell's Range

	// index[i] is the first of the cells that ends after i<<indexShift. It narrows every search to a few cells.
	index      []int
	indexShift int
}

// NewMap returns the map in which cells[i] has values[i]. The cells may come in
// any sequence, and both slices are copied.
func NewMap(cells []Cell, values []float64) (*Map, error) {
	if len(cells) != len(values) {
		return nil, fmt.Errorf("%d cells have %d values", len(cells), len(values))
	}
	if i := slices.IndexFunc(cells, func(c Cell) bool { return !c.Valid() }); i >= 0 {
		return nil, fmt.Errorf("%d is not the UNIQ number of a HEALPix cell", cells[i])
	}
	m := &Map{cells: slices.Clone(cells), values: slices.Clone(values), ends: make([]int64, len(cells))}
	m.sort()
	for i, cell := range m.cells {
		var first int64
		if first, m.ends[i] = cell.Range(); i > 0 && first < m.ends[i-1] {
			return nil, overlapError(m.cells[i-1], cell)
		}
	}
	m.buildIndex()
	return m, nil
}

func overlapError(a, b Cell) error {
	if a == b {
		return fmt.Errorf("cells overlap: UNIQ %d (order %d, NESTED %d) is given twice", a, a.Order(), a.Nested())
	}
	outer, inner := min(a, b), max(a, b)
	return fmt.Errorf("cells overlap: UNIQ %d (order %d) lies inside UNIQ %d (order %d)", inner, inner.Order(), outer, outer.Order())
}

func (c Cell) first() int64 {
	first, _ := c.Range()
	return first
}

func (m *Map) sort() {
	if slices.IsSortedFunc(m.cells, func(a, b Cell) int { return cmp.Compare(a.first(), b.first()) }) {
		return
	}
	type entry struct {
		first int64
		cell  Cell
		value float64
	}
	entries := make([]entry, len(m.cells))
	for i, cell := range m.cells {
		entries[i] = entry{cell.first(), cell, m.values[i]}
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.first, b.first) })
	for i, e := range entries {
		m.cells[i], m.values[i] = e.cell, e.value
	}
}

func (m *Map) buildIndex() {
	order := 0
	for order < maxIndexOrder && CellCount(order) < int64(len(m.cells)) {
		order++
	}
	m.index, m.indexShift = make([]int, CellCount(order)+1), 2*(MaxOrder-order)
	next := 0
	for i := range m.index {
		for next < len(m.ends) && m.ends[next] <= int64(i)<<m.indexShift {
			next++
		}
		m.index[i] = next
	}
}

// search returns the first cell that ends after a NESTED index at MaxOrder, or Len if none does.
func (m *Map) search(nested int64) int {
	if len(m.cells) == 0 {
		return 0
	}
	coarse := nested >> m.indexShift
	low, high := m.index[coarse], m.index[coarse+1]
	for low < high {
		if middle := (low + high) >> 1; m.ends[middle] > nested {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// Len returns the number of cells.
func (m *Map) Len() int { return len(m.cells) }

// Cell returns cell i, for i from 0 to Len()-1.
func (m *Map) Cell(i int) Cell { return m.cells[i] }

// Value returns the value of cell i.
func (m *Map) Value(i int) float64 { return m.values[i] }

// Find returns the index of the cell that contains all of c, or -1 if none does.
func (m *Map) Find(c Cell) int {
	if i := m.search(c.first()); i < len(m.cells) && m.cells[i].Contains(c) {
		return i
	}
	return -1
}

// Overlap returns the half-open range of indices of the cells that overlap c:
// the one around it, or all those inside it. If there are none, first == end.
func (m *Map) Overlap(c Cell) (first, end int) {
	if !c.Valid() {
		return 0, 0
	}
	from, to := c.Range()
	first, end = m.search(from), m.search(to-1)
	if end < len(m.cells) && m.cells[end].first() < to {
		end++
	}
	return first, end
}

// All yields the cells and their values, sorted by [Cell.Range].
func (m *Map) All() iter.Seq2[Cell, float64] {
	return func(yield func(Cell, float64) bool) {
		for i, cell := range m.cells {
			if !yield(cell, m.values[i]) {
				return
			}
		}
	}
}
