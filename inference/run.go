package inference

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// Run does every step that is not up to date, and returns the summary that it
// leaves in the output folder beside posterior.parquet and plots/posterior.png.
func (a *Analysis) Run(ctx context.Context, options Options) (*Summary, error) {
	j := a.start(options)
	defer j.tidy()
	s, err := a.newScan()
	if err != nil {
		return nil, err
	}
	d, err := j.load(ctx)
	if err != nil {
		return nil, err
	}
	provenance, err := j.provenance(ctx, d)
	if err != nil {
		return nil, err
	}
	if stored, err := j.storedSummary(ctx, provenance); err != nil || stored != nil {
		return stored, err
	}
	if err := j.makeOut(ctx); err != nil { // before the long step, in case it cannot be made
		return nil, err
	}
	l, err := j.likelihood(ctx, d)
	if err != nil {
		return nil, err
	}
	start := time.Now()
	if err := s.evaluate(ctx, j, l); err != nil {
		return nil, err
	}
	j.infof("grid: %d points in %.1f s; the guards cut %d for few injections and %d for few event samples",
		s.grid.Len(), time.Since(start).Seconds(), s.diagnostics.FewInjections, s.diagnostics.FewEventSamples)
	posterior, err := s.grid.Posterior(s.accepted)
	if err != nil {
		return nil, fmt.Errorf("%s: no point of the grid is accepted: %s", j.path, s.mainRejection(l))
	}
	summary := s.summarise(j, d, l, posterior)
	summary.Provenance = provenance
	return summary, j.writeResults(ctx, s, posterior, summary)
}

// scan is the likelihood over a grid.
type scan struct {
	names []string
	grid  *sampler.Grid
	// accepted is lnLikelihood, with -Inf where a guard cut the point.
	lnLikelihood, accepted, injections, fewestSamples []float64

	diagnostics  Diagnostics
	cutBy, empty []int // for each event, the points at which it has too few samples, and none
	invalid      error
	best         Evaluation
	bestScore    float64
	// The best scores among the points with a widened kernel, and with a coarse lattice.
	widened, coarse float64
}

func (a *Analysis) newScan() (*scan, error) {
	s := &scan{names: a.model.free(), bestScore: math.Inf(-1), widened: math.Inf(-1), coarse: math.Inf(-1)}
	if err := a.checkModel(); err != nil {
		return nil, err
	}
	if _, err := a.model.bind(s.names); err != nil {
		return nil, fmt.Errorf("%s: %w", a.path, err)
	}
	if len(s.names) == 0 {
		return nil, fmt.Errorf("%s: every parameter is fixed; free one, as in H0 = { uniform = [20, 140], points = 121 }", a.path)
	}
	var axes []sampler.Axis
	for _, name := range s.names {
		p := a.model.parameters[name]
		if p.points == 0 {
			return nil, fmt.Errorf("%s: %s has no points, and the posterior is found on a grid; add them, as in points = 41", p.place, name)
		}
		axes = append(axes, sampler.Axis{Prior: p.prior, Points: int(p.points)})
	}
	var err error
	if s.grid, err = sampler.NewGrid(axes...); err != nil {
		return nil, fmt.Errorf("%s: %w", a.path, err)
	}
	return s, nil
}

func (s *scan) evaluate(ctx context.Context, j *job, l *Likelihood) error {
	s.cutBy, s.empty = make([]int, len(l.events)), make([]int, len(l.events))
	// A batch has several populations for each worker, each with all its epsilons.
	batch := 8 * workers.Count(j.Resources.Workers)
	if last := len(s.names) - 1; s.names[last] == epsilon {
		batch *= len(s.grid.Nodes(last))
	}
	for from := 0; from < s.grid.Len(); from += batch {
		j.progress("likelihood grid", from, s.grid.Len())
		points := make([][]float64, min(batch, s.grid.Len()-from))
		for i := range points {
			points[i] = s.grid.Point(from + i)
		}
		evaluations, err := l.Evaluate(ctx, s.names, points)
		if err != nil {
			return err
		}
		for i, e := range evaluations {
			s.add(e, s.grid.LnPrior(from+i))
		}
	}
	j.progress("likelihood grid", s.grid.Len(), s.grid.Len())
	return nil
}

func (s *scan) add(e Evaluation, lnPrior float64) {
	d, accepted := &s.diagnostics, e.LnLikelihood
	d.Points++
	if e.Invalid != nil {
		if d.Invalid++; s.invalid == nil {
			s.invalid = e.Invalid
		}
	}
	if e.FewInjections {
		d.FewInjections, accepted = d.FewInjections+1, math.Inf(-1)
	}
	if len(e.FewSamples) > 0 {
		d.FewEventSamples, accepted = d.FewEventSamples+1, math.Inf(-1)
	}
	for _, event := range e.FewSamples {
		s.cutBy[event]++
	}
	for event, value := range e.Events {
		if math.IsInf(value, -1) {
			s.empty[event]++
		}
	}
	if accepted+lnPrior > s.bestScore {
		s.best, s.bestScore = e, accepted+lnPrior
	}
	if e.WidenedKernels > 0 {
		d.WidenedKernels, s.widened = d.WidenedKernels+1, max(s.widened, accepted+lnPrior)
	}
	if e.CoarseLattices > 0 {
		d.CoarseLattices, s.coarse = d.CoarseLattices+1, max(s.coarse, accepted+lnPrior)
	}
	s.lnLikelihood, s.accepted = append(s.lnLikelihood, e.LnLikelihood), append(s.accepted, accepted)
	s.injections, s.fewestSamples = append(s.injections, e.InjectionSamples), append(s.fewestSamples, floats.Min(e.EventSamples))
}

