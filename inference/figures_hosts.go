package inference

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/internal/reweight"
	"github.com/sirenflow/sirenflow/internal/plot"
)

// A shownWeighting is one of the weightings of hosts that figures compare.
type shownWeighting struct {
	*reweight.Weighting
	label   string
	epsilon float64
}

// variedHosts returns the parameter that tells the weightings apart, and its values: epsilon if the
// host model has one, or else the first that is free. With neither, the name is "" and there is one value.
func (f *finding) variedHosts() (name string, values []float64) {
	own := f.model.hosts.parameters
	if len(f.report.epsilons) > 0 {
		return epsilon, f.report.epsilons
	} else if slices.Contains(own, epsilon) {
		values = []float64{0, 1, 2}
		if fixed, is := f.summary.Fixed[epsilon]; is && !slices.Contains(values, fixed) {
			values = append(values, fixed)
		}
		return epsilon, slices.DeleteFunc(values, func(value float64) bool { return !canWeigh(f.data.prior, value) })
	}
	for _, name := range own {
		if e, free := f.posterior.estimates[name]; free {
			return name, []float64{e.Lower, e.Median, e.Upper}
		}
	}
	return "", []float64{0}
}

// shownWeightings have every other parameter at the most probable point.
func (f *finding) shownWeightings() ([]shownWeighting, error) {
	if f.weightings != nil {
		return f.weightings, nil
	}
	best := f.valuesAt(f.posterior.mostProbable())
	name, choices := f.variedHosts()
	var shown []shownWeighting
	var err error
	for _, choice := range choices {
		values, s := maps.Clone(best), shownWeighting{label: "hosts: " + f.model.hosts.name}
		if name != "" {
			values[name], s.label = choice, fmt.Sprintf("%s = %s", axisLabel(name), withMinus(fmt.Sprintf("%.3g", choice)))
		}
		// A model need not take every value of epsilon.
		if s.Weighting, err = f.weighting(f.data.prior, f.data.population, values); err == nil {
			s.epsilon = values[epsilon]
			shown = append(shown, s)
		}
	}
	if shown == nil {
		return nil, errors.Join(errors.New("the hosts cannot be weighed"), err)
	}
	f.weightings = shown
	return shown, nil
}

// reach is the redshift beyond which some pixels, by their index, list under a fiftieth of the hosts.
func (f *finding) reach(weightings []shownWeighting, pixels []int) float64 {
	const least, step, margin = 0.02, 1.03, 1.1
	minZ, maxZ := f.data.prior.Survey().Redshifts()
	for z := maxZ; z > max(minZ, maxZ/1000); z /= step {
		for _, w := range weightings {
			if slices.ContainsFunc(pixels, func(pixel int) bool { return 1-w.Hidden(pixel, z) > least }) {
				return margin * z
			}
		}
	}
	return margin * maxZ
}

// typicalPixels returns the indices of some that each stand for the same area.
func (f *finding) typicalPixels() (typical []int) {
	const picks = 400
	pixels, total := f.data.prior.Pixels(), 0.0
	order := make([]int, len(pixels))
	for i, pixel := range pixels {
		order[i], total = i, total+pixel.Cell.Area()
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(pixels[a].Threshold, pixels[b].Threshold) })
	left := 0.5
	for _, i := range order {
		for left -= picks * pixels[i].Cell.Area() / total; left < 0; left++ {
			typical = append(typical, i)
		}
	}
	return typical
}

func (f *finding) completenessFigure(context.Context) (figure, error) {
	const nodes = 160
	if f.data.prior == nil || len(f.data.prior.Pixels()) == 0 {
		return figure{}, nil
	}
	weightings, err := f.shownWeightings()
	if err != nil {
		return figure{}, err
	}
	pixels := f.typicalPixels()
	top := f.reach(weightings, pixels)
	z, shares := floats.Span(make([]float64, nodes), 0, top), make([]float64, len(pixels))
	panel := plot.Panel{XLabel: "redshift"}
	for pen, w := range weightings {
		c := plot.Curve{Label: w.label, Pen: plot.Pen(pen), X: z}
		for _, at := range z {
			for i, pixel := range pixels {
				shares[i] = min(max(1-w.Hidden(pixel, max(at, top/1e4)), 0), 1)
			}
			slices.Sort(shares)
			c.Y = append(c.Y, floats.Sum(shares)/float64(len(shares)))
			c.Low, c.High = append(c.Low, shares[len(shares)/20]), append(c.High, shares[len(shares)-1-len(shares)/20])
		}
		panel.Curves = append(panel.Curves, c)
	}
	return figure{
		Figure: plot.Chart{YLabel: "share of hosts in the catalogue", Panels: []plot.Panel{panel}}, title: "Completeness",
		caption: "The share of the hosts' weight that passes the catalogue's threshold, as the model of the galaxies predicts it: " +
			"the mean over the GOOD pixels by area, and a band that holds 90 % of that area.",
	}, nil
}
