package vector

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// bothForms runs a check on the plain Go and, where there is any, on the assembly.
// It returns what each gave.
func bothForms(t *testing.T, check func(t *testing.T, rng *rand.Rand) []float64) (results [][]float64) {
	t.Helper()
	found := useAVX2
	defer func() { useAVX2 = found }()
	for _, useAVX2 = range slices.Compact([]bool{false, found}) {
		t.Run(fmt.Sprint("avx2=", useAVX2), func(t *testing.T) { results = append(results, check(t, rand.New(rand.NewPCG(1, 2)))) })
	}
	return results
}

// alike is bothForms for a kernel whose forms must round alike.
func alike(t *testing.T, check func(t *testing.T, rng *rand.Rand) []float64) {
	t.Helper()
	results := bothForms(t, check)
	same := func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
	if !t.Failed() && len(results) == 2 && !slices.EqualFunc(results[0], results[1], same) {
		t.Error("the two forms round differently")
	}
}

func uniforms(rng *rand.Rand, n int, low, high float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = low + (high-low)*rng.Float64()
	}
	return values
}

func near(got, want, tolerance float64) bool {
	return got == want || math.Abs(got-want) <= tolerance || math.IsNaN(got) && math.IsNaN(want)
}

func TestRunEndsAtTheFirstOtherValue(t *testing.T) {
	bothForms(t, func(t *testing.T, _ *rand.Rand) []float64 {
		for n := range 40 {
			for want := min(n, 1); want <= n; want++ {
				values := slices.Repeat([]int64{-7}, n)
				if want < n {
					values[want] ^= 1 << (want + 20)
				}
				if got := Run(values); got != want {
					t.Fatalf("%v: %d, want %d", values, got, want)
				}
			}
		}
		return nil
	})
}

func TestRangeLeavesOutNaN(t *testing.T) {
	bothForms(t, func(t *testing.T, rng *rand.Rand) []float64 {
		for n := 2; n < 40; n++ {
			for spoilt := range n + 1 {
				values := uniforms(rng, n, -5, 5)
				rest := slices.Clone(values)
				if spoilt < n {
					values[spoilt], rest = math.NaN(), slices.Delete(rest, spoilt, spoilt+1)
				}
				if low, high, anyNaN := Range(values); low != slices.Min(rest) || high != slices.Max(rest) || anyNaN != (spoilt < n) {
					t.Fatalf("%v: %g to %g, %t", values, low, high, anyNaN)
				}
			}
		}
		return nil
	})
}

func TestSubtractFromClamps(t *testing.T) {
	bothForms(t, func(t *testing.T, rng *rand.Rand) []float64 {
		x := append([]float64{math.NaN()}, uniforms(rng, 42, 0, 10)...)
		got := slices.Clone(x)
		SubtractFrom(got, 3, -5, 1)
		for i, x := range x {
			if want := min(max(3-x, -5), 1); !near(got[i], want, 0) {
				t.Errorf("%g gives %g, want %g", x, got[i], want)
			}
		}
		return nil
	})
}

func TestNarrowAndWidenKeepToTheirRows(t *testing.T) {
	bothForms(t, func(t *testing.T, rng *rand.Rand) []float64 {
		for columns := 1; columns < 14; columns++ {
			for _, width := range []int{columns, Padded(columns)} {
				for rows := range 6 {
					in, narrow := uniforms(rng, rows*width, 1, 2), make([]float32, rows*columns+lanes)
					Narrow(narrow[:rows*columns], columns, in, width)
					got, want := make([]float64, len(narrow)), make([]float64, len(narrow))
					for i := range rows * columns {
						want[i] = float64(float32(in[i/columns*width+i%columns]))
					}
					if Widen(got, narrow); !slices.Equal(got, want) {
						t.Fatalf("%d rows of %d in %d: %v, want %v", rows, columns, width, got, want)
					}
				}
			}
		}
		return nil
	})
}

func TestExpsMatchTheLibrary(t *testing.T) {
	alike(t, func(t *testing.T, rng *rand.Rand) []float64 {
		x := slices.Concat(uniforms(rng, 5000, -3, 3), []float64{1, math.NaN(), 2, math.Inf(1), math.Inf(-1)}, uniforms(rng, 5002, -400, 400))
		got := make([]float64, len(x))
		Exps(got, x, 2, 1)
		for i, x := range x {
			if want := math.Exp(2 * (1 - x)); !near(got[i], want, 5e-16*want) {
				t.Fatalf("at %g: %g, want %g", x, got[i], want)
			}
		}
		return got
	})
}

