package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/internal/reweight"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// skyNodes for each cell of distance lie at most 0.004 apart in ln z, a fifth of the sky's smoothing.
const skyNodes = 16

// skyTables hold, for each of a trial's host models, the excess of the sky's average over the volume, by distance.
type skyTables struct {
	excess [][]float64
	// end is the first cell, from the table's first, from which on there is none.
	end int
}

func (s *skyTables) build(skies []*reweight.Sky, d *distanceTable) {
	s.excess, s.end = resized(s.excess, len(skies)), 0
	for k := range s.excess {
		s.excess[k] = resized(s.excess[k], len(d.cells)*skyNodes+1)
	}
	for node := 0; len(skies) > 0 && node <= len(d.cells)*skyNodes; node++ {
		z := d.at((float64(d.first) + float64(node)/skyNodes) / d.perFold)[redshift]
		for k, sky := range skies {
			if s.excess[k][node] = 0; sky != nil {
				s.excess[k][node] = sky.Excess(z)
			}
			if s.excess[k][node] != 0 {
				s.end = min(node/skyNodes+1, len(d.cells))
			}
		}
	}
}

// meanExcess sets each of means to the weighted mean of a table over a block of vectors.
func (s *skyTables) meanExcess(means []float64, in *samples, from int, weights []float32, total float64, firstCell int) {
	clear(means)
	for at, count := 0, len(weights)/kernel.Lanes; at < count && total > 0; {
		cell := in.cells[from+at]
		if int(cell)-firstCell >= s.end {
			return
		}
		var bins [skyNodes + 2]float64
		for ; at < count && in.cells[from+at] == cell; at++ {
			for lane, place := range &in.vectors[from+at].Place {
				node, weight := int(place*skyNodes), float64(weights[at*kernel.Lanes+lane])
				upper := weight * float64(place*skyNodes-float32(node))
				bins[node], bins[node+1] = bins[node]+weight-upper, bins[node+1]+upper
			}
		}
		for k, excess := range s.excess {
			means[k] += floats.Dot(bins[:skyNodes+1], excess[(int(cell)-firstCell)*skyNodes:][:skyNodes+1]) / total
		}
	}
}

// mixIn moves the means over a total toward those over a part that has just joined it.
func mixIn(means, own []float64, part, total sum) {
	if part.weights > 0 {
		share := part.weights / total.weights * math.Exp(part.shift-total.shift)
		for k := range means {
			means[k] += share * (own[k] - means[k])
		}
	}
}

// smoothedExcess is the mean excess of each sky under a KDE and the volume, given their integral.
func smoothedExcess(skies []*reweight.Sky, table *kde.Table, volume func(float64) float64, integral float64) []float64 {
	means := make([]float64, len(skies))
	for k, sky := range skies {
		if sky == nil || !(integral > 0) {
			continue
		}
		sky.Points(func(z, weight, excess float64) {
			if density := table.At(z); density != 0 && excess != 0 {
				means[k] += weight * density * volume(min(z, 10)) * excess / integral
			}
		})
	}
	return means
}

// plainExcess is the same under the samples' own weights.
func plainExcess(skies []*reweight.Sky, z, v []float32, total float64) []float64 {
	means := make([]float64, len(skies))
	for k, sky := range slices.All(skies) {
		for i := 0; i < len(v) && sky != nil; i++ {
			if v[i] > 0 {
				means[k] += float64(v[i]) * sky.Excess(float64(z[i])) / total
			}
		}
	}
	return means
}

// lnRatio is what the sky's average adds to the logarithm of a sum, given its mean excesses, which may be nil.
func lnRatio(means []float64, k int) float64 {
	if means == nil {
		return 0
	}
	return math.Log1p(max(means[k], -1))
}
