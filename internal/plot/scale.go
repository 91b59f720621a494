package plot

import (
	"math"
	"slices"
	"sort"
)

// A scale maps the part of an axis that is shown to places from 0 to 1.
type scale struct {
	Axis
	low, high   float64
	logarithmic bool
}

// newScale crops an axis to its posterior, with some room either side.
func newScale(a Axis) scale {
	const tail = 5e-4
	n := len(a.Values)
	first, last := 0, n-1
	if peak := slices.Max(a.Density); peak > 0 {
		cumulative := make([]float64, n)
		for i := 1; i < n; i++ {
			cumulative[i] = cumulative[i-1] + (a.Density[i-1]/peak+a.Density[i]/peak)/2*(a.Values[i]-a.Values[i-1])
		}
		from, to := sort.SearchFloat64s(cumulative, tail*cumulative[n-1])-1, sort.SearchFloat64s(cumulative, (1-tail)*cumulative[n-1])
		room := 1 + (to-from)/8
		first, last = max(first, from-room), min(last, to+room)
	}
	s := scale{Axis: a, low: a.Values[first], high: a.Values[last]}
	stepsGrow := a.Values[n-1]-a.Values[n-2] > 10*(a.Values[1]-a.Values[0])
	s.logarithmic = stepsGrow && s.low > 0 && s.high/s.low >= 100 && !math.IsInf(s.high/s.low, 0)
	return s
}

func (s scale) place(value float64) float64 {
	if s.logarithmic {
		return math.Log(value/s.low) / math.Log(s.high/s.low)
	}
	return (value - s.low) / (s.high - s.low)
}

func (s scale) value(place float64) float64 {
	if s.logarithmic {
		return s.low * math.Pow(s.high/s.low, place)
	}
	return s.low + place*(s.high-s.low)
}

// stretch turns a density into one per unit of place, up to a constant, so that area is probability.
func (s scale) stretch(value float64) float64 {
	if s.logarithmic {
		return value / s.high
	}
	return 1
}

// locate returns the step of the grid that holds a value, and how far along it the value is.
func (s scale) locate(value float64) (step int, along float64) {
	step = min(max(sort.SearchFloat64s(s.Values, value)-1, 0), len(s.Values)-2)
	return step, min(max((value-s.Values[step])/(s.Values[step+1]-s.Values[step]), 0), 1)
}

func between(a, b, along float64) float64 { return a + along*(b-a) }

// height is the marginal at a value, in the units of stretch.
func (s scale) height(value float64) float64 {
	i, along := s.locate(value)
	return between(s.Density[i]*s.stretch(s.Values[i]), s.Density[i+1]*s.stretch(s.Values[i+1]), along)
}

// exponent is the power of ten of a positive number's first digit, within what a float64 can hold.
func exponent(x float64) int { return int(min(max(math.Floor(math.Log10(x)+1e-9), -300), 300)) }
