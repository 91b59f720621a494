package sightline

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/vector"
)

const (
	// widestSwing bounds how far ln(weight) may move from a window's middle
	// exponent, at either end of the magnitudes. Past it, sums kept as float32
	// would lose the lightest galaxies to rounding.
	widestSwing = 5.5
	// worstError is the relative error allowed in any one galaxy's weight.
	worstError = 1e-3
)

// A Basis expands L^epsilon, for the exponents of one window, as L^middle times
// Chebyshev polynomials in absolute magnitude. Sums over galaxies of those few
// functions then give the sum for any exponent.
type Basis struct {
	schechter      catalog.Schechter
	middle, radius float64
	terms          int
}

// BasisFor returns the basis of the window that holds epsilon. For the K band
// the windows are [0, 2], (2, 4] and so on. Bases can be compared with ==.
func BasisFor(schechter catalog.Schechter, epsilon float64) Basis {
	halfRange := (schechter.LnLuminosity(schechter.MBright) - schechter.LnLuminosity(schechter.MFaint)) / 2
	radius := 1 / math.Ceil(halfRange/widestSwing)
	window := math.Floor(epsilon / (2 * radius))
	if epsilon > 0 {
		window = math.Ceil(epsilon/(2*radius)) - 1
	}
	// The first term left out is twice a Bessel function I_n(swing), against a least weight of exp(-swing).
	swing, terms := radius*halfRange, 1
	for power := swing / 2; terms < 2 || 2*power*math.Exp(swing+swing*swing/4/float64(terms+1)) > worstError; power *= swing / 2 / float64(terms) {
		terms++
	}
	return Basis{schechter, (2*window + 1) * radius, radius, terms}
}

// BasesFor returns the bases of all windows from one exponent to another.
func BasesFor(schechter catalog.Schechter, low, high float64) []Basis {
	bases, last := []Basis{BasisFor(schechter, low)}, BasisFor(schechter, high)
	for b := bases[0]; b.middle < last.middle; bases = append(bases, b) {
		b = BasisFor(schechter, b.middle+2*b.radius)
	}
	return bases
}

// Window returns the least and the greatest exponent.
func (b Basis) Window() (low, high float64) { return b.middle - b.radius, b.middle + b.radius }

// Terms is the number of functions in the basis.
func (b Basis) Terms() int { return b.terms }

// evaluate fills values with scale times each function, at an absolute magnitude.
func (b Basis) evaluate(values []float64, scale, magnitude float64) {
	s := &b.schechter
	u := 2*(magnitude-s.MBright)/(s.MFaint-s.MBright) - 1
	previous := scale * math.Exp(b.middle*s.LnLuminosity(magnitude))
	current := previous * u
	for n := range values {
		values[n] = previous
		previous, current = current, 2*u*current-previous
	}
}

// coefficients interpolates L^(epsilon - middle) at the Chebyshev nodes.
func (b Basis) coefficients(epsilon float64) []float64 {
	s := &b.schechter
	coefficients, functions := make([]float64, b.terms), make([]float64, b.terms)
	for k := range b.terms {
		u := math.Cos(math.Pi * (float64(k) + 0.5) / float64(b.terms))
		magnitude := s.MBright + (u+1)/2*(s.MFaint-s.MBright)
		b.evaluate(functions, math.Exp((epsilon-2*b.middle)*s.LnLuminosity(magnitude)), magnitude)
		for n, value := range functions {
			coefficients[n] += 2 * value / float64(b.terms)
		}
	}
	coefficients[0] /= 2
	return coefficients
}

// basisFunction is one function of a basis, as a host model.
type basisFunction struct {
	Basis
	n int
}

func (basisFunction) Properties() []string { return nil }

func (f basisFunction) Weights(out []float64, g catalog.Galaxies) {
	var values [64]float64 // widestSwing keeps the terms below 20
	for i, magnitude := range g.Magnitude {
		f.evaluate(values[:f.n+1], 1, magnitude)
		out[i] = values[f.n]
	}
}

func (b Basis) functions() []catalog.HostModel {
	hosts := make([]catalog.HostModel, b.terms)
	for n := range hosts {
		hosts[n] = basisFunction{b, n}
	}
	return hosts
}

// An expansion is a basis made ready for sums over galaxies. They are in units
// of all galaxies' weight, in which they fit float32 for any exponent.
type expansion struct {
	Basis
	// galaxy has each function at even steps in magnitude. Straight lines between
	// them give L^epsilon to 2e-6 epsilon^2.
	galaxy vector.Rows
	// fainter has its sum over the galaxies in a Mpc^3 that are fainter than each step.
	fainter vector.Rows
}

func (b Basis) expand() *expansion {
	fainter, width := NewFainter(b.schechter, b.functions()), vector.Padded(b.terms)
	rows := func() vector.Rows {
		return vector.Rows{Values: make([]float64, (magnitudeCells+1)*width), Origin: fainter.bright, PerStep: fainter.perMagnitude}
	}
	e, unit := &expansion{b, rows(), rows()}, 1/fainter.All()[0]
	for i := range magnitudeCells + 1 {
		b.evaluate(e.galaxy.Values[i*width:][:b.terms], unit, fainter.bright+float64(i)/fainter.perMagnitude)
		floats.ScaleTo(e.fainter.Values[i*width:][:b.terms], unit, fainter.node(i))
	}
	return e
}
