package sampler

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// bridge finds the evidence from the posterior's chains and fresh draws of their
// proposals, by the optimal bridge of Meng and Wong. It shares no error with the
// estimate from tempering, but for that of a mode which both have missed.
func (r *run) bridge(ctx context.Context, h history, effective float64) (Estimate, error) {
	const rounds = 32
	proposals := newBasis(h, nil, effective).proposals(r.Workers)
	lnRatio := func(p place, chain int) float64 {
		return p.Exact + lnUnitNormal(p.Point) - proposals[chain%folds].lnDensity(p.Point)
	}
	var drawn []float64
	for range rounds {
		places := make([]place, posteriorChains)
		for i := range places {
			places[i].Point = proposals[i%folds].draw(r.rng)
		}
		if err := r.score(ctx, pointers(places), false); err != nil {
			return Estimate{}, err
		}
		for i, p := range places {
			drawn = append(drawn, lnRatio(p, i))
		}
	}
	chained := make([][]float64, len(h[0]))
	for chain := range chained {
		for step := range h {
			chained[chain] = append(chained[chain], lnRatio(h[step][chain], chain))
		}
	}

	// Each side's terms, at a guess of the logarithm. The answer makes their means equal.
	odds := effective / float64(len(drawn))
	terms := func(lnEvidence float64) (fromDraws []float64, fromChains [][]float64) {
		for _, ratio := range drawn {
			fromDraws = append(fromDraws, 1/(odds+math.Exp(lnEvidence-ratio)))
		}
		for _, ratios := range chained {
			own := make([]float64, len(ratios))
			for i, ratio := range ratios {
				own[i] = 1 / (1 + odds*math.Exp(ratio-lnEvidence))
			}
			fromChains = append(fromChains, own)
		}
		return fromDraws, fromChains
	}
	// The answer is a weighted mean of the ratios, but for draws at which the likelihood is zero.
	finite := slices.DeleteFunc(slices.Concat(drawn, slices.Concat(chained...)), func(x float64) bool { return math.IsInf(x, 0) })
	high := slices.Max(finite) + 50
	low := max(slices.Min(finite)-50, high-1e6)
	for high-low > 1e-6*max(1, 1e-6*math.Abs(high)) {
		if fromDraws, fromChains := terms((low + high) / 2); stat.Mean(fromDraws, nil) > stat.Mean(slices.Concat(fromChains...), nil) {
			low = (low + high) / 2
		} else {
			high = (low + high) / 2
		}
	}
	fromDraws, fromChains := terms(low)
	relativeVariance := func(values []float64) float64 {
		mean, variance := stat.MeanVariance(values, nil)
		if !(mean*mean > 0) {
			return 1e6
		}
		return variance / (mean * mean)
	}
	variance := relativeVariance(fromDraws)/float64(len(drawn)) + relativeVariance(slices.Concat(fromChains...))/measureMixing(fromChains).effective
	return Estimate{low - r.AllowedShare.Value, math.Hypot(math.Sqrt(variance), r.AllowedShare.Error)}, nil
}
