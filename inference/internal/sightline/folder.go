package sightline

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/internal/kde"
)

// A folder builds pyramids. A point goes to the finest level that reaches it;
// when all are in, each level's nodes go to the next as points of their own.
type folder struct {
	terms      int
	resolution kde.Resolution
	levels     [][]float64 // each as long as it needs to be
	level      int         // of the last point, which is a good guess at the next
}

func (f *folder) reset(terms int, resolution kde.Resolution) {
	f.terms, f.resolution, f.level = terms, resolution, kde.Coarsest
	count := resolution.Finest - kde.Coarsest + 1
	f.levels = slices.Grow(f.levels[:0], count)[:count]
	for i := range f.levels {
		f.levels[i] = f.levels[i][:0]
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

// place returns the index of the level for a z from 0 to 10, and its position there in steps.
func (f *folder) place(z float64) (index int, position float64) {
	nodes, position := float64(f.resolution.Nodes), z*float64(int(1)<<f.level)
	for ; position >= nodes; position /= 2 {
		f.level--
	}
	for ; 2*position < nodes && f.level < f.resolution.Finest; position *= 2 {
		f.level++
	}
	return f.level - kde.Coarsest, position
}

// around returns the four nodes that a position spreads to, and how far it lies past the second.
func (f *folder) around(index int, position float64) (nodes []float64, past float64) {
	position -= kde.FirstNode
	cell := int(position)
	if end := (cell + 3) * f.terms; end > len(f.levels[index]) {
		f.lengthen(index, end)
	}
	return f.levels[index][(cell-1)*f.terms:], position - float64(cell)
}

func (f *folder) lengthen(index, length int) {
	f.levels[index] = append(f.levels[index], make([]float64, max(0, length-len(f.levels[index])))...)
}

func (f *folder) add(z float64, terms []float64) {
	index, position := f.place(z)
	f.spread(index, position, terms)
}

func (f *folder) spread(index int, position float64, terms []float64) {
	nodes, past := f.around(index, position)
	for k, weight := range kde.Cubic(past) {
		floats.AddScaled(nodes[k*f.terms:][:len(terms)], weight, terms)
	}
}

// addSamples is add for galaxies, in the one loop that every sample of a prior passes through.
func (f *folder) addSamples(e *expansion, scale float64, z, magnitudes, weights []float64) {
	n := f.terms
	for i, z := range z {
		nodes, past := f.around(f.place(z))
		cubic, weight := kde.Cubic(past), scale*weights[i]
		w0, w1, w2, w3 := weight*cubic[0], weight*cubic[1], weight*cubic[2], weight*cubic[3]
		position := (magnitudes[i] - e.schechter.MBright) * e.perMagnitude
		cell := min(max(int(position), 0), magnitudeCells-1)
		t, brighter, fainter := position-float64(cell), e.values[cell*n:][:n], e.values[(cell+1)*n:][:n]
		a, b, c, d := nodes[:n], nodes[n:][:n], nodes[2*n:][:n], nodes[3*n:][:n]
		for k, value := range brighter {
			value += t * (fainter[k] - value)
			a[k] += w0 * value
			b[k] += w1 * value
			c[k] += w2 * value
			d[k] += w3 * value
		}
	}
}

// merge adds the points of another folder of the same resolution.
func (f *folder) merge(other *folder) {
	for index, nodes := range other.levels {
		f.lengthen(index, len(nodes))
		floats.Add(f.levels[index][:len(nodes)], nodes)
	}
}

// pyramid completes the levels, after which the folder must be reset.
func (f *folder) pyramid() Pyramid {
	p := Pyramid{terms: f.terms, levels: make([][]float32, len(f.levels))}
	for index, nodes := range slices.Backward(f.levels) {
		for i := 0; index > 0 && i < len(nodes)/f.terms; i++ {
			f.spread(index-1, float64(i+kde.FirstNode)/2, nodes[i*f.terms:][:f.terms])
		}
		p.levels[index] = make([]float32, len(nodes))
		for i, value := range nodes {
			p.levels[index][i] = float32(value)
		}
	}
	return p
}
