package operators

import (
	"errors"
	"fmt"
	"math"
	"reflect"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/vector"
	"github.com/sirenflow/sirenflow/pipeline"
)

// The columns that [KDEEvaluate] adds.
const (
	Event        = "event"
	Contribution = "contribution"
)

// A Density is a function of redshift that many goroutines may call.
type Density interface {
	At(z float64) float64
}

// A PixelKDE is where one event may lie along the line of sight of one pixel.
type PixelKDE struct {
	Event int64
	Pixel healpix.Cell
	// Trials holds a density for each trial. One that is nil is zero.
	Trials []Density
}

// NewKDE returns the mean of weights[i] Normal(z[i], h), a Gaussian kernel
// density estimate with the bandwidth h of Scott's rule. Redshifts lie from 0 to
// 10. It is tabulated, to a few parts in 10,000 of its peak.
func NewKDE(z, weights []float64) (Density, error) {
	if len(z) != len(weights) {
		return nil, fmt.Errorf("%d redshifts have %d weights", len(z), len(weights))
	}
	for i := range z {
		if !(z[i] >= 0 && z[i] <= cosmology.MaxRedshift && weights[i] >= 0) || math.IsInf(weights[i], 0) {
			return nil, fmt.Errorf("sample %d has redshift %g and weight %g", i, z[i], weights[i])
		}
	}
	if table := kde.New(z, weights); table != nil {
		return table, nil
	}
	return nil, errors.New("a KDE needs at least two effective samples that differ")
}

// KDEEvaluate reads pixel, z and host_weight. For each KDE in a sample's pixel
// it emits a row with the KDE's event and a contribution: for each trial, the
// host weight times the density at z. Summed by event, that is the catalogue's
// part of the likelihood. There is one host weight for each trial, or one for all.
//
// A sample's pixel and a KDE's must be the same cell or apart, as when both come
// from the map given to [ThresholdMask]. One that lies inside the other is an error.
func KDEEvaluate(kdes []PixelKDE) pipeline.Operator {
	return pipeline.Map("KDEEvaluate", func(b *pipeline.Binder) pipeline.Kernel {
		pixel, z := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Read[float64](b, catalog.Z, "")
		weights, hosts := pipeline.ReadVector(b, HostWeight)
		byPixel, most, trials := map[int64][]indexedKDE{}, 1, hosts
		if len(kdes) > 0 && hosts == 1 {
			trials = len(kdes[0].Trials)
		}
		for _, k := range kdes {
			if len(k.Trials) != trials {
				b.Failf("event %d has %d trials in pixel %d, want %d", k.Event, len(k.Trials), k.Pixel, trials)
			}
			byPixel[int64(k.Pixel)] = append(byPixel[int64(k.Pixel)], index(k))
			most = max(most, len(byPixel[int64(k.Pixel)]))
		}
		cells := distinctCells(b, byPixel)
		b.FanOutUpTo(most)
		b.Remove(HostWeight)
		event, contribution := pipeline.Write[int64](b, Event, ""), pipeline.WriteVector(b, Contribution, trials)
		unused := b.Reason("samples in no event's pixels")
		return func(batch *pipeline.Batch) error {
			pixel, z, weights, event, contribution := pixel.Of(batch), z.Of(batch), weights.Of(batch), event.Of(batch), contribution.Of(batch)
			var values [chunkRows]float64
			var end, out int
			for first := 0; first < len(pixel); first = end {
				end = first + vector.Run(pixel[first:])
				here := byPixel[pixel[first]]
				if len(here) == 0 {
					if from, to := cells.Overlap(healpix.Cell(pixel[first])); from < to {
						return fmt.Errorf("pixel %d overlaps a KDE's pixel %d of another size; use one map for both", pixel[first], cells.Cell(from))
					}
					batch.Withhold(end-first, unused)
					continue
				}
				batch.EmitEach(first, end, len(here))
				for row := first; row < end; row += chunkRows {
					rows := min(chunkRows, end-row)
					for k := range here {
						for i := range rows {
							event[out+i*len(here)+k] = here[k].Event
						}
						here[k].evaluate(values[:rows], z[row:][:rows], weights[row*hosts:][:rows*hosts], contribution[(out+k)*trials:], len(here)*trials)
					}
					out += rows * len(here)
				}
			}
			return nil
		}
	})
}

func distinctCells(b *pipeline.Binder, byPixel map[int64][]indexedKDE) *healpix.Map {
	var cells []healpix.Cell
	for pixel := range byPixel {
		cells = append(cells, healpix.Cell(pixel))
	}
	m, err := healpix.NewMap(cells, make([]float64, len(cells)))
	if err != nil {
		b.Failf("the KDEs' pixels: %w", err)
	}
	return m
}

// chunkRows stay in the cache while each density takes its turn.
const chunkRows = 128

// indexedKDE has the trials in runs that share a density, as those that differ only in their host model do.
type indexedKDE struct {
	Event int64
	runs  []trialRun
}

type trialRun struct {
	density    Density
	first, end int
}

func index(k PixelKDE) indexedKDE {
	indexed := indexedKDE{Event: k.Event}
	for i, density := range k.Trials {
		if i > 0 && reflect.ValueOf(density).Kind() == reflect.Pointer && density == k.Trials[i-1] {
			indexed.runs[len(indexed.runs)-1].end++
		} else if density != nil {
			indexed.runs = append(indexed.runs, trialRun{density, i, i + 1})
		}
	}
	return indexed
}

// evaluate writes the contributions of some rows, stride apart. It uses values for the densities.
func (k *indexedKDE) evaluate(values, z, weights, out []float64, stride int) {
	hosts := len(weights) / len(z)
	for _, run := range k.runs {
		if table, ok := run.density.(*kde.Table); ok {
			vector.Interpolate(values, z, table.Values, float64(int64(1)<<table.Level), table.First)
		} else {
			for row, z := range z {
				values[row] = run.density.At(z)
			}
		}
		switch {
		case stride == 1:
			floats.MulTo(out[:len(z)], values, weights)
		case hosts == 1:
			for row, value := range values {
				own := out[row*stride:][run.first:run.end]
				for trial := range own {
					own[trial] = value * weights[row]
				}
			}
		default:
			for row, value := range values {
				own := out[row*stride:][run.first:run.end]
				for trial, weight := range weights[row*hosts:][run.first:run.end] {
					own[trial] = value * weight
				}
			}
		}
	}
}
