package density

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// A Range holds all of a variable's values. Its finite ends are hard edges.
type Range struct {
	Low, High float64
	// Log has the variable smoothed, and its bandwidth measured, in its logarithm.
	Log bool
}

func (r Range) scaled(x float64) float64 {
	if r.Log {
		return math.Log(x)
	}
	return x
}

// A Variable is one coordinate of some samples. Its values are not all equal.
type Variable struct {
	Values []float64
	Range
}

func (v Variable) scaledValues() []float64 {
	values := make([]float64, len(v.Values))
	for i, x := range v.Values {
		values[i] = v.scaled(x)
	}
	return values
}

// Samples are weighted points of one or two variables.
type Samples struct {
	Variables []Variable
	Weights   []float64
}

// Samples returns so many even points of a field of one axis that they carry no noise.
func (f Field) Samples() Samples {
	nodes := f.Nodes[0]
	centres, weights := midpoints(nodes, 8192)
	floats.Mul(weights, f.On(centres).Values)
	return Samples{[]Variable{{centres, Range{Low: nodes[0], High: nodes[len(nodes)-1]}}}, weights}
}

// Bandwidths suit samples that are worth a number of independent ones.
func (s Samples) Bandwidths(effective float64) []float64 {
	var bandwidths []float64
	for _, v := range s.Variables {
		bandwidths = append(bandwidths, v.bandwidth(s.Weights, effective))
	}
	if len(s.Variables) == 2 {
		// The kernel lies along the axes, so it must fit across a tilted ridge.
		rho := stat.Correlation(s.Variables[0].scaledValues(), s.Variables[1].scaledValues(), perUnit(s.Weights))
		floats.Scale(math.Pow(effective, 1.0/5-1.0/6)*math.Sqrt(max(1-rho*rho, 1e-4)), bandwidths)
	}
	return bandwidths
}

// perUnit scales weights to a mean of 1, since gonum takes them for counts.
func perUnit(weights []float64) []float64 {
	return floats.ScaleTo(make([]float64, len(weights)), float64(len(weights))/floats.Sum(weights), weights)
}

// bandwidth starts from what suits a normal density, and narrows until it suits
// the curvature that it finds, as it must for several modes or a sharp peak.
func (v Variable) bandwidth(weights []float64, effective float64) float64 {
	// With its bias corrected, a kernel can be this much wider than a plain one.
	const widening = 1.5
	suits := func(curvature float64) float64 {
		return widening * math.Pow(2*math.SqrtPi*curvature*effective, -0.2)
	}
	bandwidth := stat.PopStdDev(v.scaledValues(), perUnit(weights)) * suits(3/(8*math.SqrtPi))
	for range 8 {
		l := newLattice(Samples{[]Variable{v}, weights}, []float64{bandwidth})
		values, axis := l.smooth(l.masses), l.axes[0]
		// The edges are left out, because an estimate is noisiest there.
		curvature, margin := 0.0, int(math.Ceil(axis.bandwidth/axis.step))
		for i := margin; i < len(values)-margin; i++ {
			curvature += math.Pow((values[i-1]-2*values[i]+values[i+1])/l.total, 2) / math.Pow(axis.step, 3)
		}
		next := suits(curvature)
		if !(next > 0 && next < 0.9*bandwidth) {
			break
		}
		bandwidth = next
	}
	return bandwidth
}

// Smooth estimates the density, whose integral is the sum of the weights.
func (s Samples) Smooth(bandwidths ...float64) Field {
	l := newLattice(s, bandwidths)
	f := Field{Values: l.smooth(l.masses)}
	for i, axis := range l.axes {
		nodes := slices.Clone(axis.nodes)
		if v := s.Variables[i]; v.Log {
			for k, u := range nodes {
				switch nodes[k] = math.Exp(u); u { // rounding must not move an edge
				case v.scaled(v.Low):
					nodes[k] = v.Low
				case v.scaled(v.High):
					nodes[k] = v.High
				}
			}
			f.Values = along(f.Values, l.shape, i, len(nodes), func(in, out []float64) { floats.DivTo(out, in, nodes) })
		}
		f.Nodes = append(f.Nodes, nodes)
	}
	return f
}

// Distinct is the number of independent samples that values are worth, given their repeats.
func Distinct(values []float64) float64 {
	repeats, squares := map[float64]float64{}, 0.0
	for _, x := range values {
		squares += 2*repeats[x] + 1
		repeats[x]++
	}
	return float64(len(values)) * float64(len(values)) / squares
}

// Uncorrelated is the number of independent samples that a series is worth. It
// goes by the means of long batches, which also serves for interleaved chains.
func Uncorrelated(series []float64) float64 {
	// Independent samples give a longer time than chance about once in a hundred.
	const batches, chance = 32, 1.7
	n, size := float64(len(series)), len(series)/batches
	if size < 2 {
		return n
	}
	means := make([]float64, batches)
	for i := range means {
		means[i] = stat.Mean(series[i*size:][:size], nil)
	}
	if time := float64(size) * stat.Variance(means, nil) / stat.Variance(series, nil); time > chance {
		return n / time
	}
	return n
}
