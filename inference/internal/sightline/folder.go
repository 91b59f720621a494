package sightline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/vector"
)

// This compiles only while a ladder's levels begin at the node that a pyramid's do.
var _ = [1]struct{}{}[vector.Margin+kde.FirstNode]

// A Folder builds pyramids. A point goes to the finest level that reaches it;
// when all are in, each level's nodes go to the next as points of their own.
type Folder struct {
	vector.Ladder
	terms int
}

// Reset empties it, for points of so many terms.
func (f *Folder) Reset(terms int, resolution kde.Resolution) {
	f.terms, f.Width, f.Coarsest, f.Nodes = terms, vector.Padded(terms), kde.Coarsest, resolution.Nodes
	count := resolution.Finest - kde.Coarsest + 1
	f.Levels = slices.Grow(f.Levels[:0], count)[:count]
	for i := range f.Levels {
		f.Levels[i] = f.Levels[i][:0]
	}
}

// Bands visits, for each level, the redshifts that go to it.
func (f *Folder) Bands(visit func(Interval)) {
	from := 0.0
	for index := range slices.Backward(f.Levels) {
		step := kde.Step(kde.Coarsest + index)
		to := float64(f.Nodes) * step
		visit(Interval{from, to, step})
		from = to
	}
}

// Add takes one point, with a z from 0 to 10.
func (f *Folder) Add(z float64, terms []float64) {
	index, position := 0, math.Ldexp(z, kde.Coarsest)
	for ; 2*position < float64(f.Nodes) && index+1 < len(f.Levels); position *= 2 {
		index++
	}
	cell := int(position)
	first := cell - 1 - kde.FirstNode
	f.Lengthen(index, first+4)
	for k, weight := range kde.Cubic(position - float64(cell)) {
		floats.AddScaled(f.Levels[index][(first+k)*f.Width:][:len(terms)], weight, terms)
	}
}

// merge adds the points of another folder of the same resolution.
func (f *Folder) merge(other *Folder) {
	for index, nodes := range other.Levels {
		f.Lengthen(index, len(nodes)/f.Width)
		floats.Add(f.Levels[index][:len(nodes)], nodes)
	}
}

// Pyramid completes the levels, after which the folder must be reset. A level ends at its last node that is not zero.
func (f *Folder) Pyramid() Pyramid {
	p := Pyramid{terms: f.terms, levels: make([][]float32, len(f.Levels))}
	for index, nodes := range slices.Backward(f.Levels) {
		end := len(nodes)
		for end > 0 && nodes[end-1] == 0 {
			end--
		}
		rows := (end + f.Width - 1) / f.Width
		f.Levels[index], p.levels[index] = nodes[:rows*f.Width], make([]float32, rows*f.terms)
		vector.Narrow(p.levels[index], f.terms, nodes, f.Width)
		if index > 0 {
			f.Coarsen(index)
		}
	}
	return p
}
