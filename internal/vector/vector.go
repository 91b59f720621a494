// Package vector holds the inner loops of the operators and of building a prior,
// in float64. Each has a plain Go form, and one in AVX2 that is chosen at run time
// where the processor has it. The build tag purego leaves the assembly out.
//
// Slices may have any length. Except in [Ladder.Spread], both forms round alike, on
// any processor: products are converted before they are added to, which forbids
// fused operations.
package vector

import "math"

const lanes = 4

// vectorised is how many of n values the assembly takes, a multiple of step. Plain Go takes the rest.
func vectorised(n, step int) int {
	if !useAVX2 {
		return 0
	}
	return n &^ (step - 1)
}

// Run counts the values at the start that equal the first.
func Run(values []int64) int {
	// Where runs are short, a call of the assembly would cost more than it saves.
	n := 0
	for ; n < min(len(values), lanes); n++ {
		if values[n] != values[0] {
			return n
		}
	}
	if whole := vectorised(len(values), 2*lanes); whole > 0 {
		n = runAVX2(values[:whole])
	}
	for n < len(values) && values[n] == values[0] {
		n++
	}
	return n
}

// Range returns the least and the greatest value that is not NaN, and whether any
// is. With no such value they are +Inf and -Inf. A zero may have either sign.
func Range(values []float64) (low, high float64, anyNaN bool) {
	low, high = math.Inf(1), math.Inf(-1)
	whole := vectorised(len(values), 2*lanes)
	if whole > 0 {
		low, high, anyNaN = rangeAVX2(values[:whole], low, high)
	}
	for _, value := range values[whole:] {
		if value < low {
			low = value
		}
		if value > high {
			high = value
		}
		anyNaN = anyNaN || math.IsNaN(value)
	}
	return low, high, anyNaN
}

// SubtractFrom replaces each x by from - x, kept between low and high.
func SubtractFrom(x []float64, from, low, high float64) {
	whole := vectorised(len(x), lanes)
	if whole > 0 {
		subtractAVX2(x[:whole], from, low, high)
	}
	for i := whole; i < len(x); i++ {
		if x[i] = from - x[i]; x[i] < low {
			x[i] = low
		} else if x[i] > high {
			x[i] = high
		}
	}
}

// Narrow fills out with rows of so many columns, rounded from the starts of rows of a greater or equal width.
func Narrow(out []float32, columns int, in []float64, width int) {
	if len(out) == 0 {
		return
	}
	rows, done := len(out)/columns, 0
	in = in[:rows*width]
	// The assembly writes whole vectors, so it leaves the rows from which one would overrun.
	if padded := Padded(columns); useAVX2 && padded <= width && padded <= len(out) {
		done = (len(out)-padded)/columns + 1
		narrowAVX2(out, columns, in[:done*width], width)
	}
	for row := done; row < rows; row++ {
		to := out[row*columns:][:columns]
		for k, value := range in[row*width:][:columns] {
			to[k] = float32(value)
		}
	}
}

// Widen sets out[i] to in[i].
func Widen(out []float64, in []float32) {
	out = out[:len(in)]
	whole := vectorised(len(in), lanes)
	if whole > 0 {
		widenAVX2(out, in[:whole])
	}
	for i := whole; i < len(in); i++ {
		out[i] = float64(in[i])
	}
}
