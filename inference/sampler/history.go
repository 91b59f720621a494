package sampler

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A place is a point in the coordinates in which the prior is a unit normal.
type place struct {
	Point []float64
	// Guide and Exact are logarithms of the likelihood. Call numbers the exact score, and is -1 if there is none.
	Guide, Exact float64
	Call         int64
}

// gap is by how much the guide falls short.
func (p place) gap() float64 { return p.Exact - p.Guide }

func (p place) guide() float64 { return p.Guide }

// lnPosterior is the guide's, not normalised.
func (p place) lnPosterior() float64 { return p.Guide + lnUnitNormal(p.Point) }

func lnUnitNormal(point []float64) float64 {
	return -(floats.Dot(point, point) + float64(len(point))*math.Log(2*math.Pi)) / 2
}

// A history has the place of each chain after each step.
type history [][]place

func (h history) size() int { return len(h) * len(h[0]) }

// at numbers the places step by step.
func (h history) at(i int) (p place, fold int) {
	chain := i % len(h[0])
	return h[i/len(h[0])][chain], chain % folds
}

// thinned keeps the last step, and every stride-th before it.
func (h history) thinned(stride int) (kept history) {
	for step := (len(h) - 1) % stride; step < len(h); step += stride {
		kept = append(kept, h[step])
	}
	return kept
}

// all returns some figure of each place, step by step.
func (h history) all(figure func(place) float64) []float64 {
	values := make([]float64, 0, h.size())
	for _, step := range h {
		for _, p := range step {
			values = append(values, figure(p))
		}
	}
	return values
}

// series returns some figure of each place, by chain.
func (h history) series(figure func(place) float64) [][]float64 {
	series := make([][]float64, len(h[0]))
	for chain := range series {
		series[chain] = make([]float64, len(h))
		for step := range h {
			series[chain][step] = figure(h[step][chain])
		}
	}
	return series
}

func coordinate(axis int) func(place) float64 {
	return func(p place) float64 { return p.Point[axis] }
}
