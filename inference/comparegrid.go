package inference

import (
	"errors"
	"slices"

	"github.com/sirenflow/sirenflow/inference/internal/density"
)

// gridLayout is the grid behind the rows of a posterior.
type gridLayout struct {
	names []string
	nodes [][]float64
	// strides count the rows from one node of an axis to the next.
	strides []int
}

func findGridLayout(names []string, columns map[string][]float64) (*gridLayout, error) {
	notAGrid := errors.New("its rows do not form a grid")
	g, stride := &gridLayout{names: names}, len(columns["weight"])
	for axis, name := range names {
		var nodes []float64
		for _, x := range columns[name][:stride] {
			if len(nodes) == 0 || x > nodes[len(nodes)-1] {
				nodes = append(nodes, x)
			}
		}
		if len(nodes) < 2 || stride%len(nodes) != 0 {
			return nil, notAGrid
		}
		stride /= len(nodes)
		g.nodes, g.strides = append(g.nodes, nodes), append(g.strides, stride)
		for row, x := range columns[name] {
			if x != nodes[g.index(row, axis)] {
				return nil, notAGrid
			}
		}
	}
	if stride != 1 {
		return nil, notAGrid
	}
	return g, nil
}

func (g *gridLayout) index(row, axis int) int { return row / g.strides[axis] % len(g.nodes[axis]) }

// marginal is the density of some parameters of a result on a grid.
func (o *outcome) marginal(names ...string) density.Field {
	var f density.Field
	var axes []int
	var widths [][]float64
	size := 1
	for _, name := range names {
		axis := slices.Index(o.names(), name)
		nodes := o.grid.nodes[axis]
		axes, f.Nodes, widths, size = append(axes, axis), append(f.Nodes, nodes), append(widths, density.Widths(nodes)), size*len(nodes)
	}
	f.Values = make([]float64, size)
	for row, weight := range o.weights {
		point := 0
		for i, axis := range axes {
			node := o.grid.index(row, axis)
			point, weight = point*len(widths[i])+node, weight/widths[i][node]
		}
		f.Values[point] += weight
	}
	return f
}
