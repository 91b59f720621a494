package kde

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/internal/kernel"
)

func cloud(random *rand.Rand, n int, width float64) (z, weights []float64) {
	for range n {
		z, weights = append(z, 0.1*math.Exp(width*random.NormFloat64())), append(weights, 0.5+0.5*random.Float64())
	}
	return z, weights
}

func narrowed(x []float64) []float32 {
	narrow := make([]float32, kernel.Padded(len(x)))
	for i := range x {
		narrow[i] = float32(x[i])
	}
	return narrow
}

func TestShrunkTableHasTheMomentsOfItsSamples(t *testing.T) {
	random, builder := rand.New(rand.NewPCG(1, 1)), new(Builder)
	for _, n := range []int{2000, 3, 10, 100} {
		z, weights := cloud(random, n, 0.15)
		wantMean, wantVariance := stat.PopMeanVariance(z, weights)
		ownZ, shares := narrowed(z), narrowed(weights)
		spread := Measure(ownZ, shares)
		table, widened := builder.Build(ownZ, shares, Shrink(ownZ, spread), ResolutionFor(spread, 1), 1)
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

func TestTableIsTheSumOfItsKernelsForWeightsOfAnySize(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for i, unit := range []float64{1, 1e-200, 1e200, 3, 5, 7} {
		z, weights := cloud(random, 5+60*i, 0.01+0.2*float64(i))
		n := math.Pow(floats.Sum(weights), 2) / floats.Dot(weights, weights)
		h := math.Pow(n, -0.2) * math.Sqrt(stat.PopVariance(z, weights)*n/(n-1))
		table := New(z, floats.ScaleTo(make([]float64, len(z)), unit, weights))
		peak := slices.Max(table.Values) / unit
		for at := 0.0; at < slices.Max(z)+8*h; at += h / 2.3 {
			want := 0.0
			for k := range z {
				want += weights[k] * distuv.Normal{Mu: z[k], Sigma: h}.Prob(at) / float64(len(z))
			}
			if got := table.At(at) / unit; !(math.Abs(got-want) < 5e-4*peak) {
				t.Fatalf("%d samples, at %g: %g, want %g", len(z), at, got, want)
			}
		}
	}
}

func BenchmarkBuild(b *testing.B) {
	z, weights := cloud(rand.New(rand.NewPCG(3, 3)), 100, 0.25)
	ownZ, ownWeights, shares, builder := narrowed(z), narrowed(weights), narrowed(weights), new(Builder)
	for b.Loop() {
		copy(shares, ownWeights)
		builder.Build(ownZ, shares, Measure(ownZ, shares), Resolution{Nodes: 256, Finest: 12}, 1)
	}
}
