package sampler

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// posteriorChains are fewer than those that temper, so that each is long enough to be judged.
const posteriorChains = 64

func (r *run) startSampling(h history, weights []float64, effective float64) {
	r.Phase = sampling
	r.restart(h, weights, effective, posteriorChains)
	r.Until = 16
}

// kept leaves out the first steps, in which the chains part from their common ancestors.
func (r *run) kept() history { return r.Past[len(r.Past)/6:] }

// misguided reports whether the rough likelihood holds the chains back: they are still
// creeping to where it falls shorter, or the exact one refuses nearly all that it offers.
func (r *run) misguided() bool {
	const fewestPassed = 0.03
	if !r.Guided {
		return false
	}
	first := stat.Mean(r.Past[:1].all(place.gap), nil)
	last, spread := stat.MeanStdDev(history{r.Places}.all(place.gap), nil)
	return last-first > 1+2*spread || r.Tuning.Passed < fewestPassed
}

// review reports whether nothing is in doubt or the calls have run out, and otherwise plans more steps.
func (r *run) review() (done bool) {
	// A patch sees a chain's own points, which matters less as its past grows.
	const patchMoves, longest = 60, 400
	h := r.kept()
	s := r.judge(h)
	if r.Reached = slices.Min(s.Effective); len(s.Doubts) == 0 || r.spent() {
		return true
	}
	if len(r.Past) >= r.Fitted*3/2 {
		b := newBasis(h, nil, h.typicalEffective())
		b.Patches, r.Fitted = r.Guided || len(h)*r.Repeats >= patchMoves, len(r.Past)
		r.fit(b)
		for chain := range r.Folds {
			r.Folds[chain] = chain % folds
		}
	}
	if len(r.Past) > longest && float64(r.Past.size()) > 20*r.Effective {
		r.Past, r.Fitted, r.Repeats = r.Past.thinned(2), r.Fitted/2, 2*r.Repeats
	}
	r.Until = len(r.Past) + 8 + len(r.Past)/10
	return false
}

func (r *run) judge(h history) *Samples {
	// Means can look settled while a tail is still filling, so the outer twentieths are judged too.
	const mostRHat, mostDrift, tailScore, tailShare = 1.05, 4.5, 1.645, 0.5
	s, leastInTail := &Samples{}, math.Inf(1)
	worstDrift := drift(h.series(func(p place) float64 { return p.Exact }))
	for axis := range r.Priors {
		series := normalScores(h.series(coordinate(axis)))
		m := measureMixing(series)
		s.Effective, s.RHat, worstDrift = append(s.Effective, m.effective), append(s.RHat, m.rHat), max(worstDrift, drift(series))
		for _, side := range []float64{-1, 1} {
			tail := indicator(series, func(score float64) bool { return side*score > tailScore })
			leastInTail, worstDrift = min(leastInTail, measureMixing(tail).effective), max(worstDrift, drift(tail))
		}
	}
	if least := slices.Min(s.Effective); least < r.Effective {
		s.Doubts = append(s.Doubts, fmt.Sprintf("a parameter has %.0f effective samples, of the %.0f asked for", least, r.Effective))
	} else if leastInTail < tailShare*r.Effective {
		s.Doubts = append(s.Doubts, fmt.Sprintf("a parameter's 5 or 95 %% point has %.0f effective samples, of the %.0f needed", leastInTail, tailShare*r.Effective))
	}
	if worst := slices.Max(s.RHat); worst > mostRHat {
		s.Doubts = append(s.Doubts, fmt.Sprintf("the chains disagree: R-hat is %.2f, above %g", worst, mostRHat))
	}
	if worstDrift > mostDrift {
		s.Doubts = append(s.Doubts, fmt.Sprintf("the chains are still drifting, by %.1f standard errors", worstDrift))
	}
	return s
}
