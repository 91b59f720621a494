package catalog

import (
	"context"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	// medianGalaxies is the fewest galaxies that a pixel needs for a median.
	medianGalaxies = 10
	maxMedianOrder = 10
)

// UniformThresholds returns a map with one limiting apparent magnitude for the whole sky.
func UniformThresholds(magnitude float64) *healpix.Map {
	values := make([]float64, healpix.CellCount(0))
	for i := range values {
		values[i] = magnitude
	}
	return wholeSky(0, values)
}

// MedianThresholds returns the exact median apparent magnitude in each cell of
// a HEALPix order up to 10, and NaN where a cell has fewer than 10 galaxies. The
// galaxies need [Magnitude], and [Pixel] at that order or a finer one.
//
// They are sorted by magnitude within the budget and counted off cell by cell,
// so no cell has to fit in memory.
func MedianThresholds(ctx context.Context, options pipeline.Options, galaxies pipeline.Source, order int) (*healpix.Map, pipeline.Report, error) {
	if order < 0 || order > maxMedianOrder {
		return nil, pipeline.Report{}, fmt.Errorf("median thresholds need an nside from 1 to %d", 1<<maxMedianOrder)
	}
	cells := healpix.CellCount(order)
	totals, seen, medians := make([]atomic.Int64, cells), make([]int64, cells), make([]float64, cells)
	count := pipeline.Map("CountByPixel", func(b *pipeline.Binder) pipeline.Kernel {
		pixels := pipeline.Read[int64](b, Pixel, "")
		// Rewritten, so that the sort holds rows back until all are counted even if they come in order.
		in, out := pipeline.Read[float64](b, Magnitude, ""), pipeline.Write[float64](b, Magnitude, "")
		return func(batch *pipeline.Batch) error {
			copy(out.Of(batch), in.Of(batch))
			for _, pixel := range pixels.Of(batch) {
				cell := healpix.Cell(pixel)
				if !cell.Valid() || cell.Order() < order {
					return fmt.Errorf("pixel %d is no cell of order %d or finer", pixel, order)
				}
				totals[cell.Ancestor(order).Nested()].Add(1)
			}
			return nil
		}
	})
	pickMiddle := pipeline.Consume("Median", func(b *pipeline.Binder) pipeline.Kernel {
		pixels, magnitudes := pipeline.Read[int64](b, Pixel, ""), pipeline.Read[float64](b, Magnitude, "")
		return func(batch *pipeline.Batch) error {
			magnitudes := magnitudes.Of(batch)
			for row, pixel := range pixels.Of(batch) {
				i := healpix.Cell(pixel).Ancestor(order).Nested()
				total := totals[i].Load()
				for _, middle := range [2]int64{(total - 1) / 2, total / 2} {
					if seen[i] == middle {
						medians[i] += magnitudes[row] / 2
					}
				}
				seen[i]++
			}
			return nil
		}
	})
	report, err := pipeline.Run(ctx, options, galaxies, pickMiddle,
		pipeline.Select(Pixel, Magnitude), count, pipeline.SortBy(Magnitude))
	if err != nil {
		return nil, report, err
	}
	for i := range medians {
		if seen[i] < medianGalaxies {
			medians[i] = math.NaN()
		}
	}
	return wholeSky(order, medians), report, nil
}

func wholeSky(order int, values []float64) *healpix.Map {
	cells := make([]healpix.Cell, len(values))
	for i := range cells {
		cells[i] = healpix.NewCell(order, int64(i))
	}
	m, _ := healpix.NewMap(cells, values) // cells of one order cannot overlap
	return m
}
