package population

import (
	"math"
	"slices"
	"sync"

	"github.com/sirenflow/sirenflow/internal/quadrature"
)

// Masses is a distribution of the two masses m1 >= m2. Up to a constant, it is
//
//	Primary(m1) Secondary(m2) (m2/m1)^beta
//
// which is the form that lets a likelihood tabulate it in one dimension.
type Masses struct {
	// Primary and Secondary may be the same Factor.
	Primary, Secondary *Factor
	Pairing            Pairing

	once   sync.Once
	lnNorm float64
}

// A Factor is a function of one mass.
type Factor struct {
	// Min and Max bound the masses at which it is not zero.
	Min, Max float64
	// Edges lists the masses where it jumps, bends or peaks, and where a taper starts or ends.
	// A likelihood can miss a feature that is not listed, if it is narrower than 1 % of its mass.
	Edges []float64
	// Ln is its logarithm. It is called only from Min to Max, and from many goroutines.
	Ln func(m float64) float64
}

// Pairing gives the exponent beta of the mass ratio. Its zero value is no pairing.
type Pairing struct {
	// Below applies where m2 is less than Break, and Above elsewhere.
	Break, Below, Above float64
}

// LnAt is the factor's logarithm at any mass.
func (f *Factor) LnAt(m float64) float64 {
	if !(m >= f.Min && m <= f.Max) {
		return math.Inf(-1)
	}
	return f.Ln(m)
}

func (p Pairing) exponent(m2 float64) float64 {
	if m2 < p.Break {
		return p.Below
	}
	return p.Above
}

// LnDensity is the logarithm of the normalised density, per solar mass squared.
func (d *Masses) LnDensity(m1, m2 float64) float64 {
	if !(m2 > 0 && m2 <= m1) || math.IsInf(m1, 1) {
		return math.Inf(-1)
	}
	return d.Primary.LnAt(m1) + d.Secondary.LnAt(m2) + d.Pairing.exponent(m2)*math.Log(m2/m1) - d.LnNorm()
}

// LnNorm is the logarithm of the integral of the factors and the pairing over
// m1 >= m2. The first call takes some milliseconds. A likelihood never pays that,
// since the constant cancels.
func (d *Masses) LnNorm() float64 {
	d.once.Do(func() { d.lnNorm = math.Log(d.integral()) })
	return d.lnNorm
}

// integral sweeps upward in ln m1, carrying the integrals over m2 <= m1 for both exponents.
func (d *Masses) integral() float64 {
	const panels = 256
	rule := quadrature.Gauss8
	knots := slices.Concat(d.Primary.Edges, d.Secondary.Edges,
		[]float64{d.Primary.Min, d.Primary.Max, d.Secondary.Min, d.Secondary.Max, d.Pairing.Break})
	knots = slices.DeleteFunc(knots, func(m float64) bool { return m < d.Secondary.Min || m > d.Primary.Max })
	slices.Sort(knots)
	knots = slices.Compact(knots)

	var total float64
	var carried [2]float64
	exponents := [2]float64{d.Pairing.Below, d.Pairing.Above}
	for k := 1; k < len(knots); k++ {
		side := 0
		if knots[k-1] >= d.Pairing.Break {
			side = 1
		}
		secondary := func(x float64) float64 { return math.Exp(d.Secondary.LnAt(math.Exp(x)) + (exponents[side]+1)*x) }
		start, width := math.Log(knots[k-1]), math.Log(knots[k]/knots[k-1])/panels
		for panel := range panels {
			low := start + float64(panel)*width
			total += rule.Integrate(func(x float64) float64 {
				below := carried
				below[side] += rule.Integrate(secondary, low, x)
				paired := below[0]*math.Exp(-exponents[0]*x) + below[1]*math.Exp(-exponents[1]*x)
				return math.Exp(d.Primary.LnAt(math.Exp(x)) + x + math.Log(paired))
			}, low, low+width)
			carried[side] += rule.Integrate(secondary, low, low+width)
		}
	}
	return total
}
