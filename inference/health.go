package inference

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/operators"
)

const (
	// healthPoints of the posterior are scored again, for their Monte Carlo figures.
	healthPoints = 100
	// mostVariance of ln L is the limit that population analyses of the LVK keep to.
	mostVariance = 1
	// fewestPriorSamples leave a footprint's prior with an error of a tenth.
	fewestPriorSamples = 100
)

// spread returns equally weighted points, from all over the posterior.
func (p *posterior) spread(count int) (points [][]float64) {
	left := 0.5 / float64(count)
	for row, weight := range p.columns["weight"] {
		for left -= weight; left < 0; left += 1 / float64(count) {
			points = append(points, p.point(row))
		}
	}
	return points
}

// checkHealth says how far the Monte Carlo sums can be trusted where the posterior lies.
func (j *job) checkHealth(ctx context.Context, summary *Summary, l *Likelihood, p *posterior) error {
	defer profile.Step(ctx, "Monte Carlo health")()
	points := p.spread(healthPoints)
	evaluations, err := l.Evaluate(ctx, p.names, points)
	if err != nil {
		return err
	}
	quantile := func(share float64, figure func(Evaluation) float64) float64 {
		values := make([]float64, len(evaluations))
		for i, e := range evaluations {
			values[i] = figure(e)
		}
		slices.Sort(values)
		return stat.Quantile(share, stat.Empirical, values, nil)
	}
	d, variance := &summary.Diagnostics, func(e Evaluation) float64 { return e.Variance }
	d.InjectionSamples = quantile(0.5, func(e Evaluation) float64 { return e.InjectionSamples })
	d.Variance, d.HighVariance = quantile(0.5, variance), quantile(0.95, variance)
	var thin []string
	fromEvents := 0.0
	for i := range summary.Events {
		event := &summary.Events[i]
		event.EffectiveSamples = quantile(0.5, func(e Evaluation) float64 { return e.EventSamples[i] })
		if fromEvents += 1/event.EffectiveSamples - 1/float64(event.Samples); event.Kind != "catalog" {
			continue
		}
		event.PriorSamples = quantile(0.5, func(e Evaluation) float64 { return e.PriorSamples[i] })
		// A lattice integrates each galaxy well however few they are, so only random draws can run short.
		if j.sampling.Draws == operators.Random && event.PriorSamples > 0 && event.PriorSamples < fewestPriorSamples {
			thin = append(thin, event.Name)
		}
	}
	if d.Variance > mostVariance {
		remedy := "use more injections"
		if fromEvents > d.Variance/2 {
			remedy = "use more posterior samples, above all of the events with the fewest effective ones"
		}
		j.warnf("ln L has a Monte Carlo variance of %.2f over the posterior, above the usual limit of %d, so noise may shift or narrow the result; %s",
			d.Variance, mostVariance, remedy)
	}
	if len(thin) > 0 {
		j.warnf("the prior has fewer than %d effective samples in the pixels of %s, first %s, so a few draws decide there; raise prior.samples_per_galaxy, or draw a lattice",
			fewestPriorSamples, count(len(thin), "event"), thin[0])
	}
	summary.MergerRate, err = l.mergerRate(ctx, p.names, points)
	return err
}

func (j *job) warnOfKernels(t *tally, widened, coarse bool) {
	if coarse {
		j.warnf("at %s, some galaxies' redshift samples lie too far apart for an event's KDE, which adds noise to ln L; raise prior.samples_per_galaxy",
			count(t.CoarseLattices, "point"))
	}
	if widened {
		j.warnf("at %s, a KDE was narrower than its grid can carry and was widened; check for events with very few distinct samples", count(t.WidenedKernels, "point"))
	}
}
