package kde

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
)

func TestShrunkTableHasTheMomentsOfItsSamples(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{3, 10, 100, 2000} {
		z, weights, ones := make([]float64, n), make([]float64, n), make([]float64, n)
		for i := range z {
			z[i], weights[i], ones[i] = 0.1*math.Exp(0.15*random.NormFloat64()), 1+random.Float64(), 1
		}
		wantMean, wantVariance := stat.PopMeanVariance(z, weights)
		resolution := ResolutionFor(Measure(z, ones), 1)
		table, widened := new(Builder).Build(z, weights, Shrink(z, weights, Measure(z, weights)), resolution, 1)
		nodes := make([]float64, len(table.Values))
		for i := range nodes {
			nodes[i] = float64(table.First+i) * Step(table.Level)
		}
		mean, variance := stat.PopMeanVariance(nodes, table.Values)
		if widened || !(math.Abs(mean/wantMean-1) < 1e-6 && math.Abs(variance/wantVariance-1) < 1e-4) {
			t.Errorf("%d samples: mean %g and variance %g, want %g and %g; widened is %t", n, mean, variance, wantMean, wantVariance, widened)
		}
	}
}
