package sampler

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

var (
	// ErrNoSupport reports that a sampler found nowhere to start.
	ErrNoSupport = errors.New("the likelihood is zero nearly everywhere in the prior")
	// ErrTooManyCalls reports that MaxCalls ran out before the posterior was reached.
	ErrTooManyCalls = errors.New("the calls ran out before the posterior was reached")
	// ErrOtherProblem reports a state that cannot be resumed, since this problem did not give it.
	ErrOtherProblem = errors.New("the saved state belongs to another likelihood")
)

// A Problem is a posterior to sample.
type Problem struct {
	Priors []Prior
	// Allowed, which may be nil, confines the prior, and that is then normalised again.
	Allowed func(point []float64) bool
	// LnLikelihood scores some tens of points at once. It gives -Inf where one is rejected.
	LnLikelihood func(ctx context.Context, points [][]float64) ([]float64, error)
	// Rough, which may be nil, is a quick approximation to LnLikelihood. It steers the
	// chains, and LnLikelihood has the last word on where they go, so small errors cost
	// time and not accuracy. But a mode that it all but rules out is lost, with no sign.
	// It must be finite wherever LnLikelihood is.
	Rough func(ctx context.Context, points [][]float64) ([]float64, error)
	// Saving is how many calls of Rough cost as much as one of LnLikelihood: at least 1.
	Saving float64
}

// Settings say when [Sample] stops.
type Settings struct {
	// Effective is the effective sample size that every parameter must reach; by default 1000.
	Effective float64
	// MaxCalls is about the most points to score, with rough ones counted at their
	// cost; by default, a million and 2000 for each effective sample.
	MaxCalls int64
	Seed     uint64
	// Workers fit the moves; by default, one for each core. They change no result.
	Workers int
	// Progress, which may be nil, is called after every step. Only during that call
	// may state be used, to get all that the run has done. An error ends the run.
	Progress func(status Status, state func() []byte) error
	// Resume, if set, is such a state, which [CheckState] has passed. The run then ends as the one that gave it would have.
	Resume []byte
}

// Status is how far a run has come.
type Status struct {
	// Calls counts the points that LnLikelihood has scored, and RoughCalls those of Rough.
	Calls, RoughCalls int64
	// Power is that of the likelihood, Scouted the share of the search for other modes, and Correction
	// the exact likelihood's part against the rough one. They rise to 1 in turn, but the last two may be skipped.
	Power, Scouted, Correction float64
	// Effective rises to the setting, once Sampling is set.
	Effective float64
	// Steered is cleared if the run has no rough likelihood, or has given it up and begun again.
	Steered bool
	// Last is set for the last state of a run, from which it can be carried further.
	Sampling, Last bool
}

// An Estimate is a value with its standard error.
type Estimate struct{ Value, Error float64 }

// Samples are equally weighted, though not independent, points of a posterior.
type Samples struct {
	Points       [][]float64
	LnLikelihood []float64
	// Scored has the number of each among all points that LnLikelihood scored, from 0.
	Scored []int64
	// Calls counts those, and RoughCalls the points that Rough scored.
	Calls, RoughCalls int64
	// Stages counts the rises in the likelihood's power.
	Stages int
	// Effective and RHat have each parameter's effective sample size, and its
	// spread over all chains divided by that within one.
	Effective, RHat []float64
	// LnEvidence is by bridge sampling. Tempered is a rougher, separate estimate of it.
	LnEvidence, Tempered Estimate
	// Doubts says in words why the run has not converged. It is empty if it has.
	Doubts []string
	// OutOfCalls is set if MaxCalls ended the run, in which case more could carry it further.
	OutOfCalls bool
}

// run is one call of Sample.
type run struct {
	Problem
	Settings
	state
	source    *rand.PCG
	rng       *rand.Rand
	proposals [folds]*proposal
	// The target has spreads along each axis, and shape is the root of its covariance.
	spreads []float64
	shape   *mat.TriDense
}

// Sample draws from a posterior by sequential Monte Carlo, and needs no tuning.
// Chains follow the likelihood as its power rises from 0 to 1, by moves that are
// fitted to their own past. Scouts then look for modes that were lost on the way,
// and the chains run on until every parameter has the effective size that was asked for.
func Sample(ctx context.Context, problem Problem, settings Settings) (*Samples, error) {
	settings.Effective = cmp.Or(settings.Effective, 1000)
	settings.MaxCalls = cmp.Or(settings.MaxCalls, 1_000_000+int64(2000*settings.Effective))
	if len(problem.Priors) == 0 || problem.LnLikelihood == nil || !(settings.Effective > 0) || settings.MaxCalls < 0 {
		return nil, errors.New("sampling needs priors, a likelihood, and settings that are not negative")
	} else if problem.Rough != nil && !(problem.Saving >= 1) {
		return nil, errors.New("a rough likelihood needs a saving of at least 1")
	}
	r := &run{Problem: problem, Settings: settings, source: rand.NewPCG(settings.Seed, 1)}
	r.rng = rand.New(r.source)
	var err error
	if settings.Resume != nil {
		err = r.restore(ctx, settings.Resume)
	} else if err = r.measureAllowed(); err == nil {
		err = r.begin(ctx, problem.Rough != nil)
	}
	for done := false; err == nil && !done; {
		if r.Phase != sampling && r.spent() {
			err = cmp.Or(r.report(true), ErrTooManyCalls)
		} else if done, err = r.advance(ctx); err == nil {
			err = r.report(done)
		}
	}
	if err != nil {
		return nil, err
	}
	return r.finish(ctx)
}

