package kde

import (
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/internal/kernel"
)

// New tabulates the mean of weights[i] Normal(z[i], h), with Scott's bandwidth h. It
// returns nil if fewer than two samples count, or if they are all but the same.
func New(z, weights []float64) *Table {
	if len(z) == 0 {
		return nil
	}
	unit := slices.Max(weights)
	ownZ, shares := make([]float32, kernel.Padded(len(z))), make([]float32, kernel.Padded(len(z)))
	for i := range z {
		ownZ[i], shares[i] = float32(z[i]), float32(weights[i]/unit)
	}
	if spread := Measure(ownZ, shares); spread.Bandwidth > 0 {
		if table, widened := new(Builder).Build(ownZ, shares, spread, Resolution{Nodes: 1 << 20, Finest: 40}, unit/float64(len(z))); !widened {
			return table
		}
	}
	return nil
}

// A Builder makes tables, and allocates only when one is larger than all before it.
type Builder struct {
	table            Table
	bins, work, taps []float32
}

// level is the finest that the kernel needs, of those that hold all of it.
func (r Resolution) level(s Spread) int {
	level := r.Finest
	if s.Bandwidth > 0 {
		_, exponent := math.Frexp(s.Bandwidth / stepsPerBandwidth)
		level = max(min(level, 1-exponent), Coarsest)
	}
	for level > Coarsest && s.High+reach*max(s.Bandwidth, fewestSteps*Step(level)) > float64(r.Nodes-6)*Step(level) {
		level--
	}
	return level
}

// Build tabulates scale times the sum of weights[i] Normal(z[i], bandwidth), for z from 0 to 10,
// from the shares that [Measure] left of the weights. If the resolution cannot carry so narrow a
// kernel, it widens the kernel and says so. The table is valid until the next call.
func (b *Builder) Build(z, shares []float32, s Spread, r Resolution, scale float64) (table *Table, widened bool) {
	level := r.level(s)
	perStep := Step(-level)
	width := max(s.Bandwidth*perStep, fewestSteps)
	half := int(reach*width) + 1

	// The bins run from the node lowest on, between margins of zeros.
	const margin = kernel.Stride
	lowest := int(s.Low*perStep) - 1
	grid := kernel.Grid{Scale: float32(perStep), Offset: float32(-lowest - 1)}
	grid.Last = float32(s.High)*grid.Scale + grid.Offset
	count, filled := grid.BinsFor(), int(grid.Last)+4
	b.bins, b.work = resized(b.bins, count+2*margin), resized(b.work, 4*count)
	clear(b.bins[margin+count:])
	grid.Bin(b.bins[margin:][:count], z, shares, b.work)
	b.fillTaps(width, half)

	first, last := max(lowest-half, FirstNode), min(lowest+filled-1+half, r.Nodes-2)
	values := resized(b.table.Values, last-first+kernel.Stride)
	scale *= s.Sum * perStep / (width * math.Sqrt(2*math.Pi))
	for node := first; node <= last; node += kernel.Stride {
		// Tap k meets the bins from start+k on. Those that meet only zeros are left out.
		start := node - half - lowest
		from, to := max(0, 1-kernel.Stride-start), min(len(b.taps), filled-start)
		kernel.Convolve(values[node-first:][:kernel.Stride], b.bins[margin+start+from:], b.taps[from:to], scale)
	}
	b.table = Table{Level: level, First: first, Values: values[:last-first+1], perStep: perStep}
	return &b.table, s.Bandwidth*perStep < fewestSteps
}

// fillTaps samples a Gaussian of height 1, and of a width in steps.
func (b *Builder) fillTaps(width float64, half int) {
	b.taps = resized(b.taps, 2*half+1)
	// Each ratio of neighbouring taps is the one before times a constant.
	perVariance := 1 / (width * width)
	tap, ratio := 1.0, math.Exp(-0.5*perVariance)
	// On average, binning and interpolating each lose 11/720 of the fourth
	// derivative. Giving that back matters in the tails, where it is largest.
	decay, lost := ratio*ratio, 11.0/360*perVariance*perVariance
	for k, x2, rise := 0, 0.0, perVariance; k <= half; k, x2, rise = k+1, x2+rise, rise+2*perVariance {
		corrected := float32(tap * (1 + lost*(x2*(x2-6)+3)))
		b.taps[half-k], b.taps[half+k] = corrected, corrected
		tap, ratio = tap*ratio, ratio*decay
	}
}

func resized[T any](buffer []T, n int) []T { return slices.Grow(buffer[:0], n)[:n] }
