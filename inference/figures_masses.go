package inference

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/plot"
	"github.com/sirenflow/sirenflow/internal/workers"
)

func (f *finding) massesFigure(context.Context) (figure, error) {
	const draws = 200
	chart := plot.Chart{YLabel: "share of mergers per solar mass", LogX: true, LogY: true, Decades: 6}
	made := figure{title: "The assumed masses", caption: "The distribution of source-frame masses among all mergers, detected or not. Its parameters are fixed."}
	for i, model := range f.model.masses {
		if !slices.ContainsFunc(f.data.groups, func(g group) bool { return g.mass == i }) {
			continue
		}
		points := [][]float64{f.posterior.mostProbable()}
		if slices.ContainsFunc(model.Parameters(), func(name string) bool { return slices.Contains(f.posterior.names, name) }) {
			points = f.posterior.spread(draws)
			made.title = "The inferred masses"
			made.caption = "The distribution of source-frame masses among all mergers, detected or not: at each mass, its median and central 90 % over the posterior."
		}
		distributions := make([]*population.Masses, len(points))
		for k, point := range points {
			var err error
			if distributions[k], err = model.Masses(f.valuesAt(point)); err != nil {
				return figure{}, err
			}
		}
		curves := massCurves(distributions, workers.Count(f.Resources.Workers))
		chart.Panels = append(chart.Panels, plot.Panel{Title: model.name, XLabel: "mass (solar masses)", Curves: curves[:]})
	}
	made.Figure = chart
	return made, nil
}

// massCurves are for the heavier and the lighter mass. They have bands if there are several distributions.
func massCurves(distributions []*population.Masses, workerCount int) [2]plot.Curve {
	const bins, margin = 300, 1.1
	low, high := math.Inf(1), 0.0
	for _, d := range distributions {
		low, high = min(low, d.Secondary.Min), max(high, d.Primary.Max)
	}
	edges := floats.LogSpan(make([]float64, bins+1), max(low, high/1e4)/margin, high*margin)
	marginals := make([][2][]float64, len(distributions))
	workers.Each(workerCount, len(distributions), func(_, k int) { marginals[k] = massMarginals(distributions[k], edges) })
	curves, values := [2]plot.Curve{{Label: "heavier"}, {Label: "lighter", Pen: 1}}, make([]float64, len(distributions))
	for side := range curves {
		c := &curves[side]
		for bin := range bins {
			for k := range values {
				values[k] = marginals[k][side][bin]
			}
			slices.Sort(values)
			at := func(share float64) float64 { return stat.Quantile(share, stat.Empirical, values, nil) }
			if c.X, c.Y = append(c.X, math.Sqrt(edges[bin]*edges[bin+1])), append(c.Y, at(0.5)); len(values) > 1 {
				c.Low, c.High = append(c.Low, at(0.05)), append(c.High, at(0.95))
			}
		}
	}
	return curves
}

// massMarginals returns the mean densities of m1 and of m2 between edges that are even in the logarithm.
// The distribution is a product, so running sums over each mass stand in for a sum over all pairs.
func massMarginals(d *population.Masses, edges []float64) [2][]float64 {
	const perBin = 4
	bins := len(edges) - 1
	n, exponents := perBin*bins, [2]float64{d.Pairing.Below, d.Pairing.Above}
	step := math.Log(edges[bins]/edges[0]) / float64(n)
	// heavy is by the side of the pairing's break on which the lighter mass lies.
	heavy, light, sides := make([][2]float64, n), make([]float64, n), make([]int, n)
	for i := range n {
		lnMass := math.Log(edges[0]) + (float64(i)+0.5)*step
		mass := math.Exp(lnMass)
		if mass >= d.Pairing.Break {
			sides[i] = 1
		}
		primary := d.Primary.LnAt(mass)
		secondary := primary
		if d.Secondary != d.Primary {
			secondary = d.Secondary.LnAt(mass)
		}
		heavy[i] = [2]float64{math.Exp(primary + (1-exponents[0])*lnMass), math.Exp(primary + (1-exponents[1])*lnMass)}
		light[i] = math.Exp(secondary + (1+exponents[sides[i]])*lnMass)
	}
	marginals := [2][]float64{make([]float64, bins), make([]float64, bins)}
	var below, above [2]float64
	for i := range n {
		// Only half of a cell on the diagonal has m1 >= m2.
		marginals[0][i/perBin] += heavy[i][0]*below[0] + heavy[i][1]*below[1] + heavy[i][sides[i]]*light[i]/2
		below[sides[i]] += light[i]
		k := n - 1 - i
		marginals[1][k/perBin] += light[k] * (above[sides[k]] + heavy[k][sides[k]]/2)
		above[0], above[1] = above[0]+heavy[k][0], above[1]+heavy[k][1]
	}
	for _, marginal := range marginals {
		total := floats.Sum(marginal)
		for bin := range marginal {
			marginal[bin] /= total * (edges[bin+1] - edges[bin])
		}
	}
	return marginals
}
