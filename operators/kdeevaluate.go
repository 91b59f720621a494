package operators

import (
	"errors"
	"fmt"
	"math"
	"reflect"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kde"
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
		b.FanOut(most)
		b.Remove(HostWeight)
		event, contribution := pipeline.Write[int64](b, Event, ""), pipeline.WriteVector(b, Contribution, trials)
		unused := b.Reason("samples in no event's pixels")
		return func(batch *pipeline.Batch) error {
			pixel, z, weights, event, contribution := pixel.Of(batch), z.Of(batch), weights.Of(batch), event.Of(batch), contribution.Of(batch)
			var here []indexedKDE
			for row := range pixel {
				if row == 0 || pixel[row] != pixel[row-1] {
					here = byPixel[pixel[row]]
					if first, end := cells.Overlap(healpix.Cell(pixel[row])); len(here) == 0 && first < end {
						return fmt.Errorf("pixel %d overlaps a KDE's pixel %d of another size; use one map for both", pixel[row], cells.Cell(first))
					}
				}
				if len(here) == 0 {
					batch.Drop(row*most, unused)
				}
				for k := range most {
					if out := row*most + k; k < len(here) {
						event[out] = here[k].Event
						here[k].evaluate(z[row], weights[row*hosts:][:hosts], contribution[out*trials:][:trials])
					} else {
						batch.Omit(out)
					}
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

// indexedKDE knows which trials repeat the density before them, as those that
// differ only in their host model do.
type indexedKDE struct {
	PixelKDE
	repeats []bool
}

func index(k PixelKDE) indexedKDE {
	repeats := make([]bool, len(k.Trials))
	for i := 1; i < len(repeats); i++ {
		repeats[i] = reflect.ValueOf(k.Trials[i]).Kind() == reflect.Pointer && k.Trials[i] == k.Trials[i-1]
	}
	return indexedKDE{k, repeats}
}

func (k *indexedKDE) evaluate(z float64, weights, out []float64) {
	var value float64
	for trial, density := range k.Trials {
		if density == nil {
			continue
		}
		if !k.repeats[trial] {
			value = density.At(z)
		}
		out[trial] = value * weights[min(trial, len(weights)-1)]
	}
}
