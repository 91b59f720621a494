package sampler

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sirenflow/sirenflow/internal/workers"
)

// folds of chains each move by a proposal that was fitted to the others. One that
// had seen a chain's own points would favour leaving them, and shrink the posterior.
const folds = 4

// A basis is the weighted history that proposals are fitted to.
type basis struct {
	Steps     history
	Weights   []float64
	Effective float64
	// Patches mends the proposals where any chain has stuck in the posterior.
	Patches bool
}

// newBasis takes nil for equal weights. Thinned to a few points for each
// independent one, the fit is as good and much quicker.
func newBasis(h history, weights []float64, effective float64) basis {
	const mostPoints = 12_000
	stride := min(max(1, int(float64(h.size())/min(max(5*effective, 1000), mostPoints))), len(h))
	b := basis{Steps: h.thinned(stride), Effective: effective}
	if weights == nil {
		weights = ones(h.size())
	}
	for step := (len(h) - 1) % stride; step < len(h); step += stride {
		b.Weights = append(b.Weights, weights[step*len(h[0]):][:len(h[0])]...)
	}
	return b
}

func (b basis) cloud(wanted func(fold int) bool, share float64) cloud {
	var points [][]float64
	var weights []float64
	for i, weight := range b.Weights {
		if p, fold := b.Steps.at(i); wanted(fold) {
			points, weights = append(points, p.Point), append(weights, weight+math.SmallestNonzeroFloat32)
		}
	}
	return newCloud(points, weights, share*b.Effective)
}

// proposals returns one for each fold.
func (b basis) proposals(workerCount int) (proposals [folds]*proposal) {
	others := func(f int) cloud { return b.cloud(func(fold int) bool { return fold != f }, 1-1.0/folds) }
	chosen := chooseProposal(others(0), b.cloud(func(fold int) bool { return fold == 0 }, 1.0/folds))
	workers.Each(workers.Count(workerCount), folds, func(_, f int) {
		if proposals[f] = chosen; f > 0 {
			proposals[f] = chosen.refit(others(f))
		}
		if b.Patches {
			proposals[f] = proposals[f].patched(b.cloud(func(int) bool { return true }, 1), b.Steps.all(place.lnPosterior))
		}
	})
	return proposals
}

// fit makes a basis the chains' own.
func (r *run) fit(b basis) {
	all := b.cloud(func(int) bool { return true }, 1)
	r.Basis, r.proposals, r.shape, r.spreads = b, b.proposals(r.Workers), fitComponent(all, all.weights).root, nil
	for axis := range r.Priors {
		r.spreads = append(r.spreads, floats.Norm(mat.Row(nil, axis, r.shape), 2))
	}
}
