package inference

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate"

	"github.com/sirenflow/sirenflow/inference/internal/density"
	"github.com/sirenflow/sirenflow/internal/plot"
)

// PlotComparisons overlays the marginal posteriors that [Compare] measured, with their divergence.
// The path ends in .png or .svg, and the labels name the two results.
func PlotComparisons(path, first, second string, comparisons []Comparison) error {
	if first == second {
		second += " (again)"
	}
	chart := plot.Chart{YLabel: "posterior density", Relative: true}
	for _, c := range comparisons {
		if c.marginals == nil {
			return fmt.Errorf("%s: the comparison of %s did not come from Compare", path, c.Parameter)
		}
		panel := plot.Panel{Title: fmt.Sprintf("JS = %.2g nat", c.Divergence), Subtitle: string(c.Verdict), XLabel: axisLabel(c.Parameter)}
		if c.Noise > 0 {
			panel.Subtitle += fmt.Sprintf("; noise alone gives %.2g", c.Noise)
		}
		x := sharedNodes(c.marginals[:])
		for i, marginal := range c.marginals {
			y := marginal.On(x).Values
			floats.Scale(1/integrate.Trapezoidal(x, y), y)
			panel.Curves = append(panel.Curves, plot.Curve{Label: []string{first, second}[i], Pen: plot.Pen(i), X: x, Y: y, Low: make([]float64, len(x)), High: y})
		}
		chart.Panels = append(chart.Panels, panel)
	}
	return plot.Write(path, chart)
}

// sharedNodes resolve each marginal where it lies, however narrow it is beside the others.
func sharedNodes(marginals []density.Field) (nodes []float64) {
	const each, tail = 200, 1e-4
	for _, m := range marginals {
		x := m.Nodes[0]
		shares := floats.CumSum(make([]float64, len(x)), floats.MulTo(make([]float64, len(x)), m.Values, density.Widths(x)))
		first, _ := slices.BinarySearch(shares, tail*shares[len(x)-1])
		last, _ := slices.BinarySearch(shares, (1-tail)*shares[len(x)-1])
		low, high := x[max(first-1, 0)], x[min(last+1, len(x)-1)]
		// Just outside each end too, so that a prior's edge shows as one.
		outside := (high - low) / 1e6
		nodes = append(append(nodes, floats.Span(make([]float64, each), low, high)[:each-1]...), high, low-outside, high+outside)
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}
