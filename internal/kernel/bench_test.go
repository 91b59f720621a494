package kernel

import (
	"math/rand/v2"
	"testing"
)

type job struct {
	name  string
	items int // samples, or else nodes
	run   func()
}

// jobs call every kernel at the size that a likelihood does.
func jobs(t testing.TB) []job {
	const block, patch, nodes, terms, taps = BlockVectors * Lanes, 104, 96, 14, 51
	rng, work := rand.New(rand.NewPCG(6, 6)), new(Work)
	m, grid := randomModel(rng, 2400), Grid{Scale: 50, Last: 50}
	m.Scale = 512
	vectors, cells := randomVectors(rng, BlockVectors, 30, 4.6)
	x, a, b := guarded(t, rng, block, 0, 1), guarded(t, rng, block, 0, 1), guarded(t, rng, block, 0, 1)
	members, matrix := make([]int32, patch), guarded(t, rng, nodes*terms, -1, 1)
	for k := range members {
		members[k] = rng.Int32N(block)
	}
	values, ones, sums := doubles(rng, nodes), make([]float64, nodes), make([]float64, terms)
	for i := range ones {
		ones[i] = 1
	}
	return []job{
		{"LnWeights", block, func() { m.LnWeights(a, vectors, cells, work) }},
		{"Evaluate", block, func() { m.Distances.Evaluate(a, b, x, vectors, cells) }},
		{"Max", block, func() { Max(x) }},
		{"Exp", block, func() { copy(a, x); Exp(a, 1) }},
		{"Weighted", block, func() { Weighted(x, x) }},
		{"Gather", patch, func() { Gather(a[:patch], b[:patch], x, x, members) }},
		{"Share", patch, func() { copy(a, x[patch:2*patch]); Share(x[:patch], a[:patch]) }},
		{"Bin", patch, func() { grid.Bin(a[:grid.BinsFor()], x[:patch], x[:patch], b[:4*grid.BinsFor()]) }},
		{"Convolve", Stride, func() { Convolve(values[:Stride], x, x[:taps], 1) }},
		{"Multiply", nodes, func() { Multiply(values, ones) }},
		{"AddRows", nodes, func() { AddRows(sums, matrix, values) }},
	}
}

func TestKernelsDoNotAllocate(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		for _, j := range jobs(t) {
			if allocations := testing.AllocsPerRun(3, j.run); allocations != 0 {
				t.Errorf("%s allocates %v times", j.name, allocations)
			}
		}
	})
}

func BenchmarkKernel(b *testing.B) {
	for _, j := range jobs(b) {
		b.Run("name="+j.name, func(b *testing.B) {
			everyForm(b, func(b *testing.B) {
				for b.Loop() {
					j.run()
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(j.items), "ns/item")
			})
		})
	}
}
