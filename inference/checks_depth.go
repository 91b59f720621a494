package inference

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	// edgeWidth is the range of magnitudes, just above the threshold, in which galaxies are counted.
	edgeWidth = 0.2
	// mostDepthSamples bounds the time that the check takes.
	mostDepthSamples = 5_000_000
	// depthRegionOrder is that of the parts of the sky that are judged apart.
	depthRegionOrder = 4
)

// checkDepth warns of a threshold that promises fainter galaxies than the catalogue has.
// Those then count neither as listed nor as missing. Neither of its tests depends on phi_star.
func (j *job) checkDepth(ctx context.Context, p *prior.Prior) error {
	defer profile.Step(ctx, "checking the catalogue's depth")()
	// A median cannot be too deep, and the tests know of no other selection.
	if p == nil || j.catalog.isMedian() || !j.catalog.selection.IsZero() {
		return nil
	}
	name, density := j.catalog.thresholdFile, predictedDensity(p.Survey())
	if name == "" {
		name = "catalog.threshold"
	}
	j.checkEmptyPixels(name, p.Pixels(), density)
	if !p.KeepsSamples() {
		return nil
	}
	edges, err := countEdges(ctx, j.resources("checking the threshold", ""), p)
	if err != nil {
		return err
	}
	var all edge
	regions := map[healpix.Cell]edge{}
	for _, pixel := range p.Pixels() {
		e, brighter := edges[pixel.Cell], density(pixel.Threshold-edgeWidth)
		if e == nil || brighter <= 0 {
			continue
		}
		e.predicted = e.brighter * (density(pixel.Threshold)/brighter - 1)
		region := pixel.Cell.Ancestor(min(pixel.Cell.Order(), depthRegionOrder))
		all, regions[region] = all.plus(*e), regions[region].plus(*e)
	}
	short, where := all, "the events' pixels"
	if all.predicted < 20 || all.listed > all.predicted/3 {
		// A nearby cluster has few faint members for its bright ones, so one region must fall shorter.
		short, where = edge{}, "some of the events' pixels"
		var cells []healpix.Cell
		for cell, e := range regions {
			if e.predicted >= 30 && e.listed < e.predicted/10 {
				cells = append(cells, cell)
			}
		}
		slices.Sort(cells)
		for _, cell := range cells {
			short = short.plus(regions[cell])
		}
	}
	if short.predicted > 0 {
		j.warnf("%s: the threshold is deeper than the catalogue, which biases H0: %s hold %.0f galaxies within %g mag of it, where the brighter ones predict %.0f; "+
			"use a brighter threshold, or \"median\"", name, where, short.listed, edgeWidth, short.predicted)
	}
	return nil
}

// checkEmptyPixels finds where a threshold reaches beyond the catalogue's part of the sky.
func (j *job) checkEmptyPixels(name string, pixels []prior.Pixel, density func(float64) float64) {
	var listed, predicted float64
	for _, pixel := range pixels {
		if pixel.Galaxies > 0 {
			listed, predicted = listed+float64(pixel.Galaxies), predicted+density(pixel.Threshold)*pixel.Cell.Area()
		}
	}
	empty := slices.DeleteFunc(slices.Clone(pixels), func(pixel prior.Pixel) bool {
		return pixel.Galaxies > 0 || !(min(1, listed/predicted)*density(pixel.Threshold)*pixel.Cell.Area() >= 30)
	})
	if len(empty) > 0 {
		ra, dec := empty[0].Cell.Center()
		j.warnf("%s: the threshold is deeper than the catalogue in %s with no galaxy at all, first at ra %.1f, dec %.1f, which rules out any host there; "+
			"mask what the catalogue does not cover, or set map.density", name, count(len(empty), "GOOD pixel"), ra*180/math.Pi, dec*180/math.Pi)
	}
}

// predictedDensity returns the galaxies per steradian that the luminosity function
// puts above a threshold. It goes by the nearest 0.01 mag, to spare integrals.
func predictedDensity(survey *catalog.Survey) func(threshold float64) float64 {
	known, cell := map[float64]float64{}, healpix.NewCell(0, 0)
	return func(threshold float64) float64 {
		threshold = math.Round(100*threshold) / 100
		if _, ok := known[threshold]; !ok {
			known[threshold] = sightline.Expected(survey, []sightline.Line{{Cell: cell, Threshold: threshold}}) / cell.Area()
		}
		return known[threshold]
	}
}

// An edge counts the galaxies within edgeWidth of the threshold, those that are
// brighter, and how many of the first kind the second predict.
type edge struct{ listed, brighter, predicted float64 }

func (e edge) plus(other edge) edge {
	return edge{e.listed + other.listed, e.brighter + other.brighter, e.predicted + other.predicted}
}

// countEdges covers the pixels that lie whole within the first mostDepthSamples samples.
func countEdges(ctx context.Context, options pipeline.Options, p *prior.Prior) (map[healpix.Cell]*edge, error) {
	edges, thresholds, survey := map[healpix.Cell]*edge{}, p.Thresholds(), p.Survey()
	enough, left := errors.New("enough samples"), mostDepthSamples
	sink := pipeline.Consume("checking the threshold", func(b *pipeline.Binder) pipeline.Kernel {
		pixels, weights := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Read[float64](b, catalog.SampleWeight, "")
		redshifts, magnitudes := pipeline.Read[float64](b, catalog.Z, ""), pipeline.Read[float64](b, catalog.AbsoluteMagnitude, "")
		var cell healpix.Cell
		var current *edge
		var limit float64
		return func(batch *pipeline.Batch) error {
			z, absolute, weight := redshifts.Of(batch), magnitudes.Of(batch), weights.Of(batch)
			for row, pixel := range pixels.Of(batch) {
				if healpix.Cell(pixel) != cell {
					cell, current = healpix.Cell(pixel), &edge{}
					if i := thresholds.Find(cell); i >= 0 {
						edges[cell], limit = current, thresholds.Value(i)-edgeWidth
					}
				}
				if left--; left < 0 {
					delete(edges, cell)
					return enough
				}
				if absolute[row]+survey.Modulus(z[row]) > limit {
					current.listed += weight[row]
				} else {
					current.brighter += weight[row]
				}
			}
			return nil
		}
	})
	if _, err := pipeline.Run(ctx, options, p.Samples(), sink); err != nil && !errors.Is(err, enough) {
		return nil, err
	}
	return edges, nil
}
