package inference

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/internal/plot"
)

// sampledFigure shows the first few parameters, which are the cosmology's, and epsilon.
func sampledFigure(p *posterior) (figure plot.Posterior) {
	const mostAxes, nodes = 4, 64
	names := slices.Clone(p.names[:min(len(p.names), mostAxes)])
	if last := p.names[len(p.names)-1]; last == epsilon {
		names[len(names)-1] = last
	}
	// spreads has, for each axis and sample, the sample's kernel at each node.
	spreads := make([][][]float64, len(names))
	for axis, name := range names {
		values, e := p.columns[name], p.estimates[name]
		low, high := slices.Min(values), slices.Max(values)
		if low == high {
			low, high = low-1e-6*(1+math.Abs(low)), high+1e-6*(1+math.Abs(low))
		}
		grid, density := floats.Span(make([]float64, nodes), low, high), make([]float64, nodes)
		width := max((e.Upper-e.Lower)/2*math.Pow(p.sampling.Effective[name], -0.2), (high-low)/nodes)
		for i := 0; i < len(values); i += 1 + len(values)/10_000 {
			spread := make([]float64, nodes)
			for k, x := range grid {
				// Mirror images keep the density from sagging at a prior's edge.
				for _, image := range []float64{values[i], 2*low - values[i], 2*high - values[i]} {
					spread[k] += math.Exp(-(x - image) * (x - image) / (2 * width * width))
				}
			}
			floats.Add(density, spread)
			spreads[axis] = append(spreads[axis], spread)
		}
		figure.Axes = append(figure.Axes, plotAxis(name, grid, density, e))
	}
	figure.Joint = func(first, second int) [][]float64 {
		joint := make([][]float64, nodes)
		for k := range joint {
			joint[k] = make([]float64, nodes)
			for i, spread := range spreads[first] {
				floats.AddScaled(joint[k], spread[k], spreads[second][i])
			}
		}
		return joint
	}
	return figure
}
