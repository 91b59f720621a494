package kernel

import "math"

// Cutoff is how far below the shift a logarithm may lie before Exp gives zero.
const Cutoff = -127 * math.Ln2

// The quartic that is nearest to 2^r from r = -1/2 to 1/2, and 1 at 0. It is within 3 parts in a million.
const exp1, exp2, exp3, exp4 = 0.69312418, 0.24024099, 0.055906426, 0.0095828539

// rounder leaves, in the low bits of its sum with x, the exponent field of 2^round(x).
const rounder = 3<<22 + 127

// Max returns the largest x, or -Inf if there is none. No x may be NaN.
func Max(x []float32) float32 {
	require(len(x)%Lanes == 0)
	if useAVX2 {
		return maxAVX2(x)
	}
	return maxGo(x)
}

// Exp replaces each x by exp(x - shift), for a finite shift no less than any x, and returns the
// sums of the results and of their squares. Those are float32, so x should be no longer than a block.
func Exp(x []float32, shift float32) (sum, squares float32) {
	require(len(x)%Lanes == 0)
	if useAVX512 {
		return expAVX512(x, shift, &expConstants)
	} else if useAVX2 {
		return expAVX2(x, shift, &expConstants)
	}
	return expGo(x, shift)
}

// tiny starts sums of squares, which would otherwise pass through the subnormal numbers. Those are slow.
const tiny = 1e-30

var expConstants = [...]float32{Cutoff, math.Log2E, rounder, exp4, exp3, exp2, exp1, 1, tiny}

// Weighted returns the sums of factors times x, and times its square. No x may be above 1.
func Weighted(x, factors []float32) (sum, squares float32) {
	require(len(x)%Lanes == 0 && len(factors) == len(x))
	if useAVX2 {
		return weightedAVX2(x, factors, tiny)
	}
	return weightedGo(x, factors)
}

func maxGo(x []float32) float32 {
	largest := float32(math.Inf(-1))
	for _, value := range x {
		if value > largest {
			largest = value
		}
	}
	return largest
}

func expGo(x []float32, shift float32) (sum, squares float32) {
	var total, totalSquares float64
	for i, value := range x {
		if value -= shift; value < Cutoff {
			value = Cutoff
		}
		value *= math.Log2E
		rounded := float32(value + rounder)
		r := value - (rounded - rounder)
		r2 := r * r
		x[i] = (1 + exp1*r + r2*(exp2+exp3*r+exp4*r2)) * math.Float32frombits(math.Float32bits(rounded)<<23)
		result := float64(x[i])
		total, totalSquares = total+result, totalSquares+result*result
	}
	return float32(total), float32(totalSquares)
}

func weightedGo(x, factors []float32) (sum, squares float32) {
	var total, totalSquares float64
	for i, factor := range factors {
		product := float64(factor * x[i])
		total, totalSquares = total+product, totalSquares+product*float64(x[i])
	}
	return float32(total), float32(totalSquares)
}