func (s *scan) mainRejection(l *Likelihood) string {
	d := s.diagnostics
	switch {
	case d.Invalid >= max(d.FewInjections, d.FewEventSamples) && d.Invalid > 0:
		return s.invalid.Error()
	case d.FewInjections >= d.FewEventSamples && d.FewInjections > 0:
		return fmt.Sprintf("the injections have at most %.0f effective samples, where %.0f are needed; use more, and check that they cover the mass model",
			floats.Max(s.injections), l.guards.injectionsPerEvent*float64(len(l.events)))
	case d.FewEventSamples > 0:
		return fmt.Sprintf("%s has fewer than %g effective samples at %d of %d; check that the mass model covers it",
			l.events[mostOf(s.cutBy)], l.guards.eventSamples, slices.Max(s.cutBy), d.Points)
	}
	return l.events[mostOf(s.empty)] + " has zero likelihood; check that the mass model covers it and the injections"
}

func mostOf(counts []int) int { return slices.Index(counts, slices.Max(counts)) }

func (s *scan) summarise(j *job, d *data, l *Likelihood, posterior *sampler.Posterior) *Summary {
	summary := &Summary{
		Format: summaryFormat, Version: summaryVersion, Free: s.names, Parameters: map[string]Estimate{},
		Fixed: j.model.fixed(), Diagnostics: s.diagnostics, Dropped: map[string]map[string]int64{"injections": d.injections.Dropped},
	}
	for axis, name := range s.names {
		e := Estimate{posterior.Quantile(axis, 0.16), posterior.Quantile(axis, 0.5), posterior.Quantile(axis, 0.84)}
		summary.Parameters[name] = e
		j.checkAxis(name, s.grid.Nodes(axis), posterior.Marginal(axis), e)
	}
	summary.Diagnostics.Galaxies, summary.Diagnostics.ExpectedGalaxies = l.inner.Galaxies()
	summary.Diagnostics.InjectionSamples = s.best.InjectionSamples
	for i, f := range l.Footprints() {
		p := d.posteriors[i]
		e := EventSummary{
			Name: l.events[i], Kind: "spectral", Label: p.Label, Prior: string(p.Prior), Samples: p.Samples.Len(),
			Pixels: f.Pixels, MapShare: f.MapShare, SampleShare: f.SampleShare, EffectiveSamples: s.best.EventSamples[i], PointsCut: s.cutBy[i],
		}
		if d.events[i].Counterpart != nil {
			e.Kind = "bright"
		} else if f.Pixels > 0 {
			e.Kind, e.PriorSamples = "catalog", s.best.PriorSamples[i]
		}
		summary.Events = append(summary.Events, e)
	}
	if d.prior != nil {
		summary.Dropped["catalog"] = d.prior.Counts().Dropped
	}
	s.warn(j, l)
	summary.Warnings = append([]string{}, j.raised...)
	return summary
}

func (j *job) checkAxis(name string, nodes, density []float64, e Estimate) {
	peak, last := floats.MaxIdx(density), len(nodes)-1
	inside := len(slices.DeleteFunc(slices.Clone(nodes), func(x float64) bool { return x < e.Lower || x > e.Upper }))
	if (peak == 0 || peak == last) && 4*inside < len(nodes) {
		j.warnf("the posterior of %s is piled against the end of its range, at %g; widen the range, or check the inputs", name, nodes[peak])
	} else if inside < 3 {
		j.warnf("the grid is too coarse for %s: its 68 %% interval holds %s; add points, or narrow the range", name, count(inside, "point"))
	}
}

func (s *scan) warn(j *job, l *Likelihood) {
	// A point this far below the best carries under a thousandth of its density.
	const irrelevant = 7
	d := s.diagnostics
	if d.Invalid > 0 {
		j.warnf("%d of %d points describe no population or cosmology, and were left out; at the first, %v", d.Invalid, d.Points, s.invalid)
	}
	if d.FewInjections > 0 {
		j.warnf("%d of %d points were cut because the injections have too few effective samples there; the posterior is zero at those", d.FewInjections, d.Points)
	}
	if d.FewEventSamples > 0 {
		j.warnf("%d of %d points were cut because an event, most often %s, has too few effective samples there; the posterior is zero at those",
			d.FewEventSamples, d.Points, l.events[mostOf(s.cutBy)])
	}
	if s.coarse > s.bestScore-irrelevant {
		j.warnf("at %s, some galaxies' redshift samples lie too far apart for an event's KDE, which adds noise to ln L; raise prior.samples_per_galaxy",
			count(d.CoarseLattices, "point"))
	}
	if s.widened > s.bestScore-irrelevant {
		j.warnf("at %s, a KDE was narrower than its grid can carry and was widened; check for events with very few distinct samples", count(d.WidenedKernels, "point"))
	}
}
