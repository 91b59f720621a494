package sampler

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// temperingChains are enough that a mode with a twentieth of the weight is seldom lost.
const temperingChains = 128

// keptShare is the part of the effective points that a rise in the power may leave.
const keptShare = 0.4

// pool is how many independent points a fit of the proposal needs.
func (r *run) pool() float64 { return 200 + 10*float64(len(r.Priors)) }

// begin starts, or starts again, from the prior.
func (r *run) begin(ctx context.Context, guided bool) error {
	r.state = state{Guided: guided, Calls: r.Calls, RoughCalls: r.RoughCalls, AllowedShare: r.AllowedShare, Tuning: newTuning(len(r.Priors), r.Saving)}
	found, share, err := r.drawPrior(ctx, temperingChains*int(math.Ceil(2*r.pool()/temperingChains)))
	if err != nil && guided && ctx.Err() == nil { // the exact likelihood has the last word
		return r.begin(ctx, false)
	} else if err != nil {
		return err
	}
	r.Tempered = Estimate{math.Log(share), math.Sqrt((1 - share) / float64(len(found)))}
	h := slices.Collect(slices.Chunk(found, temperingChains))
	r.raisePower(h, float64(len(found)))
	return nil
}

// drawPrior returns places at which the guide is not zero, and their share of those tried.
func (r *run) drawPrior(ctx context.Context, wanted int) (found []place, share float64, err error) {
	const mostTries = 500 // for each that is found
	tried := 0
	for len(found) < wanted {
		if tried > mostTries*(len(found)+10) {
			return nil, 0, fmt.Errorf("%w: at %d of %d points drawn from it", ErrNoSupport, tried-len(found), tried)
		}
		points := make([][]float64, temperingChains)
		for i := range points {
			for points[i] == nil || !r.allows(r.values(points[i])) {
				points[i] = normals(r.rng, len(r.Priors), 1).RawVector().Data
			}
		}
		places, err := r.visit(ctx, points)
		if err != nil {
			return nil, 0, err
		}
		tried += len(places)
		found = append(found, slices.DeleteFunc(places, func(p place) bool { return math.IsInf(p.Guide, -1) })...)
	}
	return found[:wanted], float64(len(found)) / float64(tried), nil
}

// reviewStage lets a stage run on until it has enough independent points, and then starts what follows it.
func (r *run) reviewStage(ctx context.Context) error {
	const mostSteps, mostCorrectingSteps, settlingRounds, mostCorrections = 256, 32, 3, 10
	h, effective := r.Past, r.Past.typicalEffective()
	switch {
	case effective < r.pool() && len(h) < mostSteps && (r.Phase != correcting || len(h) < mostCorrectingSteps):
		r.Until += 1 + len(h)/8
	case r.Power < 1:
		r.raisePower(h, effective)
	case r.Phase == tempering && r.scoutsWanted():
		return r.sendScouts(ctx)
	case r.Phase == settling && r.Rounds < settlingRounds:
		r.Rounds++
		r.restart(h, ones(h.size()), effective, temperingChains)
	case r.Phase != correcting:
		return r.leaveGuide(ctx)
	case r.Rounds >= mostCorrections: // the rough likelihood is no guide
		return r.begin(ctx, false)
	default:
		r.raiseCorrection(h, effective)
	}
	return nil
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func (r *run) raisePower(h history, effective float64) {
	weights, effective := r.raise(&r.Power, h.all(place.guide), effective)
	if r.Power == 1 && !r.Guided && !r.scoutsWanted() {
		r.startSampling(h, weights, effective)
	} else {
		r.restart(h, weights, effective, temperingChains)
	}
}

// leaveGuide goes on from the guide's posterior to the exact one.
func (r *run) leaveGuide(ctx context.Context) error {
	const scoredSteps, fewest = 8, 32
	effective := r.Past.typicalEffective()
	if !r.Guided {
		r.startSampling(r.Past, ones(r.Past.size()), effective)
		return nil
	}
	var h history
	for _, step := range r.Past.thinned(max(1, len(r.Past)/scoredSteps)) {
		h = append(h, slices.Clone(step))
		if err := r.score(ctx, pointers(h[len(h)-1]), false); err != nil {
			return err
		}
	}
	if floats.Count(func(gap float64) bool { return gap > math.Inf(-1) }, h.all(place.gap)) < fewest {
		return r.begin(ctx, false)
	}
	r.Phase, r.Rounds = correcting, 0
	r.raiseCorrection(h, min(effective, float64(h.size())))
	return nil
}

func (r *run) raiseCorrection(h history, effective float64) {
	weights, effective := r.raise(&r.Correction, h.all(place.gap), effective)
	if r.Rounds++; r.Correction == 1 {
		r.startSampling(h, weights, effective)
	} else {
		r.restart(h, weights, effective, temperingChains)
	}
}

// raise takes a power of some logarithms as far toward 1 as their spread allows, and adds
// the rise to the evidence. It returns the new weights, and the effective number that is left.
func (r *run) raise(power *float64, logarithms []float64, effective float64) ([]float64, float64) {
	next := nextPower(logarithms, *power)
	weights, lnScale, kept := reweigh(logarithms, next-*power)
	r.Tempered.Value += lnScale + math.Log(floats.Sum(weights)/float64(len(weights)))
	r.Tempered.Error = math.Hypot(r.Tempered.Error, math.Sqrt(max(0, 1/kept-1)/effective))
	*power, r.Stages = next, r.Stages+1
	return weights, kept * effective
}

// reweigh returns weights for a rise in the power, of which the largest is 1,
// the logarithm of that largest, and the share of effective points that they keep.
func reweigh(logarithms []float64, rise float64) (weights []float64, lnScale, kept float64) {
	weights = floats.ScaleTo(make([]float64, len(logarithms)), rise, logarithms)
	lnScale = floats.Max(weights)
	for i := range weights {
		weights[i] = math.Exp(weights[i] - lnScale)
	}
	return weights, lnScale, math.Pow(floats.Sum(weights), 2) / floats.Dot(weights, weights) / float64(len(weights))
}

func nextPower(logarithms []float64, power float64) float64 {
	// Points at which the likelihood is zero are lost to any rise.
	logarithms = slices.DeleteFunc(slices.Clone(logarithms), func(x float64) bool { return math.IsInf(x, -1) })
	if _, _, kept := reweigh(logarithms, 1-power); kept >= keptShare {
		return 1
	}
	low, high := math.Log(1e-300), math.Log(1-power)
	for range 24 {
		if _, _, kept := reweigh(logarithms, math.Exp((low+high)/2)); kept >= keptShare {
			low = (low + high) / 2
		} else {
			high = (low + high) / 2
		}
	}
	return min(max(power+math.Exp(low), power*1.001), 1)
}
