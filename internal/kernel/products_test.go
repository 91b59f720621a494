package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func doubles(rng *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = rng.NormFloat64()
	}
	return values
}

func TestConvolveIsASlidingDotProduct(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(7, 7))
		for _, n := range []int{1, 2, 3, 37} {
			out, in, taps := make([]float64, Stride+1), guarded(t, rng, Stride+n-1, -1, 1), guarded(t, rng, n, 0, 1)
			Convolve(out[:Stride], in, taps, 1e100)
			for i, got := range out[:Stride] {
				near(t, "out", i, float32(got/1e100), floats.Dot(widened(taps), widened(in[i:i+n])), 3e-6)
			}
			near(t, "past the end:", Stride, float32(out[Stride]), 0, 0)
		}
	})
}

func TestMultiplyReachesEveryValue(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(9, 9))
		for n := range 20 {
			got, factors := doubles(rng, n+1), doubles(rng, n)
			want := slices.Clone(got)
			floats.Mul(want[:n], factors)
			if Multiply(got[:n], factors); !slices.Equal(got, want) {
				t.Errorf("%g, want %g", got, want)
			}
		}
	})
}

func TestAddRowsIsAMatrixProduct(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(8, 8))
		for _, width := range []int{1, 2, 4, 13, 16, 19} {
			for _, size := range [][2]int{{0, 5}, {1, 1}, {40, 0}, {40, 7}, {40, 40}, {43, 50}} {
				matrix, factors, got := guarded(t, rng, size[0]*width, -1, 1), doubles(rng, size[1]), doubles(rng, width)
				want := slices.Clone(got)
				for i, value := range matrix[:min(size[0], size[1])*width] {
					want[i%width] += factors[i/width] * float64(value)
				}
				if AddRows(got, matrix, factors); !floats.EqualApprox(got, want, 1e-13) {
					t.Errorf("%v by %d: %g, want %g", size, width, got, want)
				}
			}
		}
	})
}
