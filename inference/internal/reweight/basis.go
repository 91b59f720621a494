package reweight

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/prior"
)

const (
	// widestSwing bounds how far ln(weight) may move from a window's middle exponents, over all
	// axes together. Past it, sums kept as float32 would lose the lightest galaxies to rounding.
	widestSwing = 5.5
	// widestSpan bounds how far ln(weight) may lie from that at the centre of all axes, within the range of float32.
	widestSpan = 60
	// worstError is the relative error allowed in any one galaxy's weight.
	worstError = 1e-3
	// mostTerms, over all windows, keep the condensed form within a few megabytes for each pixel.
	mostTerms = 1200
)

// A basis expands a product of powers. Each axis, luminosity first, has its exponents cut
// into windows. In each, its power is that of the middle exponent times Chebyshev polynomials in its logarithm.
type basis []axis

type axis struct {
	// column is its place among the [samples].
	column int
	// centre and halfRange span the logarithms of its values.
	centre, halfRange float64
	low, radius       float64
	windows, terms    int
}

// newBasis says why there is none, if so.
func (s *Setting) newBasis(properties []string, exponents [][2]float64) (b basis, whyNot string) {
	if exponents == nil {
		return nil, "the host model is not a product of powers"
	} else if len(exponents) != len(properties)+1 {
		return nil, fmt.Sprintf("the host model has %d exponents for luminosity and %d properties", len(exponents), len(properties))
	}
	leeway := s.leeway()
	b = basis{{column: 1, centre: -lnPerMagnitude * (leeway.Bright[1] + leeway.Faint[0]) / 2, halfRange: lnPerMagnitude * (leeway.Faint[0] - leeway.Bright[1]) / 2}}
	for _, name := range properties {
		k := slices.IndexFunc(s.properties, func(p prior.Property) bool { return p.Name == name })
		if k < 0 || !(s.properties[k].Least > 0) {
			return nil, fmt.Sprintf("%s is not positive in every galaxy", name)
		}
		low, high := math.Log(s.properties[k].Least), math.Log(s.properties[k].Greatest)
		b = append(b, axis{column: 2 + k, centre: (low + high) / 2, halfRange: max((high-low)/2, 1e-9)})
	}
	free, size, span := 0.0, 1.0, 0.0
	for k, r := range exponents {
		if span += max(-r[0], r[1]) * b[k].halfRange; r[1] > r[0] {
			free++
		}
	}
	if span > widestSpan {
		return nil, fmt.Sprintf("the galaxies' weights may span %.0f powers of ten (look for a property with absurd values)", 2*span/math.Ln10)
	}
	for k, r := range exponents {
		a := &b[k]
		a.low, a.windows, a.terms = r[0], 1, 1
		if r[1] > r[0] {
			a.windows = int(min(math.Ceil((r[1]-r[0])/2*a.halfRange/(widestSwing/free)), mostTerms))
			a.radius = (r[1] - r[0]) / 2 / float64(a.windows)
			a.terms = termsFor(min(a.radius*a.halfRange, widestSwing), worstError/free)
		}
		size *= float64(a.windows * a.terms)
	}
	if size > mostTerms {
		return nil, fmt.Sprintf("the host model's %.0f free exponents would take %.0f terms, where %d are the most", free, size, mostTerms)
	}
	return b, ""
}

// termsFor takes the first term left out to be twice a Bessel function I_n(swing), against a least weight of exp(-swing).
func termsFor(swing, allowed float64) int {
	terms := 1
	for power := swing / 2; terms < 2 || 2*power*math.Exp(swing+swing*swing/4/float64(terms+1)) > allowed; power *= swing / 2 / float64(terms) {
		terms++
	}
	return terms
}

func (b basis) terms() int {
	terms := 1
	for _, a := range b {
		terms *= a.terms
	}
	return terms
}

// windowOf numbers the window that holds some exponents, and is false if none does.
func (b basis) windowOf(exponents []float64) (index int, found bool) {
	const rounding = 1e-9
	if len(exponents) != len(b) {
		return 0, false
	}
	for k, a := range b {
		beyond := exponents[k] - a.low
		if !(beyond >= -rounding && beyond <= 2*a.radius*float64(a.windows)+rounding) {
			return 0, false
		}
		if index *= a.windows; a.windows > 1 {
			index += min(max(int(beyond/(2*a.radius)), 0), a.windows-1)
		}
	}
	return index, true
}

// middles returns the middle exponents of a window.
func (b basis) middles(index int) []float64 {
	middles := make([]float64, len(b))
	for k, a := range slices.Backward(b) {
		middles[k], index = a.low+a.radius*float64(2*(index%a.windows)+1), index/a.windows
	}
	return middles
}

// evaluate fills values with a window's functions at one of some samples, times a scale.
func (b basis) evaluate(values, middles []float64, in samples, row int, scale float64) {
	var ln float64
	var polynomials [32]float64 // widestSwing keeps an axis's terms below 20
	values[0] = 1
	filled := 1
	for k, a := range b {
		x := -lnPerMagnitude * in[1][row]
		if k > 0 {
			x = math.Log(in[a.column][row])
		}
		ln += middles[k] * (x - a.centre)
		chebyshev(polynomials[:a.terms], (x-a.centre)/a.halfRange)
		filled = outer(values, filled, polynomials[:a.terms])
	}
	scale *= math.Exp(ln)
	for n := range values {
		values[n] *= scale
	}
}

func chebyshev(values []float64, u float64) {
	previous, current := 1.0, u
	for n := range values {
		values[n] = previous
		previous, current = current, 2*u*current-previous
	}
}

// outer multiplies the first values by each factor in turn, and returns how many there then are.
func outer(values []float64, filled int, factors []float64) int {
	for n, factor := range slices.Backward(factors) {
		for i, value := range values[:filled] {
			values[n*filled+i] = factor * value
		}
	}
	return filled * len(factors)
}

// coefficients turn a window's functions into the product of powers that is 1 at the centre.
func (b basis) coefficients(exponents, middles []float64) []float64 {
	values, filled := make([]float64, b.terms()), 1
	values[0] = 1
	for k, a := range b {
		own, polynomials := make([]float64, a.terms), make([]float64, a.terms)
		for i := range a.terms {
			u := math.Cos(math.Pi * (float64(i) + 0.5) / float64(a.terms))
			chebyshev(polynomials, u)
			floats.AddScaled(own, 2*math.Exp((exponents[k]-middles[k])*a.halfRange*u)/float64(a.terms), polynomials)
		}
		own[0] /= 2
		filled = outer(values, filled, own)
	}
	return values
}
