// Package quadrature holds Gauss-Legendre rules for loops that cannot afford
// to compute their nodes on every call.
package quadrature

import "gonum.org/v1/gonum/integrate/quad"

// A Rule has nodes in (0, 1), and weights that sum to 1.
type Rule struct{ Nodes, Weights []float64 }

// Rules of n points are exact for polynomials of degree 2n-1.
var (
	Gauss3 = legendre(3)
	Gauss4 = legendre(4)
	Gauss8 = legendre(8)
)

func legendre(n int) Rule {
	r := Rule{make([]float64, n), make([]float64, n)}
	quad.Legendre{}.FixedLocations(r.Nodes, r.Weights, 0, 1)
	return r
}

// Integrate applies the rule once, over [a, b].
func (r Rule) Integrate(f func(float64) float64, a, b float64) float64 {
	sum := 0.0
	for i, node := range r.Nodes {
		sum += r.Weights[i] * f(a+node*(b-a))
	}
	return sum * (b - a)
}

// Panels applies the rule on each of n equal parts of [a, b].
func (r Rule) Panels(f func(float64) float64, a, b float64, n int) float64 {
	sum, width := 0.0, (b-a)/float64(n)
	for i := range n {
		sum += r.Integrate(f, a+float64(i)*width, a+float64(i+1)*width)
	}
	return sum
}
