package inference

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/plot"
	"github.com/sirenflow/sirenflow/internal/quadrature"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

func cellsOf(p *prior.Prior, pixels []int) (cells []healpix.Cell) {
	for _, pixel := range pixels {
		cells = append(cells, p.Pixels()[pixel].Cell)
	}
	return cells
}

// readingOptions leave most of the budget alone, since the likelihood may still hold it.
func readingOptions(options pipeline.Options) pipeline.Options {
	options.Memory = min(workers.Share(options.Memory, 4), 64<<20)
	return options
}

// sampledSightlines returns the prior of some pixels, by their index, as a histogram for each weighting. The edges are even from 0.
func sampledSightlines(ctx context.Context, options pipeline.Options, p *prior.Prior, weightings []shownWeighting, pixels []int, edges []float64) ([][]plot.Curve, error) {
	cells, bins, width := cellsOf(p, pixels), len(edges)-1, edges[1]
	hosts := make([]catalog.HostModel, len(weightings))
	for k, w := range weightings {
		hosts[k] = w.Weighting
	}
	sums := make([]float64, len(cells)*bins*len(hosts))
	sumsAt := func(line, bin int) []float64 { return sums[(line*bins+bin)*len(hosts):][:len(hosts)] }
	sink := pipeline.Consume("Histogram", func(b *pipeline.Binder) pipeline.Kernel {
		uniqs, redshifts := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Read[float64](b, catalog.Z, "")
		weights, _ := pipeline.ReadVector(b, operators.HostWeight)
		return func(batch *pipeline.Batch) error {
			redshifts, weights := redshifts.Of(batch), weights.Of(batch)
			for row, uniq := range uniqs.Of(batch) {
				if line, bin := slices.Index(cells, healpix.Cell(uniq)), int(redshifts[row]/width); line >= 0 && bin >= 0 && bin < bins {
					floats.Add(sumsAt(line, bin), weights[row*len(hosts):][:len(hosts)])
				}
			}
			return nil
		}
	})
	if _, err := pipeline.Run(ctx, readingOptions(options), p.SamplesNear(cells...), sink, operators.Weight(hosts...)); err != nil {
		return nil, err
	}
	curves, densities := make([][]plot.Curve, len(cells)), make([]float64, bins)
	for line, cell := range cells {
		for k, w := range weightings {
			for bin := range densities {
				missed := quadrature.Gauss8.Integrate(func(z float64) float64 { return w.Prior(pixels[line], z) }, edges[bin], edges[bin+1])
				densities[bin] = (sumsAt(line, bin)[k]/cell.Area() + missed) / width
			}
			x, y := plot.Steps(edges, densities)
			curves[line] = append(curves[line], plot.Curve{Label: w.label, Pen: plot.Pen(k), X: x, Y: y})
		}
	}
	return curves, nil
}

// condensedSightlines is sampledSightlines for a prior without samples. Its condensed form gives
// only integrals against smooth functions, so the curves are smoothed by about a bin.
func condensedSightlines(ctx context.Context, options pipeline.Options, p *prior.Prior, weightings []shownWeighting, pixels []int, edges []float64) ([][]plot.Curve, error) {
	cells, stored := cellsOf(p, pixels), p.Condensed()
	curves := make([][]plot.Curve, len(cells))
	err := stored.ReadPyramids(ctx, readingOptions(options), func(folded *sightline.Folded) error {
		line := slices.Index(cells, folded.Cell)
		if line < 0 {
			return nil
		}
		index, _ := sightline.IndexOf(stored.Lines, folded.Cell)
		level := min(max(int(math.Ceil(-math.Log2(edges[1]))), kde.Coarsest), stored.Lines[index].Resolution.Finest)
		step, beyond := kde.Step(level), sightline.Beyond(p.Survey(), stored.Lines[index:index+1])
		// A binomial kernel is a normal of one step, near enough, and integrates to 1.
		kernel := floats.ScaleTo(make([]float64, 5), 1/(16*step), []float64{1, 4, 6, 4, 1})
		for k, w := range weightings {
			basis := sightline.BasisFor(p.Survey().Band().Schechter, w.epsilon)
			window := sightline.NewStore(math.MaxInt64, "").Window(basis, 1)
			if err := window.Set(0, folded, slices.Index(stored.Bases, basis)); err != nil {
				return err
			}
			c, coefficients := plot.Curve{Label: w.label, Pen: plot.Pen(k)}, window.Coefficients(w.epsilon)
			for node := len(kernel) / 2; float64(node)*step <= edges[len(edges)-1]; node++ {
				table := &kde.Table{Level: level, First: node - len(kernel)/2, Values: kernel}
				terms, outside := make([]float64, len(coefficients)), make([]float64, 1)
				window.AddProduct(0, terms, table)
				beyond.AddProduct(outside, table)
				c.X, c.Y = append(c.X, float64(node)*step), append(c.Y, max(floats.Dot(coefficients, terms)+outside[0], 0))
			}
			curves[line] = append(curves[line], c)
		}
		return nil
	})
	return curves, err
}
