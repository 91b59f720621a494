package inference

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/internal/density"
	"github.com/sirenflow/sirenflow/internal/plot"
)

// sampledFigure smooths the samples as [Compare] does, with the priors' ends as hard edges.
func (m *model) sampledFigure(p *posterior) (figure plot.Posterior) {
	const nodes, fewest = 128, 10
	weights, variables := p.columns["weight"], make([]*density.Variable, len(p.names))
	effective := make([]float64, len(p.names))
	for axis, name := range p.names {
		values := p.columns[name]
		effective[axis] = min(max(fewest, p.sampling.Effective[name]), float64(len(values)))
		low, high := floats.Min(values), floats.Max(values)
		if room := 1e-9 * (math.Abs(low) + math.Abs(high)); !(high-low > room && density.Distinct(values) >= fewest) {
			// A chain that has hardly moved has no density to estimate, and is shown as its range.
			room = max(room, 1e-9)
			figure.Axes = append(figure.Axes, plotAxis(name, []float64{low - room, high + room}, []float64{1, 1}, p.estimates[name]))
			continue
		}
		variables[axis] = &density.Variable{Values: values, Range: m.parameters[name].form.support()}
		samples := density.Samples{Variables: []density.Variable{*variables[axis]}, Weights: weights}
		smooth, span := samples.Smooth(samples.Bandwidths(effective[axis])...), floats.Span
		if variables[axis].Log {
			span = floats.LogSpan
		}
		low, high = smooth.Nodes[0][0], smooth.Nodes[0][len(smooth.Nodes[0])-1]
		grid := span(make([]float64, nodes), low, high)
		grid[0], grid[nodes-1] = low, high // rounding must not put an end outside
		figure.Axes = append(figure.Axes, plotAxis(name, grid, smooth.On(grid).Values, p.estimates[name]))
	}
	figure.Joint = func(first, second int) (joint [][]float64) {
		x, y := figure.Axes[first].Values, figure.Axes[second].Values
		values := make([]float64, len(x)*len(y))
		if variables[first] != nil && variables[second] != nil {
			samples := density.Samples{Variables: []density.Variable{*variables[first], *variables[second]}, Weights: weights}
			values = samples.Smooth(samples.Bandwidths(min(effective[first], effective[second]))...).On(x, y).Values
		}
		for i := range x {
			joint = append(joint, values[i*len(y):][:len(y)])
		}
		return joint
	}
	return figure
}
