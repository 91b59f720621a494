package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

func widened(x []float32) []float64 {
	wide := make([]float64, len(x))
	for i := range x {
		wide[i] = float64(x[i])
	}
	return wide
}

func TestGatherKeepsToItsSlices(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(6, 6))
		z, w := guarded(t, rng, 50, 0, 1), guarded(t, rng, 50, 0, 1)
		for _, n := range vectorCounts {
			members, toZ, toW := make([]int32, n*Lanes), guarded(t, rng, n*Lanes, 0, 0), guarded(t, rng, n*Lanes, 0, 0)
			for k := range members {
				members[k] = rng.Int32N(56) - 3
			}
			Gather(toZ, toW, z, w, members)
			for k, i := range members {
				if i < 0 || i >= 50 {
					i = 49
				}
				near(t, "z", k, toZ[k], float64(z[i]), 0)
				near(t, "w", k, toW[k], float64(w[i]), 0)
			}
		}
	})
}

func TestSharesAndTheirMoments(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(7, 7))
		if m := Share(guarded(t, rng, Lanes, 0, 1), make([]float32, Lanes)); m != (Moments{}) {
			t.Errorf("no weight gives %+v", m)
		}
		for _, n := range vectorCounts[1:] {
			// The squares of weights so small are beyond float32.
			z, w := guarded(t, rng, n*Lanes, 0.3, 0.31), guarded(t, rng, n*Lanes, 1e-26, 1e-25)
			z[0], w[0], z[1], w[1] = 0, 0, 9, 1e-37
			at, weights := widened(z[2:]), widened(w[2:])
			m, sum := Share(z, w), floats.Sum(weights)
			mean, variance := stat.PopMeanVariance(at, weights)
			for i, pair := range [][2]float64{
				{float64(m.Sum), sum}, {float64(m.Squares), floats.Dot(weights, weights) / sum / sum}, {float64(m.Mean), mean},
				{float64(m.Variance), variance}, {float64(m.Low), slices.Min(at)}, {float64(m.High), slices.Max(at)},
				{float64(w[1]), 0}, {float64(w[5]), weights[3] / sum},
			} {
				near(t, "moment", i, float32(pair[0]), pair[1], 1e-6*pair[1])
			}
		}
	})
}

// Cubic interpolation is exact for cubics, so binning keeps the first three moments.
func TestBinsKeepTheMomentsOfTheSamples(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(8, 8))
		for _, n := range vectorCounts {
			for _, last := range []float32{0, 4.5, 5, 28.9} {
				grid := Grid{Scale: 32, Offset: -3, Last: last}
				z, w := guarded(t, rng, n*Lanes, 0, 1.1), guarded(t, rng, n*Lanes, 0, 1)
				bins := guarded(t, rng, grid.BinsFor(), 1, 2)
				grid.Bin(bins, z, w, guarded(t, rng, 4*len(bins), 1, 2))
				for power := range 4 {
					var got, want float64
					for i, weight := range bins {
						got += float64(weight) * math.Pow(float64(i), float64(power))
					}
					for i, weight := range w {
						want += float64(weight) * math.Pow(1+float64(min(max(32*z[i]-3, 0), last)), float64(power))
					}
					near(t, "moment", power, float32(got), want, 1e-5*want)
				}
			}
		}
	})
}
