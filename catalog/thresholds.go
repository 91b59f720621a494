package catalog

import (
	"context"
	"math"
	"slices"

	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog/internal/median"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// medianGalaxies is the fewest galaxies that a cell needs for a median.
const medianGalaxies = 10

// UniformThresholds returns a map with one limiting apparent magnitude for the whole sky.
func UniformThresholds(magnitude float64) *healpix.Map {
	cells := make([]healpix.Cell, healpix.CellCount(0))
	for i := range cells {
		cells[i] = healpix.NewCell(0, int64(i))
	}
	m, _ := healpix.NewMap(cells, slices.Repeat([]float64{magnitude}, len(cells))) // cells of one order cannot overlap
	return m
}

// MedianThresholds returns the number of galaxies in each of the cells, and their
// exact median apparent magnitude, which is NaN where there are fewer than 10.
// The cells must not overlap. The galaxies need [Magnitude], and a [Pixel] that
// is no coarser than the cells. Those outside the cells are ignored.
//
// They are read once. What does not fit in half of the budget goes to the folder
// for spills, at 12 bytes a galaxy, so no cell has to fit in memory. The maps
// and their making take about 64 bytes a cell besides.
func MedianThresholds(ctx context.Context, options pipeline.Options, galaxies pipeline.Source, cells []healpix.Cell) (medians, counts *healpix.Map, report pipeline.Report, err error) {
	index, err := newCellIndex(cells)
	if err != nil {
		return nil, nil, report, err
	}
	sink := &medianSink{cells: len(cells), bytes: workers.Memory(options.Memory) / 2}
	if report, err = pipeline.Run(ctx, options, galaxies, sink, index.operator(), pipeline.Select(Magnitude, indexColumn), requireMagnitudes()); err != nil {
		return nil, nil, report, err
	}
	values := sink.medians
	for i, count := range sink.counts {
		if count < medianGalaxies {
			values[i] = math.NaN()
		}
	}
	if medians, err = healpix.NewMap(index.cells, values); err != nil {
		return nil, nil, report, err
	}
	for i, count := range sink.counts {
		values[i] = float64(count)
	}
	counts, err = healpix.NewMap(index.cells, values)
	return medians, counts, report, err
}

// CountGalaxies returns the number of galaxies in each of the cells, which must
// not overlap. The galaxies need a [Pixel] that is no coarser than the cells.
// Those outside the cells are ignored.
func CountGalaxies(ctx context.Context, options pipeline.Options, galaxies pipeline.Source, cells []healpix.Cell) (*healpix.Map, pipeline.Report, error) {
	index, err := newCellIndex(cells)
	if err != nil {
		return nil, pipeline.Report{}, err
	}
	counts := make([]float64, len(cells))
	count := pipeline.Consume("Count", func(b *pipeline.Binder) pipeline.Kernel {
		indices := pipeline.Read[int64](b, indexColumn, "")
		return func(batch *pipeline.Batch) error {
			for _, i := range indices.Of(batch) {
				if i >= 0 {
					counts[i]++
				}
			}
			return nil
		}
	})
	report, err := pipeline.Run(ctx, options, galaxies, count, index.operator(), pipeline.Select(indexColumn))
	if err != nil {
		return nil, report, err
	}
	m, err := healpix.NewMap(index.cells, counts)
	return m, report, err
}

// requireMagnitudes is for galaxies that do not come from a [Catalog], which has none without.
func requireMagnitudes() pipeline.Operator {
	return pipeline.Map("RequireMagnitudes", func(b *pipeline.Binder) pipeline.Kernel {
		magnitudes, reason := pipeline.Read[float64](b, Magnitude, ""), b.Reason("with a missing or NaN "+Magnitude)
		return func(batch *pipeline.Batch) error {
			for row, magnitude := range magnitudes.Of(batch) {
				if math.IsNaN(magnitude) {
					batch.Drop(row, reason)
				}
			}
			return nil
		}
	})
}

type medianSink struct {
	cells int
	bytes int64

	medians []float64
	counts  []int64
}

func (*medianSink) Name() string { return "Median" }

func (*medianSink) Check(pipeline.Shape) error { return nil }

func (s *medianSink) Write(ctx context.Context, env *pipeline.Env, in pipeline.Batches) error {
	release, err := env.Reserve(s.bytes)
	if err != nil {
		return err
	}
	defer release()
	finder := median.NewFinder(s.cells, s.bytes, env)
	defer finder.Close()
	indices, magnitudes := env.In.Schema.FieldIndices(indexColumn)[0], env.In.Schema.FieldIndices(Magnitude)[0]
	for batch, err := range in {
		if err == nil {
			err = finder.Add(batch.Column(indices).(*array.Int64).Int64Values(), batch.Column(magnitudes).(*array.Float64).Float64Values())
		}
		if err != nil {
			return err
		}
	}
	s.medians, s.counts, err = finder.Finish(ctx)
	return err
}
