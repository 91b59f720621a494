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