func TestLatticeFollowsTheNormalDensity(t *testing.T) {
	alike(t, func(t *testing.T, rng *rand.Rand) (all []float64) {
		for _, n := range []int{1, 2, 3, 4, 5, 7, 8, 10, 100, 1001} {
			step, start := 10/float64(n), rng.Float64()
			l := Lattice{-5, start, step, math.Exp(-step * ((start+0.5)*step - 5)), math.Exp(-step * step)}
			nodes, weights, total := make([]float64, n), make([]float64, n), 0.0
			l.Fill(nodes, weights)
			for _, node := range nodes {
				total += math.Exp(-node * node / 2)
			}
			for k, node := range nodes {
				if want := math.Exp(-node*node/2) / total; !near(node, -5+(float64(k)+start)*step, 1e-14) || !near(weights[k], want, 1e-10*want) {
					t.Fatalf("node %d of %d lies at %g with weight %g, want %g", k, n, node, weights[k], want)
				}
			}
			all = slices.Concat(all, nodes, weights)
		}
		return all
	})
}

func TestOctavesFollowALogarithm(t *testing.T) {
	table := NewOctaves(math.Log, 0.7)
	alike(t, func(t *testing.T, rng *rand.Rand) []float64 {
		x := uniforms(rng, 4003, -25, 0.5)
		for i := range x {
			x[i] = math.Exp(x[i])
		}
		x[9], x[20], x[31], x[42] = 0, -1, math.NaN(), 0.7
		got := make([]float64, len(x))
		table.Fill(got, x)
		for i, x := range x {
			if !near(got[i], math.Log(x), 1e-9) {
				t.Fatalf("at %g: %g, want %g", x, got[i], math.Log(x))
			}
		}
		return got
	})
}

func TestInterpolateMatchesLagrange(t *testing.T) {
	alike(t, func(t *testing.T, rng *rand.Rand) (all []float64) {
		for _, n := range []int{0, 1, 3, 4, 5, 200} {
			values, x := uniforms(rng, n, 0, 1), uniforms(rng, 2003, 0, float64(n+14)/8)
			x[0], x[5], x[10], x[15], x[20] = math.NaN(), math.Inf(1), math.Inf(-1), 1, 1e300
			got := make([]float64, len(x))
			Interpolate(got, x, values, 8, 7)
			for i, x := range x {
				var want float64
				for k, value := range values {
					if position := 8*x - 7; math.Abs(position-float64(k)) < 2 {
						for other := math.Floor(position) - 1; other <= position+2; other++ {
							if other != float64(k) {
								value *= (position - other) / (float64(k) - other)
							}
						}
						want += value
					}
				}
				if !near(got[i], want, 1e-14) {
					t.Fatalf("%d values at %g: %g, want %g", n, x, got[i], want)
				}
			}
			all = append(all, got...)
		}
		return all
	})
}

// Cubic interpolation is exact for cubics, so every level must keep the first four moments of its points.
func TestLadderKeepsMoments(t *testing.T) {
	bothForms(t, func(t *testing.T, rng *rand.Rand) []float64 {
		const width, points = 8, 1003
		table := Rows{Origin: -2, PerStep: 4}
		for step := range 21 {
			for k := range width {
				table.Values = append(table.Values, 1+float64(k)*(float64(step)/4-2))
			}
		}
		x, y, weights := uniforms(rng, points, -12, math.Log(15)), uniforms(rng, points, -2.5, 3.5), uniforms(rng, points, 0, 1)
		for i := range x {
			x[i] = math.Exp(x[i])
		}
		x[0], x[1], x[2], x[3] = 0, math.Copysign(0, -1), 8, math.Nextafter(16, 0)
		l := Ladder{Levels: make([][]float64, 9), Width: width, Coarsest: 4, Nodes: 256}
		for _, bad := range []float64{-1e-9, 16, math.NaN()} {
			if l.Spread(&table, 3, append(x[:7:7], bad), y, weights) {
				t.Errorf("took a point at %g", bad)
			}
		}
		if !l.Spread(&table, 3, x, y, weights) {
			t.Fatal("refused good points")
		}
		if finest := l.Levels[8]; len(finest) > (256+Margin+3)*width || finest[Margin*width] == 0 {
			t.Errorf("the finest level has %d values, and %g at zero", len(finest), finest[Margin*width])
		}
		for index := 8; index > 0; index-- {
			l.Coarsen(index)
		}
		for power := range 4 {
			for k := range width {
				var got, want float64
				for i, x := range x {
					want += 3 * weights[i] * (1 + float64(k)*y[i]) * math.Pow(x, float64(power))
				}
				for row := range len(l.Levels[0]) / width {
					got += l.Levels[0][row*width+k] * math.Pow(float64(row-Margin)/16, float64(power))
				}
				if !near(got, want, 1e-11*math.Abs(want)) {
					t.Errorf("moment %d of column %d is %g, want %g", power, k, got, want)
				}
			}
		}
		return nil
	})
}

