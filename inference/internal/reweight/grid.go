package reweight

import (
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// OnGrid passes to visit the prior of each of the prior's pixels, by its index and in the order of
// their UNIQ numbers, at three or more rising redshifts. It is in Mpc^3 per steradian, and lasts until the next call.
//
// A sample is spread over four nodes as a triangle, so that the rules of the trapezoid and of Simpson both find its whole weight.
func (w *Weighting) OnGrid(ctx context.Context, options pipeline.Options, z []float64, visit func(pixel int, density []float64) error) error {
	pixels := w.prior.Pixels()
	order := make([]int, len(pixels))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(pixels[a].Cell, pixels[b].Cell) })
	masses, density := make([]float64, len(z)), make([]float64, len(z))
	finishBefore := func(uniq int64) error {
		for ; len(order) > 0 && int64(pixels[order[0]].Cell) < uniq; order = order[1:] {
			for k, at := range z {
				before, after := max(k-1, 0), min(k+1, len(z)-1)
				mass := (masses[before] + 2*masses[k] + masses[after]) / 4
				density[k] = w.Prior(order[0], at) + mass/(pixels[order[0]].Cell.Area()*(z[after]-z[before])/2)
			}
			if err := visit(order[0], density); err != nil {
				return err
			}
			clear(masses)
		}
		return nil
	}
	sink := pipeline.Consume("OnGrid", func(b *pipeline.Binder) pipeline.Kernel {
		cells, redshifts := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Read[float64](b, catalog.Z, "")
		weights, _ := pipeline.ReadVector(b, operators.HostWeight)
		return func(batch *pipeline.Batch) error {
			redshifts, weights := redshifts.Of(batch), weights.Of(batch)
			for row, cell := range cells.Of(batch) {
				if err := finishBefore(cell); err != nil {
					return err
				}
				if after := sort.SearchFloat64s(z, redshifts[row]); after > 0 && after < len(z) {
					share := (redshifts[row] - z[after-1]) / (z[after] - z[after-1])
					masses[after-1], masses[after] = masses[after-1]+weights[row]*(1-share), masses[after]+weights[row]*share
				}
			}
			return nil
		}
	})
	if _, err := pipeline.Run(ctx, options, w.prior.Samples(), sink, operators.Weight(w)); err != nil {
		return err
	}
	return finishBefore(1<<63 - 1)
}
