package sightline

import (
	"slices"

	"github.com/sirenflow/sirenflow/internal/kde"
)

// A Pyramid is a measure in redshift, folded onto the nodes of every level that
// a KDE may use. Its product with a table, node by node, is the integral of the
// interpolated table over the measure. Each node has several terms.
type Pyramid struct {
	terms  int
	levels [][]float32 // from kde.Coarsest on; by node from kde.FirstNode on, then by term
}

// AddProduct adds the integral of the table, for each term, to sums. The table
// must keep to the resolution that the pyramid was made for.
func (p *Pyramid) AddProduct(sums []float64, table *kde.Table) {
	nodes := p.levels[table.Level-kde.Coarsest]
	start := (table.First - kde.FirstNode) * p.terms
	if start >= len(nodes) {
		return
	}
	nodes = nodes[start:]
	values := table.Values[:min(len(table.Values), len(nodes)/p.terms)]
	term := 0
	// Four terms at a time keep their sums in registers.
	for ; term+4 <= p.terms; term += 4 {
		var a, b, c, d float64
		for i, value := range values {
			node := nodes[i*p.terms+term:][:4]
			a += value * float64(node[0])
			b += value * float64(node[1])
			c += value * float64(node[2])
			d += value * float64(node[3])
		}
		sums[term], sums[term+1], sums[term+2], sums[term+3] = sums[term]+a, sums[term+1]+b, sums[term+2]+c, sums[term+3]+d
	}
	for ; term < p.terms; term++ {
		for i, value := range values {
			sums[term] += value * float64(nodes[i*p.terms+term])
		}
	}
}

// A folder builds pyramids. A point goes to the finest level that reaches it;
// when all are in, each level's nodes go to the next as points of their own.
type folder struct {
	terms      int
	resolution kde.Resolution
	levels     [][]float64
	used       []int // the length of each level that is not all zeros
	level      int   // of the last point, which is a good guess at the next
}

func (f *folder) reset(terms int, resolution kde.Resolution) {
	f.terms, f.resolution, f.level = terms, resolution, kde.Coarsest
	count, size := resolution.Finest-kde.Coarsest+1, (resolution.Nodes+2-kde.FirstNode)*terms
	f.levels, f.used = slices.Grow(f.levels[:0], count)[:count], make([]int, count)
	for i, nodes := range f.levels {
		f.levels[i] = slices.Grow(nodes[:0], size)[:size]
		clear(f.levels[i])
	}
}

// bands visits, for each level, the redshifts that go to it.
func (f *folder) bands(visit func(Interval)) {
	from := 0.0
	for level := f.resolution.Finest; level >= kde.Coarsest; level-- {
		to := float64(f.resolution.Nodes) * kde.Step(level)
		visit(Interval{from, to, kde.Step(level)})
		from = to
	}
}

// add takes a point with z from 0 to 10.
func (f *folder) add(z float64, terms []float64) {
	nodes, position := float64(f.resolution.Nodes), z*float64(int(1)<<f.level)
	for ; position >= nodes; position /= 2 {
		f.level--
	}
	for ; 2*position < nodes && f.level < f.resolution.Finest; position *= 2 {
		f.level++
	}
	f.spread(f.level-kde.Coarsest, position, terms)
}

func (f *folder) spread(index int, position float64, terms []float64) {
	position -= kde.FirstNode
	cell := int(position)
	for k, weight := range kde.Cubic(position - float64(cell)) {
		node := f.levels[index][(cell-1+k)*f.terms:][:len(terms)]
		for n, term := range terms {
			node[n] += weight * term
		}
	}
	f.used[index] = max(f.used[index], (cell+3)*f.terms)
}

// addTo completes the levels, and adds them to a pyramid.
func (f *folder) addTo(p *Pyramid) {
	if p.levels == nil {
		p.terms, p.levels = f.terms, make([][]float32, len(f.levels))
	}
	for index := len(f.levels) - 1; index >= 0; index-- {
		nodes := f.levels[index][:f.used[index]]
		for i := 0; index > 0 && i < len(nodes)/f.terms; i++ {
			f.spread(index-1, float64(i+kde.FirstNode)/2, nodes[i*f.terms:][:f.terms])
		}
		if stored := p.levels[index]; len(stored) < len(nodes) {
			p.levels[index] = make([]float32, len(nodes))
			copy(p.levels[index], stored)
		}
		for i, value := range nodes {
			p.levels[index][i] += float32(value)
		}
	}
}
