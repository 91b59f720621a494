package sampler

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// folds of chains each move by a proposal that was fitted to the others. One that
// had seen a chain's own points would favour leaving them, and shrink the posterior.
const folds = 4

// A place is a point in the coordinates in which the prior is a unit normal.
type place struct {
	point        []float64
	lnLikelihood float64
	call         int64
}

func lnUnitNormal(point []float64) float64 {
	return -(floats.Dot(point, point) + float64(len(point))*math.Log(2*math.Pi)) / 2
}

// A history has the place of each chain after each step.
type history [][]place

func (h history) size() int { return len(h) * len(h[0]) }

// at numbers the places step by step.
func (h history) at(i int) (p place, fold int) {
	chain := i % len(h[0])
	return h[i/len(h[0])][chain], chain % folds
}

// series returns some figure of each place, by chain.
func (h history) series(figure func(place) float64) [][]float64 {
	series := make([][]float64, len(h[0]))
	for chain := range series {
		series[chain] = make([]float64, len(h))
		for step := range h {
			series[chain][step] = figure(h[step][chain])
		}
	}
	return series
}

// fitProposals returns one for each fold, from a history with a weight for each place.
// With patches, each is also mended where any chain has stuck in the posterior.
func fitProposals(h history, weights []float64, effective float64, patches bool) (proposals [folds]*proposal) {
	var lnPosterior []float64 // of the last cloud
	// Thinned to a few points for each independent one, the fit is as good and much quicker.
	stride := min(max(1, int(float64(h.size())/max(5*effective, 1000))), len(h))
	gather := func(wanted func(fold int) bool, share float64) cloud {
		var points [][]float64
		var own []float64
		lnPosterior = nil
		for i, weight := range weights {
			if p, fold := h.at(i); wanted(fold) && (len(h)-1-i/len(h[0]))%stride == 0 {
				points, own = append(points, p.point), append(own, weight+math.SmallestNonzeroFloat32)
				lnPosterior = append(lnPosterior, p.lnLikelihood+lnUnitNormal(p.point))
			}
		}
		return newCloud(points, own, share*effective)
	}
	for f := range proposals {
		others := gather(func(fold int) bool { return fold != f }, 1-1.0/folds)
		if f == 0 {
			proposals[f] = chooseProposal(others, gather(func(fold int) bool { return fold == f }, 1.0/folds))
		} else {
			proposals[f] = proposals[0].refit(others)
		}
	}
	if patches {
		all := gather(func(int) bool { return true }, 1)
		for f, p := range proposals {
			proposals[f] = p.patched(all, lnPosterior)
		}
	}
	return proposals
}

// The kinds of move.
const (
	jumping = iota
	nudging
	redrawing
	moveKinds
)

// tuning adapts the moves to how all chains together have lately fared.
type tuning struct {
	length float64 // of a nudge
	axes   float64 // how many are redrawn
	// gains are each kind's mean squared step, in units of the target's spread.
	gains [moveKinds]float64
}

// shares favour the best kind, but starve none: a slow one may alone cross between modes.
func (t *tuning) shares() []float64 {
	shares := slices.Repeat([]float64{0.15}, moveKinds)
	shares[floats.MaxIdx(t.gains[:])] = 0.7
	return shares
}

func (t *tuning) learn(kind int, accepted bool, gain float64, dimensions int) {
	const memory, rate, aim = 300, 0.01, 0.35
	t.gains[kind] += (gain - t.gains[kind]) / memory
	push := -aim
	if accepted {
		push++
	}
	switch kind {
	case nudging:
		t.length = min(max(t.length*math.Exp(rate*push), 1e-6), 2)
	case redrawing:
		t.axes = min(max(t.axes*math.Exp(2*rate*push), 1), float64(dimensions))
	}
}

// chains explore the prior times the likelihood to a power.
type chains struct {
	*run
	power     float64
	places    []place
	proposals []*proposal // of each chain
	spreads   []float64   // of the target, along each axis
}

// step moves every chain once, with one call of the likelihood for them all.
func (c *chains) step(ctx context.Context) ([]place, error) {
	d, shares := len(c.Priors), c.tuning.shares()
	kinds, points := make([]int, len(c.places)), make([][]float64, len(c.places))
	for i, from := range c.places {
		switch kinds[i] = pick(c.rng, shares); kinds[i] {
		case jumping:
			points[i] = c.proposals[i].draw(c.rng)
		case nudging:
			points[i] = c.proposals[i].nudge(c.rng, from.point, min(c.tuning.length*math.Exp(-c.rng.ExpFloat64()/2), 0.95))
		default:
			points[i] = c.proposals[i].redraw(c.rng, from.point, c.rng.Perm(d)[:min(int(c.tuning.axes+c.rng.Float64()), d)])
		}
	}
	next, err := c.visit(ctx, points)
	if err != nil {
		return nil, err
	}
	for i, from := range c.places {
		excess := func(p place) float64 {
			return c.power*p.lnLikelihood + lnUnitNormal(p.point) - c.proposals[i].lnDensity(p.point)
		}
		accepted, gain := -c.rng.ExpFloat64() < excess(next[i])-excess(from), 0.0
		if !accepted {
			next[i] = from
		}
		for axis, spread := range c.spreads {
			change := (next[i].point[axis] - from.point[axis]) / spread
			gain += change * change
		}
		c.tuning.learn(kinds[i], accepted, gain, d)
	}
	c.places = next
	return next, nil
}

func (c *chains) advance(ctx context.Context, h history, steps int) (history, error) {
	for range steps {
		places, err := c.step(ctx)
		if err != nil {
			return nil, err
		}
		h = append(h, places)
	}
	return h, nil
}

// startChains picks their places from a weighted history, evenly along each old chain.
func (r *run) startChains(h history, weights []float64, effective, power float64, count int) *chains {
	c, proposals := &chains{run: r, power: power}, fitProposals(h, weights, effective, false)
	step := floats.Sum(weights) / float64(count)
	left := step * r.rng.Float64()
	for chain := range h[0] {
		for i := chain; i < len(weights); i += len(h[0]) {
			p, fold := h.at(i)
			for left -= weights[i]; left < 0 && len(c.places) < count; left += step {
				c.places, c.proposals = append(c.places, p), append(c.proposals, proposals[fold])
			}
		}
	}
	for len(c.places) < count { // rounding
		c.places, c.proposals = append(c.places, c.places[0]), append(c.proposals, c.proposals[0])
	}
	values := make([]float64, len(weights))
	for axis := range r.Priors {
		for i := range values {
			p, _ := h.at(i)
			values[i] = p.point[axis]
		}
		_, spread, _ := shape(values, weights)
		c.spreads = append(c.spreads, max(spread, 1e-12))
	}
	return c
}
