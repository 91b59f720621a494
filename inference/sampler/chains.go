package sampler

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// step adds every chain's next place to the past.
func (r *run) step(ctx context.Context) (err error) {
	for range r.Repeats {
		if r.Correction > 0 {
			r.Places, err = r.delay(ctx, r.Places)
		} else {
			r.Places, err = r.move(ctx, r.Places)
		}
		if err != nil {
			return err
		}
	}
	r.Past = append(r.Past, r.Places)
	return nil
}

// move takes every chain one Metropolis step on the guide, with one call of it for them all.
func (r *run) move(ctx context.Context, places []place) ([]place, error) {
	d := len(r.Priors)
	kinds, points := make([]int, len(places)), make([][]float64, len(places))
	for i, from := range places {
		p := r.proposals[r.Folds[i]]
		switch kinds[i] = pick(r.rng, r.Tuning.Shares); kinds[i] {
		case jumping:
			points[i] = p.draw(r.rng)
		case nudging:
			points[i] = p.nudge(r.rng, from.Point, min(r.Tuning.Length*math.Exp(-r.rng.ExpFloat64()/2), 0.95))
		case hopping:
			points[i] = p.hop(r.rng, from.Point)
		default:
			points[i] = p.redraw(r.rng, from.Point, r.rng.Perm(d)[:min(int(r.Tuning.Axes+r.rng.Float64()), d)])
		}
	}
	next, err := r.visit(ctx, points)
	if err != nil {
		return nil, err
	}
	for i, from := range places {
		accepted := -r.rng.ExpFloat64() < r.excess(next[i], r.Folds[i])-r.excess(from, r.Folds[i])
		if !accepted {
			next[i] = from
		}
		r.Tuning.learn(kinds[i], accepted, from.Point, next[i].Point, r.spreads)
	}
	r.Tuning.rebalance()
	return next, nil
}

// excess is the logarithm of the tempered guide's posterior over a proposal.
func (r *run) excess(p place, fold int) float64 {
	return r.Power*p.Guide + lnUnitNormal(p.Point) - r.proposals[fold].lnDensity(p.Point)
}

// delay takes many moves on the rough likelihood, and lets the exact one accept or refuse
// them as a whole. Since they are reversible for the rough posterior, the chains keep to
// the exact one: this is Liu's surrogate transition.
func (r *run) delay(ctx context.Context, places []place) (next []place, err error) {
	next = places
	for range int(r.Tuning.Moves) {
		if next, err = r.move(ctx, next); err != nil {
			return nil, err
		}
	}
	moved := slices.DeleteFunc(pointers(next), func(p *place) bool { return p.Call >= 0 })
	if err := r.score(ctx, moved, false); err != nil {
		return nil, err
	}
	for i, from := range places {
		accepted := -r.rng.ExpFloat64() < r.Correction*(next[i].gap()-from.gap())
		if !accepted {
			next[i] = from
		}
		r.Tuning.learnVerdict(accepted, r.Saving)
	}
	return next, nil
}

// restart picks new chains' places from a weighted history, evenly along each old chain.
func (r *run) restart(h history, weights []float64, effective float64, count int) {
	const firstSteps = 8
	r.fit(newBasis(h, weights, effective))
	r.Places, r.Folds, r.Past, r.Until, r.Fitted, r.Repeats = nil, nil, nil, firstSteps, 0, 1
	if r.Guided && r.Correction == 0 { // rough moves are cheap
		r.Repeats = 2
	}
	step := floats.Sum(weights) / float64(count)
	left := step * r.rng.Float64()
	for chain := range h[0] {
		for i := chain; i < len(weights); i += len(h[0]) {
			p, fold := h.at(i)
			for left -= weights[i]; left < 0 && len(r.Places) < count; left += step {
				r.Places, r.Folds = append(r.Places, p), append(r.Folds, fold)
			}
		}
	}
	for len(r.Places) < count { // rounding
		r.Places, r.Folds = append(r.Places, r.Places[0]), append(r.Folds, r.Folds[0])
	}
}
