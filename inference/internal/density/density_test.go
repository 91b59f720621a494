package density

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

var unbounded = Range{Low: math.Inf(-1), High: math.Inf(1)}

func tabulate(density func(float64) float64, low, high float64, n int) Field {
	f := Field{Nodes: [][]float64{floats.Span(make([]float64, n), low, high)}}
	for _, x := range f.Nodes[0] {
		f.Values = append(f.Values, density(x))
	}
	return f
}

func drawn(n int, r Range, draw func() float64) Samples {
	values := make([]float64, n)
	for i := range values {
		values[i] = draw()
	}
	return Samples{[]Variable{{values, r}}, slices.Repeat([]float64{1 / float64(n)}, n)}
}

func TestDivergenceOfNormalsOnCoarseGrids(t *testing.T) {
	for _, other := range []distuv.Normal{{Mu: 0, Sigma: 1}, {Mu: 0.1, Sigma: 1}, {Mu: 0, Sigma: 1.2}, {Mu: 2, Sigma: 0.5}} {
		want := quad.Fixed(func(x float64) float64 {
			p, q := distuv.UnitNormal.Prob(x), other.Prob(x)
			return (p*math.Log(2*p/(p+q)) + q*math.Log(2*q/(p+q))) / 2
		}, -10, 10, 400, nil, 0)
		got := Divergence(tabulate(distuv.UnitNormal.Prob, -9, 9, 19), tabulate(other.Prob, -10, 11, 30))
		testenv.Near(t, fmt.Sprint(other), got, want, 1e-6)
	}
}

func TestDivergenceOfRangesThatDiffer(t *testing.T) {
	flat := func(float64) float64 { return 3 }
	testenv.Near(t, "half shared", Divergence(tabulate(flat, 0, 2, 2), tabulate(flat, 1, 3, 7)), math.Ln2/2, 1e-12)
	testenv.Near(t, "apart", Divergence(tabulate(flat, 0, 1, 2), tabulate(flat, 5, 6, 7)), math.Ln2, 1e-12)
}

func TestACliffRaisesNoPeak(t *testing.T) {
	cliff := Field{[][]float64{{0, 1, 2, 3, 4, 5}}, []float64{1, 1, 1, 1e-200, 0, 0}}
	if values := cliff.On(floats.Span(make([]float64, 101), 0, 5)).Values; floats.Max(values) > 1 || floats.HasNaN(values) {
		t.Errorf("interpolated %v", values)
	}
}

func TestSamplesGiveTheirDensityUpToTheEdges(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	narrow := distuv.Normal{Mu: 10, Sigma: 0.1}
	for name, c := range map[string]struct {
		Range
		draw    func() float64
		density func(float64) float64
		at      []float64
	}{
		"flat":        {Range{Low: 0, High: 2}, func() float64 { return 2 * random.Float64() }, func(float64) float64 { return 0.5 }, []float64{0, 1, 2}},
		"ramp":        {Range{Low: 0, High: 1}, func() float64 { return math.Sqrt(random.Float64()) }, func(x float64) float64 { return 2 * x }, []float64{0.5, 1}},
		"exponential": {Range{Low: 0, High: 50}, random.ExpFloat64, func(x float64) float64 { return math.Exp(-x) }, []float64{0, 0.1, 1}},
		"decades": {
			Range{1e-3, 1e3, true}, func() float64 { return math.Pow(10, 6*random.Float64()-3) },
			func(x float64) float64 { return 1 / (x * 6 * math.Ln10) }, []float64{1e-3, 1, 1e3},
		},
		"two modes": {
			unbounded, func() float64 { return []float64{0, 10}[random.IntN(2)] + 0.1*random.NormFloat64() },
			func(x float64) float64 { return narrow.Prob(x) / 2 }, []float64{9.9, 10},
		},
	} {
		const n = 100_000
		s := drawn(n, c.Range, c.draw)
		for i, got := range s.Smooth(s.Bandwidths(n)...).On(c.at).Values {
			testenv.Near(t, fmt.Sprint(name, " at ", c.at[i]), got/c.density(c.at[i]), 1, 0.06)
		}
	}
}

func TestSmoothingKeepsTheWidth(t *testing.T) {
	s := drawn(1000, unbounded, rand.New(rand.NewPCG(2, 2)).NormFloat64)
	f := s.Smooth(s.Bandwidths(1000)...)
	testenv.Near(t, "sigma", stat.PopStdDev(f.Nodes[0], f.Values), stat.PopStdDev(s.Variables[0].Values, nil), 0.01)
}

func TestNoiseIsThatOfRepeatedDraws(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for name, c := range map[string]struct {
		Range
		draw func() float64
	}{"normal": {unbounded, random.NormFloat64}, "flat": {Range{Low: 0, High: 1}, random.Float64}, "exponential": {Range{Low: 0, High: 50}, random.ExpFloat64}} {
		const pairs, small, large = 150, 500, 2000
		var divergences, means, limits []float64
		for pair := range pairs {
			a, b := drawn(small, c.Range, c.draw), drawn(large, c.Range, c.draw)
			bandwidth := min(a.Bandwidths(small)[0], b.Bandwidths(small)[0])
			if divergences = append(divergences, Divergence(a.Smooth(bandwidth), b.Smooth(bandwidth))); pair < 3 {
				noise := b.Noise(bandwidth, small, large)
				means, limits = append(means, noise.Mean), append(limits, noise.Limit)
			}
		}
		slices.Sort(divergences)
		mean, limit := stat.Mean(divergences, nil)/stat.Mean(means, nil), divergences[pairs*95/100]/stat.Mean(limits, nil)
		t.Logf("%s: %.2f and %.2f of the mean and limit predicted", name, mean, limit)
		testenv.Near(t, name+" mean", mean, 1, 0.2)
		testenv.Near(t, name+" limit", limit, 1, 0.3)
	}
}

func TestEffectiveSizes(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	const n, memory = 64_000, 0.9
	for _, chains := range []int{1, 20} {
		series := make([]float64, n)
		for i := chains; i < n; i++ {
			series[i] = memory*series[i-chains] + random.NormFloat64()
		}
		testenv.Near(t, fmt.Sprint(chains, " chains"), math.Log(Uncorrelated(series)), math.Log(n*(1-memory)/(1+memory)), 0.6)
	}
	values := drawn(1000, unbounded, random.NormFloat64).Variables[0].Values
	testenv.Near(t, "independent", Uncorrelated(values), 1000, 0)
	testenv.Near(t, "each five times", Distinct(slices.Repeat(values, 5)), 1000, 1e-9)
}
