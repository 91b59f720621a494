// Package kde tabulates weighted Gaussian kernel density estimates in redshift.
//
// A table's nodes lie at whole multiples of a power of two. That lets a prior be
// folded once onto the same nodes, whatever the bandwidth turns out to be.
package kde

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	// Coarsest is the level of the widest step, 1/16. The step of level l is 2^-l.
	Coarsest = 4
	// FirstNode is the lowest node that interpolation at z >= 0 can reach, through any levels.
	FirstNode = -3
	// stepsPerBandwidth keeps the error of binning and interpolation near 1e-4.
	stepsPerBandwidth = 3
	// fewestSteps is the narrowest kernel, in steps, that a grid can carry.
	fewestSteps = 1.5
	// reach is where a kernel is cut off, in bandwidths.
	reach = 6
	// negligible is the share of the weight below which a sample is left out.
	negligible = 1e-10
)

// Step is the distance between the nodes of a level.
func Step(level int) float64 { return math.Ldexp(1, -level) }

// Cubic gives the weights of nodes i-1 to i+2 at the position i+t, by Lagrange interpolation.
func Cubic(t float64) [4]float64 {
	inner, outer := t*(t-1)/6, (t+1)*(t-2)/2
	return [4]float64{inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)}
}

// Spread is what Scott's rule makes of weighted samples.
type Spread struct {
	Sum, Effective, Bandwidth float64
	// Low and High bound the samples that matter.
	Low, High float64
}

// Measure applies Scott's rule, with the unbiased weighted variance. The
// bandwidth is 0 for fewer than two effective samples.
func Measure(z, weights []float64) Spread {
	var s Spread
	var squares, mean, variance float64
	for i, w := range weights {
		s.Sum += w
		squares += w * w
		mean += w * z[i]
	}
	if !(squares > 0) {
		return s
	}
	s.Effective, mean = s.Sum*s.Sum/squares, mean/s.Sum
	s.Low, s.High = mean, mean
	for i, w := range weights {
		variance += w * (z[i] - mean) * (z[i] - mean)
		if w > negligible*s.Sum {
			if z[i] < s.Low {
				s.Low = z[i]
			} else if z[i] > s.High {
				s.High = z[i]
			}
		}
	}
	if s.Effective >= 2 {
		s.Bandwidth = math.Exp(-0.2*math.Log(s.Effective)) * math.Sqrt(variance/s.Sum/(1-1/s.Effective))
	}
	return s
}

// Shrink draws the samples and their kernels toward the weighted mean, by the one
// factor that leaves the KDE with the samples' own variance. It changes z, and
// returns the new spread. The factor is at least 0.63, and 0.93 for 100 samples.
func Shrink(z, weights []float64, s Spread) Spread {
	if s.Bandwidth == 0 {
		return s
	}
	// Scott's kernel adds this share to the variance.
	added := math.Pow(s.Effective, -0.4) / (1 - 1/s.Effective)
	factor, mean := 1/math.Sqrt(1+added), floats.Dot(z, weights)/s.Sum
	// The conversion forbids a fused multiply-add, so that the bounds round as the samples do.
	shrunk := func(z float64) float64 { return mean + float64(factor*(z-mean)) }
	for i := range z {
		z[i] = shrunk(z[i])
	}
	s.Bandwidth, s.Low, s.High = factor*s.Bandwidth, shrunk(s.Low), shrunk(s.High)
	return s
}

// Resolution limits the grids that a table may use.
type Resolution struct {
	// Nodes is how many nodes from z = 0 each level has: at least 256.
	Nodes int `json:"nodes"`
	// Finest is the highest level.
	Finest int `json:"finest_level"`
}

// ResolutionFor suits samples of this spread at any scale from smallest upward,
// with room for weights that narrow them by half.
func ResolutionFor(s Spread, smallest float64) Resolution {
	r := Resolution{Nodes: 256, Finest: Coarsest}
	for r.Nodes < 4096 && float64(r.Nodes)*s.Bandwidth < 2*stepsPerBandwidth*(s.High+reach*s.Bandwidth) {
		r.Nodes *= 2
	}
	for r.Finest < 24 && Step(r.Finest)*stepsPerBandwidth > smallest*s.Bandwidth {
		r.Finest++
	}
	return r
}

