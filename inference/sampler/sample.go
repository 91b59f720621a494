package sampler

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// posteriorChains are fewer than those that temper, so that each is long enough to be judged.
const posteriorChains = 64

var (
	// ErrNoSupport reports that a sampler found nowhere to start.
	ErrNoSupport = errors.New("the likelihood is zero nearly everywhere in the prior")
	// ErrTooManyCalls reports that MaxCalls ran out before the posterior was reached.
	ErrTooManyCalls = errors.New("the calls ran out before the posterior was reached")
)

// A Problem is a posterior to sample.
type Problem struct {
	Priors []Prior
	// Allowed, which may be nil, confines the prior, and that is then normalised again.
	Allowed func(point []float64) bool
	// LnLikelihood scores some tens of points at once. It gives -Inf where one is rejected.
	LnLikelihood func(ctx context.Context, points [][]float64) ([]float64, error)
}

// Settings say when [Sample] stops.
type Settings struct {
	// Effective is the effective sample size that every parameter must reach; by default 1000.
	Effective float64
	// MaxCalls is about the most points to score; by default, a million and 2000 for each effective sample.
	MaxCalls int64
	Seed     uint64
	// Progress may be nil.
	Progress func(Status)
}

// Status is how far a run has come.
type Status struct {
	Calls int64
	// Power is that of the likelihood, which rises to 1. Effective then rises to the setting.
	Power, Effective float64
}

// An Estimate is a value with its standard error.
type Estimate struct{ Value, Error float64 }

// Samples are equally weighted, though not independent, points of a posterior.
type Samples struct {
	Points       [][]float64
	LnLikelihood []float64
	// Scored has the number of each among all points that were scored, from 0. Calls counts those.
	Scored []int64
	Calls  int64
	// Stages counts the rises in the likelihood's power.
	Stages int
	// Effective and RHat have each parameter's effective sample size, and its
	// spread over all chains divided by that within one.
	Effective, RHat []float64
	// LnEvidence is by bridge sampling. Tempered is a rougher, separate estimate of it.
	LnEvidence, Tempered Estimate
	// Doubts says in words why the run has not converged. It is empty if it has.
	Doubts []string
}

// run is one call of Sample.
type run struct {
	Problem
	Settings
	rng      *rand.Rand
	calls    int64
	stages   int
	tuning   tuning
	tempered Estimate
	allowed  Estimate // the logarithm of the prior's share that is
}

// Sample draws from a posterior by sequential Monte Carlo, and needs no tuning.
// Chains follow the likelihood as its power rises from 0 to 1, by moves that are
// fitted to their own past, and then run on until every parameter has the
// effective size that was asked for.
//
// The points that it scores depend only on the seed and the earlier scores, so a
// log of those scores is a checkpoint.
func Sample(ctx context.Context, problem Problem, settings Settings) (*Samples, error) {
	settings.Effective = cmp.Or(settings.Effective, 1000)
	settings.MaxCalls = cmp.Or(settings.MaxCalls, 1_000_000+int64(2000*settings.Effective))
	if len(problem.Priors) == 0 || problem.LnLikelihood == nil || !(settings.Effective > 0) || settings.MaxCalls < 0 {
		return nil, errors.New("sampling needs priors, a likelihood, and settings that are not negative")
	}
	r := &run{Problem: problem, Settings: settings, rng: rand.New(rand.NewPCG(settings.Seed, 1)), tuning: tuning{length: 0.5, axes: 1}}
	if err := r.measureAllowed(); err != nil {
		return nil, err
	}
	c, err := r.temper(ctx)
	if err != nil {
		return nil, err
	}
	r.MaxCalls = math.MaxInt64 // from here on, running out leaves a result
	h, err := c.converge(ctx, settings.MaxCalls)
	if err != nil {
		return nil, err
	}
	s := r.judge(h)
	if s.LnEvidence, err = r.bridge(ctx, h, h.typicalEffective()); err != nil {
		return nil, err
	}
	// The error from tempering leaves out the correlation between its stages.
	if gap := math.Abs(s.LnEvidence.Value - r.tempered.Value); !(gap < 0.5+5*math.Hypot(s.LnEvidence.Error, r.tempered.Error)) {
		s.Doubts = append(s.Doubts, fmt.Sprintf("two estimates of ln evidence differ by %.1f, as when a mode was found late or lost", gap))
	}
	s.Calls, s.Stages, s.Tempered = r.calls, r.stages, r.tempered
	r.thin(s, h)
	return s, nil
}

func (r *run) values(point []float64) []float64 {
	values := make([]float64, len(point))
	for i, x := range point {
		values[i] = r.Priors[i].Quantile(min(max(distuv.UnitNormal.CDF(x), 1e-300), 1-1e-16))
	}
	return values
}

