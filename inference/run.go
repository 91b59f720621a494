package inference

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/internal/plot"
)

// The ways of finding a posterior.
const gridMethod, sampleMethod = "grid", "sample"

// ErrNotConverged reports a sampler that stopped before its result could be trusted.
var ErrNotConverged = errors.New("the sampler has not converged")

// A posterior is weighted points, from a grid or a sampler.
type posterior struct {
	names []string
	// columns are those of posterior.parquet: one for each name, and then posteriorColumns.
	columns   map[string][]float64
	estimates map[string]Estimate
	evidence  Evidence
	sampling  *Sampling
	figure    plot.Posterior
	tally     *tally
}

var posteriorColumns = []string{"weight", "ln_likelihood", "ln_prior", "effective_injections", "fewest_effective_samples"}

func (p *posterior) add(point []float64, weight, lnPrior float64, s score) {
	values := append(slices.Clone(point), weight, s.LnLikelihood, lnPrior, s.Injections, s.FewestSamples)
	for i, name := range slices.Concat(p.names, posteriorColumns) {
		p.columns[name] = append(p.columns[name], values[i])
	}
}

func (p *posterior) point(row int) []float64 {
	point := make([]float64, len(p.names))
	for i, name := range p.names {
		point[i] = p.columns[name][row]
	}
	return point
}

// Run does every step that is not up to date, and returns the summary that it
// leaves in the output folder beside the posterior. If a sampler has not
// converged, it writes and returns the summary, with an error that wraps [ErrNotConverged].
func (a *Analysis) Run(ctx context.Context, options Options) (*Summary, error) {
	j := a.start(options)
	defer j.tidy()
	return j.run(ctx)
}

func (j *job) run(ctx context.Context) (*Summary, error) {
	if err := j.checkFree(); err != nil {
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
	if err := j.makeOut(ctx); err != nil { // before the long step, in case it cannot be made
		return nil, err
	}
	summary, err := j.currentSummary(ctx, provenance)
	if summary == nil && err == nil {
		summary, err = j.infer(ctx, d, provenance)
	}
	if err != nil {
		return nil, err
	}
	if s := summary.Sampling; s != nil && !s.Converged {
		remedy := "try another seed, or inference.rough = false"
		if s.OutOfCalls {
			remedy = "raise inference.max_calls to go on from here"
		}
		err = fmt.Errorf("%s: %w: %s; %s", j.path, ErrNotConverged, strings.Join(s.Doubts, "; "), remedy)
	}
	return summary, err
}

// chosenMethod is a grid if every free parameter has points, unless the file says otherwise.
func (a *Analysis) chosenMethod() string {
	if a.method != "" {
		return a.method
	}
	if slices.ContainsFunc(a.model.free(), func(name string) bool { return a.model.parameters[name].points == 0 }) {
		return sampleMethod
	}
	return gridMethod
}

func (a *Analysis) checkFree() error {
	if err := a.checkModel(); err != nil {
		return err
	}
	names := a.model.free()
	if _, err := a.model.bind(names); err != nil {
		return fmt.Errorf("%s: %w", a.path, err)
	}
	if len(names) == 0 {
		return fmt.Errorf("%s: every parameter is fixed; free one, as in H0 = { uniform = [20, 140], points = 121 }", a.path)
	}
	if a.chosenMethod() == sampleMethod {
		return nil
	}
	_, err := a.newGrid()
	return err
}

// allows reports whether a point of the free parameters meets the constraints of the prior.
func (a *Analysis) allows(names []string, point []float64) bool {
	values := a.model.fixed()
	for i, name := range names {
		values[name] = point[i]
	}
	return a.model.allows(values)
}

func (j *job) infer(ctx context.Context, d *data, provenance Provenance) (*Summary, error) {
	gridded, err := j.checkReport(d)
	if err != nil {
		return nil, err
	}
	l, err := j.likelihood(ctx, d)
	if err != nil {
		return nil, err
	}
	p := &posterior{names: j.model.free(), columns: map[string][]float64{}, estimates: map[string]Estimate{}, tally: newTally(l)}
	if j.chosenMethod() == gridMethod {
		err = j.scanGrid(ctx, l, p)
	} else {
		err = j.sample(ctx, l, p, provenance)
	}
	if err != nil {
		return nil, err
	}
	summary := &Summary{
		Format: summaryFormat, Version: summaryVersion, Method: j.chosenMethod(), Free: p.names, Parameters: p.estimates,
		Fixed: j.model.fixed(), Priors: map[string]PriorForm{}, Evidence: &p.evidence, Sampling: p.sampling,
		Diagnostics: p.tally.diagnostics(), Dropped: map[string]map[string]int64{"injections": d.dropped}, Provenance: provenance,
	}
	for _, name := range p.names {
		summary.Priors[name] = j.model.parameters[name].form
	}
	if d.prior != nil {
		summary.Dropped["catalog"] = d.prior.Counts().Dropped
	}
	if j.droppedSamples != nil {
		summary.Dropped["samples"] = j.droppedSamples
	}
	j.describeEvents(summary, d, l, p.tally)
	if err := j.checkHealth(ctx, summary, l, p); err != nil {
		return nil, err
	}
	curves, err := j.eventCurves(ctx, l, p)
	if err != nil {
		return nil, err
	}
	return summary, (&finding{job: j, data: d, posterior: p, summary: summary, curves: curves, gridded: gridded}).writeResults(ctx)
}

func (j *job) describeEvents(summary *Summary, d *data, l *Likelihood, t *tally) {
	summary.Diagnostics.Galaxies, summary.Diagnostics.ExpectedGalaxies = l.galaxies()
	for i, f := range l.Footprints() {
		p := d.posteriors[i]
		e := EventSummary{
			Name: l.events[i], Kind: "spectral", Label: p.Label, Prior: string(p.Prior), Samples: p.Samples.Len(),
			Layout: p.Layout, PriorBasis: p.PriorBasis,
			Pixels: f.Pixels, MapShare: f.MapShare, SampleShare: f.SampleShare, PointsCut: t.CutBy[i],
		}
		if d.events[i].Counterpart != nil {
			e.Kind = "bright"
		} else if f.Pixels > 0 {
			e.Kind = "catalog"
		}
		summary.Events = append(summary.Events, e)
	}
}