// advance takes one step, of the chains or of the scouts, and reports whether the run is over.
func (r *run) advance(ctx context.Context) (done bool, err error) {
	switch {
	case r.Phase == scouting:
		return false, r.scout(ctx)
	case len(r.Past) < r.Until:
		return false, r.step(ctx)
	case r.Phase == sampling && !r.spent() && r.misguided():
		return false, r.begin(ctx, false)
	case r.Phase == sampling:
		return r.review(), nil
	}
	return false, r.reviewStage(ctx)
}

func (r *run) spent() bool {
	return float64(r.Calls)+float64(r.RoughCalls)/max(r.Saving, 1) >= float64(r.MaxCalls)
}

func (r *run) report(last bool) error {
	if r.Progress == nil {
		return nil
	}
	return r.Progress(Status{
		Calls: r.Calls, RoughCalls: r.RoughCalls, Power: r.Power, Scouted: r.scouted(), Correction: r.Correction,
		Effective: r.Reached, Steered: r.Guided, Sampling: r.Phase == sampling, Last: last,
	}, r.save)
}

func (r *run) finish(ctx context.Context) (*Samples, error) {
	h := r.kept()
	s := r.judge(h)
	s.OutOfCalls = len(s.Doubts) > 0
	var err error
	if s.LnEvidence, err = r.bridge(ctx, h, h.typicalEffective()); err != nil {
		return nil, err
	}
	gap := s.LnEvidence.Value - r.Tempered.Value
	if r.Rescued { // tempering knew nothing of that mode
		gap = min(gap, 0)
	}
	// The error from tempering leaves out the correlation between its stages.
	if !(math.Abs(gap) < 0.5+5*math.Hypot(s.LnEvidence.Error, r.Tempered.Error)) {
		s.Doubts = append(s.Doubts, fmt.Sprintf("two estimates of ln evidence differ by %.1f, as when a mode was found late or lost", math.Abs(gap)))
	}
	s.Calls, s.RoughCalls, s.Stages, s.Tempered = r.Calls, r.RoughCalls, r.Stages, r.Tempered
	// About ten samples for each effective one lose next to nothing.
	for _, step := range h.thinned(max(1, int(float64(h.size())/(10*slices.Min(s.Effective))))) {
		for _, p := range step {
			s.Points, s.LnLikelihood, s.Scored = append(s.Points, r.values(p.Point)), append(s.LnLikelihood, p.Exact), append(s.Scored, p.Call)
		}
	}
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
	r.AllowedShare = Estimate{math.Log(count / draws), math.Sqrt((1 - count/draws) / count)}
	return nil
}

// score fills in the rough or the exact likelihood of the places that are allowed, and gives the others -Inf.
func (r *run) score(ctx context.Context, places []*place, rough bool) error {
	if err := context.Cause(ctx); err != nil {
		return err
	}
	var wanted [][]float64
	var owners []*place
	for _, p := range places {
		if p.Exact, p.Call = math.Inf(-1), -1; rough || !r.Guided {
			p.Guide = math.Inf(-1)
		}
		if values := r.values(p.Point); r.allows(values) {
			wanted, owners = append(wanted, values), append(owners, p)
		}
	}
	likelihood := r.LnLikelihood
	if rough {
		likelihood = r.Rough
	}
	scores, err := likelihood(ctx, wanted)
	if err != nil {
		return err
	} else if len(scores) != len(wanted) {
		return fmt.Errorf("%d likelihoods for %d points", len(scores), len(wanted))
	}
	for i, score := range scores {
		if !(score < math.Inf(1)) {
			return fmt.Errorf("the likelihood's logarithm is %g at %g", score, wanted[i])
		}
		if rough || !r.Guided {
			owners[i].Guide = score
		}
		if rough {
			r.RoughCalls++
		} else {
			owners[i].Exact, owners[i].Call = score, r.Calls
			r.Calls++
		}
	}
	return nil
}

// visit scores points by the likelihood that guides the chains.
func (r *run) visit(ctx context.Context, points [][]float64) ([]place, error) {
	places := make([]place, len(points))
	for i, point := range points {
		places[i].Point = point
	}
	return places, r.score(ctx, pointers(places), r.Guided)
}

func pointers(places []place) []*place {
	all := make([]*place, len(places))
	for i := range places {
		all[i] = &places[i]
	}
	return all
}
