package vector

import (
	"math"
	"math/bits"
)

// Histogram shares weights between the two ends of their cells, which lie at even
// steps in x from origin on. A cell sums the weights at its start and at its end,
// and then their squares likewise. The first and last cells reach without limit.
func Histogram(cells [][4]float64, origin, perStep float64, x, weights []float64) {
	weights, last := weights[:len(x)], len(cells)-1
	_ = cells[last]
	// Neighbours often share a cell, and would wait for each other, so four parts take turns.
	const parts = 4
	whole := len(x) &^ (parts*lanes - 1)
	add := func(from, to int) {
		for i := from; i < to; i++ {
			position, weight := (x[i]-origin)*perStep, weights[i]
			cell := min(max(int(position), 0), last)
			end := float64((float64(position) - float64(cell)) * weight)
			start, sums := weight-end, &cells[cell]
			sums[0], sums[1], sums[2], sums[3] = sums[0]+start, sums[1]+end, sums[2]+float64(start*weight), sums[3]+float64(end*weight)
		}
	}
	if useAVX2 && whole > 0 {
		histogramAVX2(cells, x[:whole], weights, origin, perStep, float64(last))
	} else {
		for from := 0; from < whole/parts; from += lanes {
			for at := from; at < whole; at += whole / parts {
				add(at, at+lanes)
			}
		}
	}
	add(whole, len(x))
}

const (
	// evenTolerance is how nearly two steps must agree, as a share of the second.
	evenTolerance = 1e-9
	wordBits      = 64
)

// EvenRuns finds the points that are heavier than least, and end two rising steps
// of one length, taking two zeros to precede x. Of each unbroken run of those it
// visits the first, and the first past each power of two, with that step.
func EvenRuns(x, weights []float64, least float64, visit func(x, step float64)) {
	weights = weights[:len(x)]
	at := func(i int) float64 {
		if i < 0 {
			return 0
		}
		return x[i]
	}
	var carry uint64
	var to int
	for from := 0; from < len(x); from = to {
		var even, sameOctave uint64
		// The assembly looks two points back.
		if to = min(from+wordBits, len(x)); from == 0 {
			to = min(to, 2)
		}
		if useAVX2 && to-from == wordBits {
			even, sameOctave = evenAVX2(x[from-2:to], weights[from:to], least, evenTolerance)
		} else {
			for i := from; i < to; i++ {
				previous := at(i - 1)
				if step := x[i] - previous; weights[i] > least && math.Abs(step-(previous-at(i-2))) < evenTolerance*step {
					even |= 1 << (i - from)
				}
				if math.Float64bits(x[i])>>52 == math.Float64bits(previous)>>52 {
					sameOctave |= 1 << (i - from)
				}
			}
		}
		for firsts := even &^ ((even<<1 | carry) & sameOctave); firsts != 0; firsts &= firsts - 1 {
			i := from + bits.TrailingZeros64(firsts)
			visit(x[i], x[i]-at(i-1))
		}
		carry = even >> (to - from - 1)
	}
}
