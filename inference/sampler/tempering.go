package sampler

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// temperingChains are enough that a mode with a twentieth of the weight is seldom lost.
const temperingChains = 128

// keptShare is the part of the effective points that a rise in the power may leave.
const keptShare = 0.4

// pool is how many independent points a fit of the proposal needs.
func (r *run) pool() float64 { return 200 + 10*float64(len(r.Priors)) }

// drawPrior returns points at which the likelihood is not zero, and notes their share.
func (r *run) drawPrior(ctx context.Context) (history, error) {
	const mostTries = 500 // for each that is found
	var found []place
	tried, wanted := 0, temperingChains*int(math.Ceil(2*r.pool()/temperingChains))
	for len(found) < wanted {
		if tried > mostTries*(len(found)+10) {
			return nil, fmt.Errorf("%w: at %d of %d points drawn from it", ErrNoSupport, tried-len(found), tried)
		}
		points := make([][]float64, temperingChains)
		for i := range points {
			for points[i] == nil || !r.allows(r.values(points[i])) {
				points[i] = normals(r.rng, len(r.Priors), 1).RawVector().Data
			}
		}
		places, err := r.visit(ctx, points)
		if err != nil {
			return nil, err
		}
		for _, p := range places {
			if tried++; !math.IsInf(p.lnLikelihood, -1) {
				found = append(found, p)
			}
		}
	}
	share := float64(len(found)) / float64(tried)
	r.tempered = Estimate{math.Log(share), math.Sqrt((1 - share) / float64(len(found)))}
	var h history
	for ; len(found) >= temperingChains; found = found[temperingChains:] {
		h = append(h, found[:temperingChains])
	}
	return h, nil
}

// reweigh returns weights for a rise in the power, of which the largest is 1,
// the logarithm of that largest, and the share of effective points that they keep.
func reweigh(h history, rise float64) (weights []float64, lnScale, kept float64) {
	weights = make([]float64, h.size())
	for i := range weights {
		p, _ := h.at(i)
		weights[i] = rise * p.lnLikelihood
	}
	lnScale = floats.Max(weights)
	for i := range weights {
		weights[i] = math.Exp(weights[i] - lnScale)
	}
	return weights, lnScale, math.Pow(floats.Sum(weights), 2) / floats.Dot(weights, weights) / float64(len(weights))
}

func nextPower(h history, power float64) float64 {
	if _, _, kept := reweigh(h, 1-power); kept >= keptShare {
		return 1
	}
	low, high := math.Log(1e-300), math.Log(1-power)
	for range 24 {
		if _, _, kept := reweigh(h, math.Exp((low+high)/2)); kept >= keptShare {
			low = (low + high) / 2
		} else {
			high = (low + high) / 2
		}
	}
	return min(max(power+math.Exp(low), power*1.001), 1)
}

// temper raises the likelihood's power from 0 to 1, and returns chains that stand
// in the posterior. Every step of every chain serves the next power.
func (r *run) temper(ctx context.Context) (*chains, error) {
	const firstSteps, mostSteps = 8, 256
	h, err := r.drawPrior(ctx)
	if err != nil {
		return nil, err
	}
	for power, effective := 0.0, float64(h.size()); ; {
		next := nextPower(h, power)
		weights, lnScale, kept := reweigh(h, next-power)
		r.tempered.Value += lnScale + math.Log(floats.Sum(weights)/float64(len(weights)))
		r.tempered.Error = math.Hypot(r.tempered.Error, math.Sqrt(max(0, 1/kept-1)/effective))
		r.stages++
		if power = next; power == 1 {
			return r.startChains(h, weights, kept*effective, 1, posteriorChains), nil
		}
		c := r.startChains(h, weights, kept*effective, power, temperingChains)
		for h, effective = nil, 0; effective < r.pool() && len(h) < mostSteps; effective = h.typicalEffective() {
			if h, err = c.advance(ctx, h, max(firstSteps-len(h), 1+len(h)/8)); err != nil {
				return nil, err
			}
			r.report(Status{Power: power})
		}
	}
}
