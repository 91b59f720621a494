package vector

import "math"

const (
	// Beyond expReach, a result may not be a normal number.
	expReach = 700
	// A sum with shifter keeps no fraction.
	shifter = 3 << 51
	// ln2High has few enough bits for its products with whole numbers to be exact.
	ln2High = 0x1.62e42fefp-1
	ln2Low  = math.Ln2 - ln2High
)

// expOperands end with the series, from its constant term on. The assembly knows their order.
var expOperands = [...]float64{
	expReach, math.Log2E, shifter, ln2High, ln2Low,
	1, 1, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040,
	1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800,
}

// Exp is good to 4e-16 of its value. Unlike [math.Exp], it rounds alike on every processor for |x| up to 700.
func Exp(x float64) float64 {
	if !(math.Abs(x) <= expReach) {
		return math.Exp(x)
	}
	n := float64(x*math.Log2E) + shifter - shifter
	r := float64(x) - float64(n*ln2High) - float64(n*ln2Low)
	r2 := float64(r * r)
	r4 := float64(r2 * r2)
	c := (*[14]float64)(expOperands[5:])
	cubic := func(a, b, c, d float64) float64 { return a + float64(r*b) + float64(r2*(c+float64(r*d))) }
	tail := cubic(c[2], c[3], c[4], c[5]) + float64(r4*(cubic(c[6], c[7], c[8], c[9])+float64(r4*cubic(c[10], c[11], c[12], c[13]))))
	return math.Float64frombits(math.Float64bits(1+(r+float64(r2*tail))) + uint64(int64(n))<<52)
}

// Exps sets out[i] to [Exp] of slope (origin - x[i]).
func Exps(out, x []float64, slope, origin float64) {
	out = out[:len(x)]
	for i := 0; i < len(x); {
		if whole := vectorised(len(x)-i, lanes); whole > 0 {
			i += expsAVX2(out[i:], x[i:i+whole], slope, origin, &wideExpOperands)
		}
		for end := min(i+lanes, len(x)); i < end; i++ {
			out[i] = Exp(slope * (origin - x[i]))
		}
	}
}

var wideExpOperands = func() (wide [len(expOperands)][lanes]float64) {
	for i, operand := range expOperands {
		wide[i] = splat(operand)
	}
	return wide
}()

func splat(x float64) [lanes]float64 { return [lanes]float64{x, x, x, x} }
