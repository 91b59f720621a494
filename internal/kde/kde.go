// Package kde tabulates weighted Gaussian kernel density estimates in redshift.
//
// A table's nodes lie at whole multiples of a power of two. That lets a prior be
// folded once onto the same nodes, whatever the bandwidth turns out to be.
package kde

import (
	"math"
	"slices"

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
)

// Step is the distance between the nodes of a level.
func Step(level int) float64 { return math.Float64frombits(uint64(1023-level) << 52) }

// Cubic gives the weights of nodes i-1 to i+2 at the position i+t, by Lagrange interpolation.
func Cubic(t float64) [4]float64 {
	inner, outer := t*(t-1)/6, (t+1)*(t-2)/2
	return [4]float64{inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)}
}

// Spread is what Scott's rule makes of weighted samples.
type Spread struct {
	Sum, Effective, Mean, Bandwidth float64
	// Low and High bound the samples that matter.
	Low, High float64
}

// Measure applies Scott's rule, with the unbiased weighted variance. The bandwidth is 0 for fewer
// than two effective samples. It takes whole vectors of weights up to 1, and leaves their shares of the sum.
func Measure(z, weights []float32) Spread {
	m := kernel.Share(z, weights)
	if m.Sum == 0 {
		return Spread{}
	}
	s := Spread{Sum: float64(m.Sum), Effective: 1 / float64(m.Squares), Mean: float64(m.Mean), Low: float64(m.Low), High: float64(m.High)}
	s.Bandwidth = Scott(s.Effective, float64(m.Variance))
	return s
}

// Scott is the bandwidth for an effective number of samples and their variance, which it unbiases.
func Scott(effective, variance float64) float64 {
	if effective < 2 {
		return 0
	}
	return math.Exp(-0.2*math.Log(effective)) * math.Sqrt(variance*effective/(effective-1))
}

// Shrink draws the samples and their kernels toward the weighted mean, by the one
// factor that leaves the KDE with the samples' own variance. It changes z, and
// returns the new spread. The factor is at least 0.63, and 0.93 for 100 samples.
func Shrink(z []float32, s Spread) Spread {
	if s.Bandwidth == 0 {
		return s
	}
	// Scott's kernel adds this share to the variance.
	added := math.Exp(-0.4*math.Log(s.Effective)) / (1 - 1/s.Effective)
	factor, mean := float32(1/math.Sqrt(1+added)), float32(s.Mean)
	shrunk := func(z float32) float32 { return mean + factor*(z-mean) }
	for i := range z {
		z[i] = shrunk(z[i])
	}
	s.Bandwidth, s.Low, s.High = float64(factor)*s.Bandwidth, float64(shrunk(float32(s.Low))), float64(shrunk(float32(s.High)))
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