// Union is the coarsest resolution that serves the tables of both.
func (r Resolution) Union(other Resolution) Resolution {
	return Resolution{max(r.Nodes, other.Nodes), max(r.Finest, other.Finest)}
}

// A Table holds a function at the nodes from First on, and is zero beyond them.
type Table struct {
	Level, First int
	Values       []float64
	perStep      float64
}

// At interpolates the table.
func (t *Table) At(z float64) float64 {
	position := z*t.perStep - float64(t.First)
	if !(position > -2 && position < float64(len(t.Values)+1)) {
		return 0
	}
	cell := int(position+2) - 2
	w := Cubic(position - float64(cell))
	if cell >= 1 && cell+2 < len(t.Values) {
		v := t.Values[cell-1 : cell+3]
		return w[0]*v[0] + w[1]*v[1] + w[2]*v[2] + w[3]*v[3]
	}
	sum := 0.0
	for k, weight := range w {
		if i := cell - 1 + k; i >= 0 && i < len(t.Values) {
			sum += weight * t.Values[i]
		}
	}
	return sum
}

// Clone returns a table that outlives the next use of its Builder.
func (t *Table) Clone() *Table {
	clone := *t
	clone.Values = slices.Clone(t.Values)
	return &clone
}

// A Builder makes tables, and allocates only when one is larger than all before it.
type Builder struct {
	table      Table
	bins, taps []float64
}

// Build tabulates scale times the sum of weights[i] Normal(z[i], bandwidth), for
// z from 0 to 10. If the resolution cannot carry so narrow a kernel, it widens
// the kernel and says so. The table is valid until the next call.
func (b *Builder) Build(z, weights []float64, s Spread, r Resolution, scale float64) (table *Table, widened bool) {
	level := Coarsest
	for level < r.Finest && Step(level)*stepsPerBandwidth > s.Bandwidth {
		finer := Step(level + 1)
		if s.High+reach*max(s.Bandwidth, fewestSteps*finer) > float64(r.Nodes-6)*finer {
			break
		}
		level++
	}
	perStep := 1 / Step(level)
	width := max(s.Bandwidth*perStep, fewestSteps)
	half := int(reach*width) + 1

	// The bins have a margin of two half-kernels, so that no sum runs off their ends.
	first, last := int(s.Low*perStep)-1-half, int(s.High*perStep)+2+half
	origin := first - half
	b.bins = zeros(b.bins, last-first+1+2*half+kernel.Stride)
	for i, w := range weights {
		if w > negligible*s.Sum {
			position := z[i] * perStep
			cell := int(position)
			bins, c := b.bins[cell-1-origin:][:4], Cubic(position-float64(cell))
			bins[0] += w * c[0]
			bins[1] += w * c[1]
			bins[2] += w * c[2]
			bins[3] += w * c[3]
		}
	}

	b.taps = zeros(b.taps, 2*half+1)
	// Each ratio of neighbouring taps is the one before times a constant.
	tap, ratio := scale*perStep/(width*math.Sqrt(2*math.Pi)), math.Exp(-0.5/(width*width))
	decay, perVariance := ratio*ratio, 1/(width*width)
	for k := range half + 1 {
		// On average, binning and interpolating each lose 11/720 of the fourth
		// derivative. Giving that back matters in the tails, where it is largest.
		x2 := float64(k*k) * perVariance
		corrected := tap * (1 + 11.0/360*(x2*x2-6*x2+3)*perVariance*perVariance)
		b.taps[half-k], b.taps[half+k] = corrected, corrected
		tap, ratio = tap*ratio, ratio*decay
	}

	first, last = max(first, FirstNode), min(last, r.Nodes-2)
	padded := (last - first + kernel.Stride) / kernel.Stride * kernel.Stride
	values := slices.Grow(b.table.Values[:0], padded)[:padded]
	kernel.Convolve(values, b.bins[first-half-origin:], b.taps)
	b.table = Table{Level: level, First: first, Values: values[:last-first+1], perStep: perStep}
	return &b.table, s.Bandwidth*perStep < fewestSteps
}

func zeros(buffer []float64, n int) []float64 {
	buffer = slices.Grow(buffer[:0], n)[:n]
	clear(buffer)
	return buffer
}
