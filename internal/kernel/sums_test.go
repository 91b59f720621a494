package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestMaxFindsEveryLane(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(3, 3))
		near(t, "the largest of", 0, Max(nil), math.Inf(-1), 0)
		for i := range 24 {
			x := guarded(t, rng, 24, -9, -5)
			x[i] = -2
			near(t, "the largest, at", i, Max(x), -2, 0)
		}
	})
}

func TestExpMatchesMath(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(4, 4))
		for _, n := range vectorCounts {
			x := guarded(t, rng, n*Lanes, -83, 3)
			if n > 0 {
				x[0], x[1], x[2], x[3] = negInf, 3, 3+Cutoff, -1e30
			}
			in := slices.Clone(x)
			sum, squares := Exp(x, 3)
			var wantSum, wantSquares float64
			for i := range x {
				want := math.Exp(float64(in[i] - 3))
				if in[i] <= 3+Cutoff {
					want = 0
				}
				near(t, "exp", i, x[i], want, 1e-5*want)
				wantSum, wantSquares = wantSum+want, wantSquares+want*want
			}
			near(t, "the sum of vectors:", n, sum, wantSum, 4e-6*wantSum)
			near(t, "the squares of vectors:", n, squares, wantSquares, 8e-6*wantSquares+1e-28)
		}
	})
}

func TestWeightedSums(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(5, 5))
		for _, n := range vectorCounts {
			x, factors := guarded(t, rng, n*Lanes, 0, 1), guarded(t, rng, n*Lanes, 0, 3)
			var wantSum, wantSquares float64
			for i := range x {
				wantSum, wantSquares = wantSum+float64(factors[i]*x[i]), wantSquares+float64(factors[i]*x[i]*x[i])
			}
			sum, squares := Weighted(x, factors)
			near(t, "the sum of vectors:", n, sum, wantSum, 1e-6*wantSum)
			near(t, "the squares of vectors:", n, squares, wantSquares, 1e-6*wantSquares+1e-28)
		}
	})
}
