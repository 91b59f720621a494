// Package density estimates, interpolates and compares densities of one or two
// variables, given on grids or as samples.
package density

import (
	"math"
	"slices"
)

// A Field is a density at every combination of its axes' nodes, and zero beyond them.
type Field struct {
	// Nodes has two or more rising values for each axis.
	Nodes [][]float64
	// Values are not negative. The last axis varies fastest.
	Values []float64
}

// Widths returns each node's weight in the trapezoid rule.
func Widths(nodes []float64) []float64 {
	widths := make([]float64, len(nodes))
	for i := range widths {
		widths[i] = (nodes[min(i+1, len(nodes)-1)] - nodes[max(i-1, 0)]) / 2
	}
	return widths
}

// On interpolates the field onto other nodes. Along each axis its logarithm is
// taken to be a parabola in each cell, so a normal density comes out exactly.
func (f Field) On(nodes ...[]float64) Field {
	values, shape := f.Values, shapeOf(f.Nodes)
	for axis, to := range nodes {
		values = along(values, shape, axis, len(to), func(in, out []float64) { interpolate(f.Nodes[axis], in, to, out) })
		shape[axis] = len(to)
	}
	return Field{nodes, values}
}

func shapeOf(nodes [][]float64) (shape []int) {
	for _, axis := range nodes {
		shape = append(shape, len(axis))
	}
	return shape
}

// along replaces each line that runs along an axis with one of the given length.
func along(values []float64, shape []int, axis, length int, replace func(in, out []float64)) []float64 {
	stride := 1
	for _, n := range shape[axis+1:] {
		stride *= n
	}
	in, out := make([]float64, shape[axis]), make([]float64, length)
	lines := len(values) / len(in)
	replaced := make([]float64, lines*length)
	for line := range lines {
		block, offset := line/stride, line%stride
		for i := range in {
			in[i] = values[(block*len(in)+i)*stride+offset]
		}
		replace(in, out)
		for i, value := range out {
			replaced[(block*length+i)*stride+offset] = value
		}
	}
	return replaced
}

func interpolate(nodes, values, at, out []float64) {
	ln := make([]float64, len(values))
	for i, value := range values {
		ln[i] = math.Log(value)
	}
	for k, x := range at {
		i, onNode := slices.BinarySearch(nodes, x)
		switch {
		case onNode:
			out[k] = values[i]
		case i == 0 || i == len(nodes):
			out[k] = 0
		default:
			t := (x - nodes[i-1]) / (nodes[i] - nodes[i-1])
			if values[i-1] == 0 || values[i] == 0 {
				out[k] = (1-t)*values[i-1] + t*values[i]
			} else {
				out[k] = math.Exp((1-t)*ln[i-1] + t*ln[i] + bend(nodes, ln, i-1)*(x-nodes[i-1])*(x-nodes[i]))
			}
		}
	}
}

// bend is half the second derivative in the cell after node i. As the harmonic
// mean of two estimates it follows the milder, so a cliff raises no peak beside it.
func bend(x, y []float64, i int) float64 {
	at := func(i int) (float64, bool) {
		if i < 1 || i > len(x)-2 || math.IsInf(y[i-1]+y[i]+y[i+1], 0) {
			return 0, false
		}
		return ((y[i+1]-y[i])/(x[i+1]-x[i]) - (y[i]-y[i-1])/(x[i]-x[i-1])) / (x[i+1] - x[i-1]), true
	}
	left, hasLeft := at(i)
	right, hasRight := at(i + 1)
	if !hasLeft {
		left, _ = at(i + 2)
	} else if !hasRight {
		right, _ = at(i - 1)
	}
	if left*right <= 0 {
		return 0
	}
	return 2 * left * right / (left + right)
}

// midpoints cuts each cell into equal parts, at least total in all, and returns their centres and widths.
func midpoints(nodes []float64, total int) (centres, widths []float64) {
	parts := 4 + total/(len(nodes)-1)
	for i, end := range nodes[1:] {
		width := (end - nodes[i]) / float64(parts)
		for part := range parts {
			centres, widths = append(centres, nodes[i]+(float64(part)+0.5)*width), append(widths, width)
		}
	}
	return centres, widths
}