func (r *run) allows(values []float64) bool { return r.Allowed == nil || r.Allowed(values) }

func (r *run) measureAllowed() error {
	const draws, fewest = 50_000, 50
	if r.Allowed == nil {
		return nil
	}
	count := 0.0
	for range draws {
		if r.Allowed(r.values(normals(r.rng, len(r.Priors), 1).RawVector().Data)) {
			count++
		}
	}
	if count < fewest {
		return fmt.Errorf("%w: the constraints allow %g of %d points drawn from it", ErrNoSupport, count, draws)
	}
	r.allowed = Estimate{math.Log(count / draws), math.Sqrt((1 - count/draws) / count)}
	return nil
}

// visit scores the points that are allowed.
func (r *run) visit(ctx context.Context, points [][]float64) ([]place, error) {
	if err := context.Cause(ctx); err != nil {
		return nil, err
	} else if r.calls >= r.MaxCalls {
		return nil, ErrTooManyCalls
	}
	places := make([]place, len(points))
	var wanted [][]float64
	var owners []*place
	for i, point := range points {
		places[i] = place{point, math.Inf(-1), -1}
		if values := r.values(point); r.allows(values) {
			wanted, owners = append(wanted, values), append(owners, &places[i])
		}
	}
	scores, err := r.LnLikelihood(ctx, wanted)
	if err != nil {
		return nil, err
	} else if len(scores) != len(wanted) {
		return nil, fmt.Errorf("%d likelihoods for %d points", len(scores), len(wanted))
	}
	for i, score := range scores {
		if !(score < math.Inf(1)) {
			return nil, fmt.Errorf("the likelihood's logarithm is %g at %g", score, wanted[i])
		}
		owners[i].lnLikelihood, owners[i].call = score, r.calls
		r.calls++
	}
	return places, nil
}

func (r *run) report(status Status) {
	if status.Calls = r.calls; r.Progress != nil {
		r.Progress(status)
	}
}

// converge runs until nothing is in doubt or the calls run out, and returns all
// but the first steps, in which the chains part from their common ancestors.
func (c *chains) converge(ctx context.Context, maxCalls int64) (history, error) {
	// A patch sees a chain's own points, which matters less as its past grows.
	const patchSteps = 60
	var all history
	for fitted := 0; ; {
		var err error
		if all, err = c.advance(ctx, all, 16+len(all)/10); err != nil {
			return nil, err
		}
		h := all[len(all)/6:]
		s := c.judge(h)
		c.report(Status{Power: 1, Effective: slices.Min(s.Effective)})
		if len(s.Doubts) == 0 || c.calls >= maxCalls {
			return h, nil
		}
		if len(all) >= fitted*3/2 {
			fitted = len(all)
			proposals := fitProposals(h, slices.Repeat([]float64{1}, h.size()), h.typicalEffective(), len(h) >= patchSteps)
			for chain := range c.proposals {
				c.proposals[chain] = proposals[chain%folds]
			}
		}
	}
}

func (r *run) judge(h history) *Samples {
	const mostRHat, mostDrift = 1.05, 4.5
	s := &Samples{}
	worstDrift := drift(h.series(lnLikelihoodOf))
	for axis := range r.Priors {
		series := normalScores(h.series(func(p place) float64 { return p.point[axis] }))
		m := measureMixing(series)
		s.Effective, s.RHat, worstDrift = append(s.Effective, m.effective), append(s.RHat, m.rHat), max(worstDrift, drift(series))
	}
	if least := slices.Min(s.Effective); least < r.Effective {
		s.Doubts = append(s.Doubts, fmt.Sprintf("a parameter has %.0f effective samples, of the %.0f asked for", least, r.Effective))
	}
	if worst := slices.Max(s.RHat); worst > mostRHat {
		s.Doubts = append(s.Doubts, fmt.Sprintf("the chains disagree: R-hat is %.2f, above %g", worst, mostRHat))
	}
	if worstDrift > mostDrift {
		s.Doubts = append(s.Doubts, fmt.Sprintf("the chains are still drifting, by %.1f standard errors", worstDrift))
	}
	return s
}

// thin keeps about ten samples for each effective one, which loses next to nothing.
func (r *run) thin(s *Samples, h history) {
	stride := max(1, int(float64(h.size())/(10*slices.Min(s.Effective))))
	for step := (len(h) - 1) % stride; step < len(h); step += stride {
		for _, p := range h[step] {
			s.Points, s.LnLikelihood, s.Scored = append(s.Points, r.values(p.point)), append(s.LnLikelihood, p.lnLikelihood), append(s.Scored, p.call)
		}
	}
}
