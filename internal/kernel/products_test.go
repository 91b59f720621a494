package kernel

import (
	"math"
	"math/rand/v2"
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
	rng := rand.New(rand.NewPCG(7, 7))
	for _, convolve := range []func(out, in, taps []float64){Convolve, convolveGo} {
		for _, size := range [][2]int{{0, 3}, {16, 1}, {48, 37}} {
			out, in, taps := make([]float64, size[0]+1), doubles(rng, size[0]+size[1]-1), doubles(rng, size[1])
			convolve(out[:size[0]], in, taps)
			for i, got := range out[:size[0]] {
				if want := floats.Dot(taps, in[i:i+len(taps)]); math.Abs(got-want) > 1e-13 || out[size[0]] != 0 {
					t.Fatalf("%v: out[%d] = %g, want %g", size, i, got, want)
				}
			}
		}
	}
}

func TestAddRowsIsAMatrixProduct(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	for _, width := range []int{1, 4, 13, 16, 19} {
		for _, size := range [][2]int{{0, 5}, {1, 1}, {40, 0}, {40, 7}, {40, 40}, {40, 50}} {
			matrix, factors, got := guarded(t, rng, size[0]*width, -1, 1), doubles(rng, size[1]), doubles(rng, width)
			want := append([]float64(nil), got...)
			for i, value := range matrix[:min(size[0], size[1])*width] {
				want[i%width] += factors[i/width] * float64(value)
			}
			if AddRows(got, matrix, factors); !floats.EqualApprox(got, want, 1e-13) {
				t.Errorf("%v by %d: %g, want %g", size, width, got, want)
			}
		}
	}
}

func BenchmarkProducts(b *testing.B) {
	const nodes, terms, taps = 128, 13, 55
	rng := rand.New(rand.NewPCG(9, 9))
	in, out, matrix := doubles(rng, nodes+taps), make([]float64, nodes), make([]float32, 2*nodes*terms)
	b.Run("Convolve", func(b *testing.B) {
		for b.Loop() {
			Convolve(out, in, in[:taps])
		}
	})
	b.Run("AddRows", func(b *testing.B) {
		for b.Loop() {
			AddRows(out[:terms], matrix, in[:nodes])
		}
	})
}
