package inference

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/pelletier/go-toml/v2"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/profile"
)

// checkpointKey covers all that decides the likelihood and the prior, but not when the sampler stops.
func (j *job) checkpointKey(provenance Provenance) (string, error) {
	settings := maps.Clone(j.settings)
	delete(settings, "inference")
	delete(settings, "report")
	text, err := toml.Marshal(settings)
	parts := []any{text}
	if !j.rough {
		parts = append(parts, "exact only")
	}
	for _, input := range provenance.Inputs {
		parts = append(parts, input.SHA256)
	}
	return fingerprint(parts...), err
}

func (a *Analysis) priorsOf(names []string) (priors []sampler.Prior) {
	for _, name := range names {
		priors = append(priors, a.model.parameters[name].prior)
	}
	return priors
}

// samplingProblem passes every exact score to note.
func (j *job) samplingProblem(l *Likelihood, names []string, note func(score)) sampler.Problem {
	// With few parameters the exact likelihood is called too seldom for a rough one to pay.
	const fewestParameters, leastSaving = 4, 3
	problem := sampler.Problem{Priors: j.priorsOf(names), Allowed: func(point []float64) bool { return j.allows(names, point) }}
	problem.LnLikelihood = func(ctx context.Context, points [][]float64) ([]float64, error) {
		evaluations, err := l.Evaluate(ctx, names, points)
		accepted := make([]float64, len(evaluations))
		for i, e := range evaluations {
			s := newScore(e)
			note(s)
			accepted[i] = s.accepted()
		}
		return accepted, err
	}
	if saving := l.roughSaving(); j.rough && len(names) >= fewestParameters && saving >= leastSaving {
		problem.Saving = saving
		var catalog *catalogTable
		var tabulated bool
		problem.Rough = func(ctx context.Context, points [][]float64) (_ []float64, err error) {
			if !tabulated {
				if catalog, err = l.newCatalogTable(ctx); err != nil {
					return nil, err
				}
				tabulated = true
			}
			return l.roughScores(ctx, catalog, names, points)
		}
	}
	return problem
}

// resumable returns the checkpoint to go on from, which is empty if there is none.
func (j *job) resumable(ctx context.Context, l *Likelihood, path, key string) (*checkpoint, error) {
	c, err := readCheckpoint(path, key)
	if c != nil {
		err = sampler.CheckState(ctx, j.samplingProblem(l, j.model.free(), func(score) {}), c.Sampler)
	}
	switch {
	case errors.Is(err, errDamagedCheckpoint), errors.Is(err, errOtherCheckpoint):
		j.infof("sampler: %v, so the run starts afresh", err)
	case errors.Is(err, sampler.ErrOtherProblem):
		j.infof("sampler: %s was made with another likelihood, so the run starts afresh", path)
	case err != nil:
		return nil, err
	case c != nil:
		j.infof("sampler: resuming from %s", path)
		return c, nil
	}
	return &checkpoint{Tally: newTally(l).counts}, nil
}

// A chain is one whole run of the sampler.
type chain struct {
	Samples *sampler.Samples
	// Scores has that of each sample.
	Scores  []score
	Tally   counts
	Warning string
}

// runChain keeps its checkpoint at path.
func (j *job) runChain(ctx context.Context, l *Likelihood, provenance Provenance, settings sampler.Settings, path string) (made chain, err error) {
	key, err := j.checkpointKey(provenance)
	if err != nil {
		return made, err
	}
	if settings.Seed != j.sampler.Seed {
		key = fingerprint(key, settings.Seed)
	}
	c, err := j.resumable(ctx, l, path, key)
	if err != nil {
		return made, err
	}
	t := &tally{c.Tally, l}
	problem := j.samplingProblem(l, j.model.free(), func(s score) {
		t.add(s)
		s.FewSamples, s.Empty = nil, nil
		c.Scores = append(c.Scores, s)
	})
	show, saves := j.samplerProgress(settings.Effective), pace{}
	settings.Resume, settings.Workers = c.Sampler, j.Resources.Workers
	steered := problem.Rough != nil
	settings.Progress = func(status sampler.Status, state func() []byte) error {
		if steered && !status.Steered {
			steered = false
			made.Warning = fmt.Sprintf("the rough likelihood is a poor guide here, so the sampler began again without it, which can take %.0f times as long", problem.Saving/2)
			j.warnf("%s", made.Warning)
		}
		if show(status); !status.Last && !saves.due() && ctx.Err() == nil {
			return nil
		}
		return saves.save(func() error {
			c.Sampler, c.Tally = state(), t.counts
			return c.write(path, key)
		})
	}
	samples, err := sampler.Sample(ctx, problem, settings)
	switch {
	case errors.Is(err, sampler.ErrNoSupport):
		return made, fmt.Errorf("%s: %w: %s", j.path, err, t.mainRejection())
	case errors.Is(err, sampler.ErrTooManyCalls):
		return made, fmt.Errorf("%s: %w: %w; raise inference.max_calls to go on from here", j.path, ErrNotConverged, err)
	case err != nil:
		return made, err
	}
	made.Samples, made.Tally = samples, t.counts
	for _, call := range samples.Scored {
		made.Scores = append(made.Scores, c.Scores[call])
	}
	return made, nil
}

