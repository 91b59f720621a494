package kernel

import (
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
func guarded(t *testing.T, rng *rand.Rand, n int, low, high float32) []float32 {
	whole := slices.Repeat([]float32{nan}, n+2*Lanes)
	inner := whole[Lanes : Lanes+n : Lanes+n]
	for i := range inner {
		inner[i] = low + (high-low)*rng.Float32()
	}
	t.Cleanup(func() {
		for _, guard := range slices.Concat(whole[:Lanes], whole[Lanes+n:]) {
			if !math.IsNaN(float64(guard)) {
				t.Errorf("a kernel wrote outside a slice of %d", n)
			}
		}
	})
	return inner
}

// randomTable has a scale that is a power of two, so that rounding cannot put
// the two forms of a kernel in different cells.
func randomTable(rng *rand.Rand) Table {
	cells := make([][4]float32, 70)
	for i := range cells {
		cells[i] = [4]float32{rng.Float32(), rng.Float32(), rng.Float32(), rng.Float32()}
	}
	cells[0], cells[69] = [4]float32{nan}, [4]float32{nan} // outside the range
	return Table{Cells: cells, Scale: 16, Offset: 3, First: 1, Last: 68.5}
}

func same(t *testing.T, what string, got, want []float32, tolerance float64) {
	t.Helper()
	for i := range want {
		g, w := float64(got[i]), float64(want[i])
		if g != w && !(math.IsNaN(g) && math.IsNaN(w)) && !(math.Abs(g-w) <= tolerance) {
			t.Fatalf("%s[%d] of %d = %v, want %v", what, i, len(want), g, w)
		}
	}
}

var lengths = []int{0, 8, 16, 1000}

func TestLinesMatchPlainTwin(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	table := randomTable(rng)
	for _, n := range lengths {
		x, first, second := guarded(t, rng, n, -1, 6), guarded(t, rng, n, 0, 0), guarded(t, rng, n, 0, 0)
		if slices.Sort(x[n/2:]); n > 0 { // so that some vectors lie in one cell
			x[0], x[1], x[2] = nan, negInf, -negInf
		}
		wantFirst, wantSecond := make([]float32, n), make([]float32, n)
		Lines(&table, x, first, second)
		linesGo(&table, x, wantFirst, wantSecond)
		same(t, "first", first, wantFirst, 1e-6)
		same(t, "second", second, wantSecond, 1e-6)
	}
}

func TestAddMassesMatchesPlainTwin(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	tables := MassTables{Primary: randomTable(rng), Secondary: randomTable(rng), LnBreak: 2, Below: 1.3, Above: -2.6}
	tables.Primary.Cells[20], tables.Secondary.Cells[30] = [4]float32{nan}, [4]float32{negInf}
	for _, n := range lengths {
		m1, m2, scale := guarded(t, rng, n, 0, 6), guarded(t, rng, n, 0, 6), guarded(t, rng, n, 0, 1)
		base, sum := guarded(t, rng, n, -3, 3), guarded(t, rng, n, -3, 3)
		want, flags, wantFlags := slices.Clone(sum), make([]uint8, n/Lanes), make([]uint8, n/Lanes)
		AddMasses(&tables, m1, m2, scale, base, sum, flags)
		addMassesGo(&tables, m1, m2, scale, base, want, wantFlags)
		same(t, "sum", sum, want, 1e-5)
		if !slices.Equal(flags, wantFlags) || n == 1000 && slices.Max(flags) == 0 {
			t.Errorf("unresolved = %v, want %v with some set", flags, wantFlags)
		}
	}
}

func TestMaxFindsEveryLane(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for _, largest := range []func([]float32) float32{Max, maxGo} {
		if got := largest(nil); got != negInf {
			t.Errorf("the largest of none = %v", got)
		}
		for i := range 24 {
			x := guarded(t, rng, 24, -9, -5)
			if x[i] = -2; largest(x) != -2 || largest(x[i/16*8:][:16]) != -2 {
				t.Errorf("missed the largest at %d", i)
			}
		}
	}
}

func TestExpMatchesMath(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	for _, exp := range []func([]float32, float32) (float64, float64){Exp, expGo} {
		for _, n := range lengths {
			x := guarded(t, rng, n, -90, 3)
			if n > 0 {
				x[0], x[1] = negInf, 3
			}
			in := slices.Clone(x)
			sum, squares := exp(x, 3)
			for i := range x {
				want := math.Exp(float64(in[i] - 3))
				if in[i]-3 < Cutoff {
					want = 0
				}
				if math.Abs(float64(x[i])-want) > 1e-6*want {
					t.Fatalf("exp(%v) = %v, want %v", in[i]-3, x[i], want)
				}
				sum, squares = sum-float64(x[i]), squares-float64(x[i])*float64(x[i])
			}
			if math.Abs(sum) > 1e-12 || math.Abs(squares) > 1e-12 {
				t.Errorf("the sums of %d are off by %g and %g", n, sum, squares)
			}
		}
	}
}

func TestKernelsDoNotAllocate(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	tables := MassTables{Primary: randomTable(rng), Secondary: randomTable(rng)}
	x, a, b, flags := guarded(t, rng, 64, 0, 4), make([]float32, 64), make([]float32, 64), make([]uint8, 8)
	allocations := testing.AllocsPerRun(10, func() {
		Lines(&tables.Primary, x, a, b)
		AddMasses(&tables, x, x, a, x, b, flags)
		Exp(b, Max(b))
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkKernels(b *testing.B) {
	const n = 1024
	rng := rand.New(rand.NewPCG(6, 6))
	tables := MassTables{Primary: randomTable(rng), Secondary: randomTable(rng)}
	x, first, second, flags := make([]float32, n), make([]float32, n), make([]float32, n), make([]uint8, n/Lanes)
	for i := range x {
		x[i] = 4 * rng.Float32()
	}
	for _, kernel := range []struct {
		name string
		run  func()
	}{
		{"Lines", func() { Lines(&tables.Primary, x, first, second) }},
		{"AddMasses", func() { AddMasses(&tables, x, x, first, x, second, flags) }},
		{"Max", func() { Max(x) }},
		{"Exp", func() { copy(second, x); Exp(second, 4) }},
	} {
		b.Run(kernel.name, func(b *testing.B) {
			for b.Loop() {
				kernel.run()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/n, "ns/sample")
		})
	}
}