func TestHistogramSharesWeights(t *testing.T) {
	alike(t, func(t *testing.T, rng *rand.Rand) (all []float64) {
		x, weights := uniforms(rng, 1007, 0.5, 6.5), uniforms(rng, 1007, 0, 1)
		got, want := make([][4]float64, 10), make([][4]float64, 10)
		Histogram(got, 1, 2, x, weights)
		for i, w := range weights {
			cell := min(max(math.Floor(2*(x[i]-1)), 0), 9)
			past := 2*(x[i]-1) - cell
			for k, share := range []float64{(1 - past) * w, past * w, (1 - past) * w * w, past * w * w} {
				want[int(cell)][k] += share
			}
		}
		for cell := range got {
			if all = append(all, got[cell][:]...); !slices.EqualFunc(got[cell][:], want[cell][:], func(a, b float64) bool { return near(a, b, 1e-11) }) {
				t.Errorf("cell %d has %v, want %v", cell, got[cell], want[cell])
			}
		}
		return all
	})
}

func TestEvenRunsAreVisitedOnceInEachOctave(t *testing.T) {
	bothForms(t, func(t *testing.T, rng *rand.Rand) []float64 {
		for lead := range 70 {
			x := uniforms(rng, lead, 5, 6)
			for k := range 200 {
				x = append(x, 0.75+float64(k)/128)
			}
			x = append(x, uniforms(rng, 30, 5, 6)...)
			weights := slices.Repeat([]float64{1}, len(x))
			weights[lead+100] = 0.1
			var got []float64
			EvenRuns(x, weights, 0.1, func(x, step float64) { got = append(got, x, 128*step) })
			if want := []float64{0.75 + 2.0/128, 1, 1, 1, 0.75 + 101.0/128, 1, 2, 1}; !slices.Equal(got, want) {
				t.Fatalf("after %d others: %v, want %v", lead, got, want)
			}
		}
		return nil
	})
}

func BenchmarkKernel(b *testing.B) {
	const n, width = 4000, 16
	rng := rand.New(rand.NewPCG(1, 1))
	x, y, weights, out := make([]float64, n), uniforms(rng, n, 0, 1), make([]float64, n), make([]float64, n)
	lattice := Lattice{0.1, 0.5, 1e-4, 1.6, 0.99}
	fill := func() {
		for from := 0; from < n; from += 100 {
			lattice.Fill(x[from:from+100], weights[from:])
		}
	}
	fill()
	logarithm, cells, keys := NewOctaves(math.Log, 1), make([][4]float64, 255), make([]int64, n)
	ladder, rows := Ladder{make([][]float64, 12), width, 4, 256}, Rows{make([]float64, 65*width), 0, 64}
	found := useAVX2
	defer func() { useAVX2 = found }()
	for _, kernel := range []struct {
		name    string
		columns int64
		call    func()
	}{
		{"Run", 1, func() { Run(keys) }},
		{"Range", 1, func() { Range(x) }},
		{"SubtractFrom", 1, func() { SubtractFrom(out, 1, 0, 1) }},
		{"Exps", 1, func() { Exps(out, y, 2, 1) }},
		{"Lattice", 2, fill},
		{"Octaves", 1, func() { logarithm.Fill(out, x) }},
		{"Interpolate", 1, func() { Interpolate(out, x, y, 8192, 0) }},
		{"Spread", 3, func() { ladder.Spread(&rows, 1, x, y, weights) }},
		{"Histogram", 2, func() { Histogram(cells, 0, 255, y, weights) }},
		{"EvenRuns", 2, func() { EvenRuns(x, weights, 1e-4, func(_, _ float64) {}) }},
	} {
		for _, useAVX2 = range slices.Compact([]bool{false, found}) {
			b.Run(fmt.Sprintf("name=%s/avx2=%t", kernel.name, useAVX2), func(b *testing.B) {
				b.SetBytes(8 * n * kernel.columns)
				b.ReportAllocs()
				for b.Loop() {
					kernel.call()
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*n), "ns/value")
			})
		}
	}
}
