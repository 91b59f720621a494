package kernel

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

var (
	nan    = float32(math.NaN())
	negInf = float32(math.Inf(-1))
)

// guarded returns random numbers between NaNs, which expose a read or write past either end.
func guarded(t testing.TB, rng *rand.Rand, n int, low, high float32) []float32 {
	const margin = 2 * Lanes
	whole := slices.Repeat([]float32{nan}, n+2*margin)
	inner := whole[margin : margin+n : margin+n]
	for i := range inner {
		inner[i] = low + (high-low)*rng.Float32()
	}
	t.Cleanup(func() {
		for _, guard := range slices.Concat(whole[:margin], whole[margin+n:]) {
			if !math.IsNaN(float64(guard)) {
				t.Errorf("a kernel wrote outside a slice of %d", n)
			}
		}
	})
	return inner
}

func near(t *testing.T, what string, i int, got float32, want, tolerance float64) {
	t.Helper()
	if g := float64(got); g != want && !(math.IsNaN(g) && math.IsNaN(want)) && !(math.Abs(g-want) <= tolerance) {
		t.Fatalf("%s %d = %v, want %v", what, i, g, want)
	}
}

// vectorCounts cover every way in which a loop can end.
var vectorCounts = []int{0, 1, 2, 3, 4, 5, 13, BlockVectors}

// everyForm runs a test or a benchmark with each set of kernels.
func everyForm[T interface{ Run(string, func(T)) bool }](t T, run func(T)) {
	all := forms()
	defer all[Name()]()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		all[name]()
		t.Run("form="+name, run)
	}
}

// Workers on different processors of one cluster then give the same answer.
func TestAVX512GivesTheBitsOfAVX2(t *testing.T) {
	all := forms()
	defer all[Name()]()
	rng := rand.New(rand.NewPCG(10, 10))
	m := randomModel(rng, 300)
	m.Primary[20] = Cubic{nan}
	for n := range BlockVectors + 1 {
		vectors, cells := randomVectors(rng, n, 3, 5)
		var results [][]float32
		// Without AVX-512, this shows that a call leaves nothing behind that changes the next.
		for _, name := range []string{"avx2", Name(), Name()} {
			if all[name] == nil {
				continue
			}
			all[name]()
			x, work := make([]float32, n*Lanes), new(Work)
			result := append([]float32{m.LnWeights(x, vectors, cells, work)}, x...)
			for i := range x {
				if flag := work.Unresolved[i/Lanes] >> (i % Lanes) & 1; flag == 1 {
					x[i], result[1+i] = negInf, 99
				}
			}
			sum, squares := Exp(x, 20)
			if results = append(results, slices.Concat(result, x, []float32{sum, squares})); !slices.Equal(results[0], results[len(results)-1]) {
				t.Fatalf("%s differs for %d vectors", name, n)
			}
		}
	}
}