func (j *job) sample(ctx context.Context, l *Likelihood, p *posterior, provenance Provenance) (err error) {
	defer profile.Step(ctx, "sampler")()
	start := time.Now()
	var made chain
	if j.task == nil {
		made, err = j.runChain(ctx, l, provenance, j.sampler, j.output(checkpointFile))
	} else {
		made, err = j.poolChains(l)
	}
	if err != nil {
		return err
	}
	samples := made.Samples
	p.tally.counts = made.Tally
	calls := fmt.Sprintf("%d calls", samples.Calls)
	if samples.RoughCalls > 0 {
		calls += fmt.Sprintf(" and %d rough ones", samples.RoughCalls)
	}
	j.infof("sampler: %.0f effective samples from %s, in %.1f s; the guards cut %d for few injections and %d for few event samples",
		slices.Min(samples.Effective), calls, time.Since(start).Seconds(), p.tally.FewInjections, p.tally.FewEventSamples)
	if p.take(samples, j.priorsOf(p.names), made.Scores); j.shards > 1 {
		p.sampling.Runs = j.shards
	}
	j.warnOfSamples(p, samples, made.Scores)
	return nil
}

func (j *job) samplerProgress(effective float64) func(sampler.Status) {
	var first float64
	return func(s sampler.Status) {
		switch {
		case s.Sampling:
			j.progress("sampling the posterior", int(min(s.Effective, effective)), int(effective))
		case s.Correction > 0:
			j.progress("changing to the exact likelihood", int(1000*s.Correction), 1000)
		case s.Power == 1:
			j.progress("looking for other modes", int(1000*s.Scouted), 1000)
		default:
			// The power rises by about the same factor at each stage.
			first = cmp.Or(first, s.Power)
			j.progress("finding the posterior", int(1000*(1-math.Log(s.Power)/math.Log(first))), 1000)
		}
	}
}

func (p *posterior) take(samples *sampler.Samples, priors []sampler.Prior, scored []score) {
	for i, point := range samples.Points {
		lnPrior := 0.0
		for axis, value := range point {
			lnPrior += priors[axis].LnDensity(value)
		}
		p.add(point, 1/float64(len(samples.Points)), lnPrior, scored[i])
	}
	p.evidence = Evidence{samples.LnEvidence.Value, samples.LnEvidence.Error}
	p.sampling = &Sampling{
		Converged: len(samples.Doubts) == 0, Doubts: samples.Doubts, OutOfCalls: samples.OutOfCalls, Calls: samples.Calls, RoughCalls: samples.RoughCalls, Stages: samples.Stages,
		Effective: map[string]float64{}, RHat: map[string]float64{}, TemperedEvidence: Evidence{samples.Tempered.Value, samples.Tempered.Error},
	}
	for axis, name := range p.names {
		sorted := slices.Sorted(slices.Values(p.columns[name]))
		at := func(share float64) float64 { return stat.Quantile(share, stat.Empirical, sorted, nil) }
		p.estimates[name] = Estimate{at(0.16), at(0.5), at(0.84)}
		p.sampling.Effective[name], p.sampling.RHat[name] = samples.Effective[axis], samples.RHat[axis]
	}
}

func (j *job) warnOfSamples(p *posterior, samples *sampler.Samples, scored []score) {
	// A sampler tries many poor points, so only those of the posterior count.
	const noticeable, near = 0.05, 1.5
	share := func(holds func(score) bool) (share float64) {
		for _, s := range scored {
			if holds(s) {
				share += 1 / float64(len(scored))
			}
		}
		return share
	}
	t := p.tally
	for _, doubt := range samples.Doubts {
		j.warnf("the sampler has not converged, so do not trust this result: %s", doubt)
	}
	if pressed := share(func(s score) bool { return s.InjectionsPerEvent < near*j.guards.injectionsPerEvent }); t.FewInjections > 0 && pressed > noticeable {
		j.warnf("%.0f %% of the posterior lies close to the guard on injections, which therefore shapes it; use more injections", 100*pressed)
	}
	if pressed := share(func(s score) bool { return s.FewestSamples < near*j.guards.eventSamples }); t.FewEventSamples > 0 && pressed > noticeable {
		j.warnf("%.0f %% of the posterior lies close to the guard on event samples, which therefore shapes it; use more samples, perhaps of %s", 100*pressed, t.mostCut())
	}
	j.warnOfKernels(t, share(func(s score) bool { return s.Widened }) > noticeable/5, share(func(s score) bool { return s.Coarse }) > noticeable/5)
	if h0, free := p.estimates[hubble]; free {
		prior := j.model.parameters[hubble].prior
		if h0.Upper < prior.Quantile(0.1) && h0.Lower < prior.Quantile(0.02) || h0.Lower > prior.Quantile(0.9) && h0.Upper > prior.Quantile(0.98) {
			j.warnf("the posterior of H0 is piled against the end of its range; widen the range, or check the inputs")
		}
	}
}
