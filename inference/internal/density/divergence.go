package density

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Divergence is the Jensen-Shannon divergence, in nat, of two fields of one
// axis. They need not be normalised.
func Divergence(a, b Field) float64 {
	nodes := slices.Concat(a.Nodes[0], b.Nodes[0])
	slices.Sort(nodes)
	centres, widths := midpoints(slices.Compact(nodes), 4096)
	return divergence(a.On(centres).Values, b.On(centres).Values, widths)
}

func divergence(p, q, widths []float64) (sum float64) {
	totalP, totalQ := floats.Dot(p, widths), floats.Dot(q, widths)
	for i, width := range widths {
		pair := [2]float64{p[i] / totalP, q[i] / totalQ}
		for _, value := range pair {
			if value > 0 {
				sum += width * value * (math.Log(2*value) - math.Log(pair[0]+pair[1])) / 2
			}
		}
	}
	return min(max(sum, 0), math.Ln2)
}

// Noise describes the divergences that chance alone gives.
type Noise struct {
	Mean, Deviation float64
	// Limit is exceeded one time in twenty.
	Limit float64
}

// Noise draws many pairs of sets from the density of one variable, of the given
// sizes, and smooths them with the bandwidth. A size of +Inf is the density itself.
func (s Samples) Noise(bandwidth, first, second float64) Noise {
	const pairs = 200
	l, source := newLattice(s, []float64{bandwidth}), rand.NewPCG(1, 2)
	shares := l.smooth(l.masses)
	floats.Mul(shares, l.volumes)
	floats.Scale(1/l.total, shares)
	exact := l.smooth(shares)
	draw := func(size float64) []float64 {
		if math.IsInf(size, 1) {
			return exact
		}
		// Counts at the nodes cost the same for any size. An empty set has no density.
		counts := make([]float64, len(shares))
		for floats.Sum(counts) == 0 {
			for i, share := range shares {
				if share > 0 {
					counts[i] = distuv.Poisson{Lambda: max(size, 1) * share, Src: source}.Rand()
				}
			}
		}
		return l.smooth(counts)
	}
	divergences := make([]float64, pairs)
	for i := range divergences {
		divergences[i] = divergence(draw(first), draw(second), l.volumes)
	}
	slices.Sort(divergences)
	mean, deviation := stat.MeanStdDev(divergences, nil)
	return Noise{mean, deviation, stat.Quantile(0.95, stat.Empirical, divergences, nil)}
}
