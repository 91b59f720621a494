package likelihood

import (
	"math"

	"github.com/sirenflow/sirenflow/internal/kernel"
)

var negativeInfinity = float32(math.Inf(-1))

// A sum of weights, and of their squares, in units of exp(shift).
type sum struct{ shift, weights, squares float64 }

// exponentiate replaces logarithms, none above the largest, by weights in the units of the sum that it returns.
func exponentiate(values []float32, largest float32) sum {
	if largest == negativeInfinity {
		clear(values)
		return sum{}
	}
	// A whole number is often the same from block to block, which makes their sums quick to add.
	total := sum{shift: math.Ceil(float64(largest))}
	for from := 0; from < len(values); from += blockSize {
		weights, squares := kernel.Exp(values[from:min(from+blockSize, len(values))], float32(total.shift))
		total.weights, total.squares = total.weights+float64(weights), total.squares+float64(squares)
	}
	return total
}

var decays = func() (decays [64]float64) {
	for n := range decays {
		decays[n] = math.Exp(-float64(n))
	}
	return decays
}()

func (s sum) plus(other sum) sum {
	if s.weights == 0 || other.weights != 0 && other.shift > s.shift {
		s, other = other, s
	}
	if other.weights == 0 {
		return s
	}
	var scale float64
	if gap := s.shift - other.shift; gap < float64(len(decays)) {
		scale = decays[int(gap)]
	}
	return sum{s.shift, s.weights + scale*other.weights, s.squares + scale*scale*other.squares}
}

func (s sum) ln() float64 { return s.shift + math.Log(s.weights) }

func (s sum) effective() float64 {
	if s.weights == 0 {
		return 0
	}
	return max(1, s.weights*s.weights/s.squares) // which rounding could leave a hair below
}
