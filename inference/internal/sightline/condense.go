package sightline

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Line is a GOOD pixel that some event needs, and how finely.
type Line struct {
	Cell       healpix.Cell
	Threshold  float64
	Resolution kde.Resolution
}

// Condensed is the prior inside the survey's redshifts, for one basis. Its size
// does not depend on the number of galaxies.
type Condensed struct {
	Basis Basis
	// Lines has, for each Line, its galaxies per steradian and those it misses.
	Lines []Pyramid
	all   []float64
}

// Condense folds the samples, which must be sorted by pixel, in one pass.
func Condense(ctx context.Context, options pipeline.Options, samples pipeline.Source, survey *catalog.Survey, basis Basis, lines []Line) (*Condensed, error) {
	fainter := NewFainter(survey.Band().Schechter, basis.functions())
	// In units of all galaxies' weight, the sums fit float32 for any exponent.
	unit := 1 / fainter.All()[0]
	c := &Condensed{basis, make([]Pyramid, len(lines)), floats.ScaleTo(make([]float64, basis.terms), unit, fainter.All())}

	folders := make([]folder, workers.Count(options.Workers))
	workers.Each(len(folders), len(lines), func(worker, i int) {
		if ctx.Err() != nil {
			return // and the plan below fails
		}
		f, terms := &folders[worker], make([]float64, basis.terms)
		f.reset(basis.terms, lines[i].Resolution)
		f.bands(func(band Interval) {
			Incomplete(survey, lines[i].Threshold, band, func(z, volume, limit float64) {
				clear(terms)
				fainter.AddTo(terms, unit*volume, limit)
				f.add(z, terms)
			})
		})
		f.addTo(&c.Lines[i])
	})

	f, terms := &folders[0], make([]float64, basis.terms)
	var perSteradian float64
	err := byLine(ctx, options, "Condense", samples, lines, lineVisitor{
		start: func(i int) {
			f.reset(basis.terms, lines[i].Resolution)
			perSteradian = unit / lines[i].Cell.Area()
		},
		sample: func(z, magnitude, weight float64) {
			basis.evaluate(terms, weight*perSteradian, magnitude)
			f.add(z, terms)
		},
		end: func(i int) { f.addTo(&c.Lines[i]) },
	})
	return c, err
}

// Coefficients turn the terms of a pyramid into the prior, for an exponent in the basis's window.
func (c *Condensed) Coefficients(epsilon float64) []float64 {
	coefficients := c.Basis.coefficients(epsilon)
	floats.Scale(1/floats.Dot(coefficients, c.all), coefficients)
	return coefficients
}

// Beyond folds the prior outside the survey's redshifts, where it is the volume
// for every pixel and host model. It has one term, and serves all the lines.
func Beyond(survey *catalog.Survey, lines []Line) *Pyramid {
	resolution := kde.Resolution{Nodes: 256, Finest: kde.Coarsest}
	for _, line := range lines {
		resolution = resolution.Union(line.Resolution)
	}
	var f folder
	f.reset(1, resolution)
	minZ, maxZ := survey.Redshifts()
	add := func(z, weight float64) { f.add(z, []float64{weight * survey.Cosmology().Volume(z)}) }
	f.bands(func(band Interval) {
		band.Within(0, minZ).Nodes(add)
		band.Within(maxZ, cosmology.MaxRedshift).Nodes(add)
	})
	p := &Pyramid{}
	f.addTo(p)
	return p
}

// lineVisitor hears the samples of each line that has any, between a start and an end.
type lineVisitor struct {
	start, end func(line int)
	sample     func(z, magnitude, weight float64)
}

func byLine(ctx context.Context, options pipeline.Options, name string, samples pipeline.Source, lines []Line, v lineVisitor) error {
	index := make(map[int64]int, len(lines))
	for i, line := range lines {
		index[int64(line.Cell)] = i
	}
	var pixel int64
	line, wanted := 0, false
	sink := pipeline.Consume(name, func(b *pipeline.Binder) pipeline.Kernel {
		pixels, z := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Read[float64](b, catalog.Z, "")
		magnitude, weight := pipeline.Read[float64](b, catalog.AbsoluteMagnitude, ""), pipeline.Read[float64](b, catalog.SampleWeight, "")
		return func(batch *pipeline.Batch) error {
			z, magnitude, weight := z.Of(batch), magnitude.Of(batch), weight.Of(batch)
			for row, next := range pixels.Of(batch) {
				if next < pixel {
					return errors.New("the samples are not sorted by pixel")
				}
				if next != pixel {
					if wanted {
						v.end(line)
					}
					pixel = next
					if line, wanted = index[pixel]; wanted {
						v.start(line)
					}
				}
				if !(z[row] >= 0 && z[row] <= cosmology.MaxRedshift) {
					return fmt.Errorf("a sample in pixel %d has redshift %g", pixel, z[row])
				}
				if wanted {
					v.sample(z[row], magnitude[row], weight[row])
				}
			}
			return nil
		}
	})
	if _, err := pipeline.Run(ctx, options, samples, sink); err != nil {
		return err
	}
	if wanted {
		v.end(line)
	}
	return nil
}
