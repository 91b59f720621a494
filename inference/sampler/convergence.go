package sampler

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// mixing describes chains of equal length. The effective size is by Geyer's
// initial monotone sequence, with the spread between chains counted as
// correlation, so that chains which never meet are worth one point each.
type mixing struct{ effective, rHat float64 }

func measureMixing(series [][]float64) mixing {
	chains, steps := float64(len(series)), len(series[0])
	means, centred := make([]float64, len(series)), make([][]float64, len(series))
	for i, values := range series {
		means[i] = stat.Mean(values, nil)
		centred[i] = append([]float64(nil), values...)
		floats.AddConst(-means[i], centred[i])
	}
	covariance := func(lag int) (sum float64) {
		for _, values := range centred {
			sum += floats.Dot(values[lag:], values[:steps-lag])
		}
		return sum / chains / float64(steps)
	}
	within, between := covariance(0), stat.Variance(means, nil)
	total := within + between
	if !(total > 0) {
		return mixing{chains * float64(steps), 1} // a constant is known exactly
	}
	time, last := -1.0, 2.0
	for lag := 0; lag+1 < steps && last > 0; lag += 2 {
		last = max(0, min(last, (covariance(lag)+covariance(lag+1)+2*between)/total))
		time += 2 * last
	}
	// Short chains make that sum too long. None is worth less than one point.
	time = min(max(time, 1), float64(steps))
	return mixing{chains * float64(steps) / time, math.Sqrt(total / max(within, total/1e6) * float64(steps-1) / float64(steps))}
}

// normalScores replaces values by the normal quantiles of their ranks, so that the
// figures do not depend on a parameter's scale (Vehtari et al. 2021).
func normalScores(series [][]float64) [][]float64 {
	sorted := slices.Concat(series...)
	order, steps := make([]int, len(sorted)), len(series[0])
	floats.Argsort(sorted, order)
	for from, to := 0, 0; from < len(sorted); from = to {
		for to < len(sorted) && sorted[to] == sorted[from] {
			to++
		}
		score := distuv.UnitNormal.Quantile(float64(from+to) / 2 / float64(len(sorted)))
		for _, i := range order[from:to] {
			series[i/steps][i%steps] = score
		}
	}
	return series
}

// indicator is 1 where something holds, and 0 elsewhere.
func indicator(series [][]float64, holds func(float64) bool) [][]float64 {
	marks := make([][]float64, len(series))
	for i, values := range series {
		marks[i] = make([]float64, len(values))
		for step, value := range values {
			if holds(value) {
				marks[i][step] = 1
			}
		}
	}
	return marks
}

// drift is the change in the mean from the first half of the steps to the second, in standard errors.
func drift(series [][]float64) float64 {
	changes := make([]float64, len(series))
	for i, values := range series {
		half := len(values) / 2
		changes[i] = stat.Mean(values[half:], nil) - stat.Mean(values[:half], nil)
	}
	mean, deviation := stat.MeanStdDev(changes, nil)
	if !(deviation > 1e-12) {
		return 0
	}
	return math.Abs(mean) / stat.StdErr(deviation, float64(len(changes)))
}

// typicalEffective is the effective size for the likelihood or, if less, for a typical coordinate.
func (h history) typicalEffective() float64 {
	axes, sum := len(h[0][0].Point), 0.0
	for axis := range axes {
		sum += 1 / measureMixing(h.series(coordinate(axis))).effective
	}
	return min(float64(axes)/sum, measureMixing(h.series(place.guide)).effective)
}
