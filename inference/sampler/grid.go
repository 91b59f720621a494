package sampler

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const maxGridPoints = 10_000_000

// An Axis is one parameter of a grid.
type Axis struct {
	Prior  Prior
	Points int
}

// A Grid is every combination of its axes' nodes. The last axis varies fastest.
type Grid struct {
	axes   []Axis
	nodes  [][]float64
	widths [][]float64 // each node's weight in the trapezoid rule
	size   int
}

// NewGrid takes axes of at least 2 points, and at most ten million points in all.
func NewGrid(axes ...Axis) (*Grid, error) {
	g := &Grid{axes: axes, size: 1}
	for _, axis := range axes {
		if axis.Points < 2 {
			return nil, fmt.Errorf("an axis has %d points; it needs at least 2", axis.Points)
		}
		if axis.Points > maxGridPoints/g.size {
			return nil, fmt.Errorf("the grid has more than %d points; use fewer, or fix some parameters", maxGridPoints)
		}
		nodes, widths := axis.Prior.Nodes(axis.Points), make([]float64, axis.Points)
		for i := range widths {
			widths[i] = (nodes[min(i+1, len(nodes)-1)] - nodes[max(i-1, 0)]) / 2
		}
		g.nodes, g.widths, g.size = append(g.nodes, nodes), append(g.widths, widths), g.size*axis.Points
	}
	return g, nil
}

// Len is the number of points.
func (g *Grid) Len() int { return g.size }

// Nodes returns the values along an axis. They must not be changed.
func (g *Grid) Nodes(axis int) []float64 { return g.nodes[axis] }

// Point returns the values of the i-th point.
func (g *Grid) Point(i int) []float64 {
	point := make([]float64, len(g.nodes))
	for axis := range point {
		point[axis] = g.nodes[axis][g.index(i, axis)]
	}
	return point
}

// LnPrior is the prior's density at the i-th point.
func (g *Grid) LnPrior(i int) (sum float64) {
	for axis, a := range g.axes {
		sum += a.Prior.LnDensity(g.nodes[axis][g.index(i, axis)])
	}
	return sum
}

func (g *Grid) index(i, axis int) int {
	for _, nodes := range g.nodes[axis+1:] {
		i /= len(nodes)
	}
	return i % len(g.nodes[axis])
}

// A Posterior is a probability for each point of a grid, by the trapezoid rule.
type Posterior struct {
	grid *Grid
	// Weights sum to 1.
	Weights []float64
	// LnEvidence is the logarithm of the integral of likelihood times prior.
	LnEvidence float64
}

// Posterior takes a log-likelihood for each point, -Inf where it is rejected.
func (g *Grid) Posterior(lnLikelihood []float64) (*Posterior, error) {
	if len(lnLikelihood) != g.size {
		return nil, fmt.Errorf("%d likelihoods for %d points", len(lnLikelihood), g.size)
	}
	weights := slices.Clone(lnLikelihood)
	for i := range weights {
		weights[i] += g.LnPrior(i)
		for axis, widths := range g.widths {
			weights[i] += math.Log(widths[g.index(i, axis)])
		}
	}
	total := floats.LogSumExp(weights)
	if math.IsInf(total, 0) || math.IsNaN(total) || floats.HasNaN(weights) {
		return nil, errors.New("the likelihood is zero everywhere, or is not finite")
	}
	for i := range weights {
		weights[i] = math.Exp(weights[i] - total)
	}
	return &Posterior{g, weights, total}, nil
}

// Marginal is the posterior density at the nodes of one axis.
func (p *Posterior) Marginal(axis int) []float64 {
	widths := p.grid.widths[axis]
	density := make([]float64, len(widths))
	for i, weight := range p.Weights {
		density[p.grid.index(i, axis)] += weight
	}
	floats.Div(density, widths)
	return density
}

// Joint is the posterior density at the nodes of two axes, indexed in that order.
func (p *Posterior) Joint(first, second int) [][]float64 {
	g := p.grid
	density := make([][]float64, len(g.nodes[first]))
	for i := range density {
		density[i] = make([]float64, len(g.nodes[second]))
	}
	for i, weight := range p.Weights {
		a, b := g.index(i, first), g.index(i, second)
		density[a][b] += weight / (g.widths[first][a] * g.widths[second][b])
	}
	return density
}

// Quantile interpolates the cumulative marginal of an axis, for a share from 0 to 1.
func (p *Posterior) Quantile(axis int, share float64) float64 {
	nodes, density := p.grid.nodes[axis], p.Marginal(axis)
	for i := 1; i < len(nodes); i++ {
		mass := (density[i-1] + density[i]) / 2 * (nodes[i] - nodes[i-1])
		if mass > 0 && share <= mass {
			return nodes[i-1] + share/mass*(nodes[i]-nodes[i-1])
		}
		share -= mass
	}
	return nodes[len(nodes)-1]
}
