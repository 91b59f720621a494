package prior

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/vector"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// placeColumn orders galaxies by their pixel's UNIQ number and then within the
// pixel, so that a prior does not depend on the order of its catalogue.
const placeColumn = "place"

// Count returns the GOOD pixels with their numbers of galaxies, without building the prior.
func (r Recipe) Count(ctx context.Context, options pipeline.Options) ([]Pixel, Counts, error) {
	defer profile.Step(ctx, "counting galaxies")()
	if err := r.check(); err != nil {
		return nil, Counts{}, err
	}
	t, err := newTally(r, r.goodPixels())
	if err != nil {
		return nil, Counts{}, err
	}
	report, err := pipeline.Run(ctx, options, t.catalog.Galaxies(), pipeline.Discard(), t.operators()...)
	if err != nil {
		return nil, Counts{}, err
	}
	t.record(report)
	return t.pixels, t.counts, nil
}

// tally masks a catalogue, and counts what becomes of it.
type tally struct {
	recipe  Recipe
	catalog *catalog.Catalog // the part that touches a GOOD pixel
	rows    int64            // about how many that has
	good    *healpix.Map
	byUniq  []int   // indices of the pixels, in the order that they are stored
	offsets []int64 // of each pixel, from its NESTED indices at the finest order to its places
	places  int64
	masks   []pipeline.Operator

	pixels []Pixel
	counts Counts
	// Since the last record: the rows and the galaxies of each pixel, and about how many samples they will have.
	passed, galaxies []atomic.Int64
	samples          atomic.Int64
}

func newTally(r Recipe, pixels []Pixel) (t *tally, err error) {
	t = &tally{
		recipe: r, pixels: slices.Clone(pixels), offsets: make([]int64, len(pixels)),
		passed: make([]atomic.Int64, len(pixels)), galaxies: make([]atomic.Int64, len(pixels)),
		counts: Counts{Dropped: map[string]int64{}, FirstInvalid: map[string]string{}},
	}
	cells := make([]healpix.Cell, len(pixels))
	for i, pixel := range pixels {
		cells[i], t.byUniq = pixel.Cell, append(t.byUniq, i)
	}
	slices.SortFunc(t.byUniq, func(a, b int) int { return cmp.Compare(cells[a], cells[b]) })
	for _, i := range t.byUniq {
		first, end := cells[i].Range()
		t.offsets[i], t.places = t.places-first, t.places+end-first
	}
	if t.good, err = thresholdsOf(pixels); err != nil {
		return nil, err
	}
	if t.masks, err = r.masks(pixels); err != nil {
		return nil, err
	}
	t.catalog = r.Catalog.Within(cells)
	t.rows, t.counts.Unread, err = t.catalog.Rows()
	return t, err
}

func (t *tally) operators() []pipeline.Operator {
	steps := append([]pipeline.Operator{operators.Pixelize(healpix.MaxOrder), operators.ThresholdMask(t.good)}, t.masks...)
	return append(steps, pipeline.Map("CountByPixel", t.bind))
}

func (t *tally) bind(b *pipeline.Binder) pipeline.Kernel {
	read := func(name string) pipeline.Input[float64] { return pipeline.Read[float64](b, name, "") }
	ra, dec, z, sigma, magnitude := read(catalog.RA), read(catalog.Dec), read(catalog.Z), read(catalog.SigmaZ), read(catalog.Magnitude)
	pixels, places := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Write[int64](b, placeColumn, "")
	var firsts pipeline.Input[float64]
	gathered := t.catalog.Gathered()
	if gathered {
		firsts = read(catalog.FirstSample)
	}
	schechter, firstFinest := t.recipe.Survey.Band().Schechter, int64(healpix.NewCell(healpix.MaxOrder, 0))
	return func(batch *pipeline.Batch) error {
		ra, dec, z, sigma, magnitude, places := ra.Of(batch), dec.Of(batch), z.Of(batch), sigma.Of(batch), magnitude.Of(batch), places.Of(batch)
		var samples int64
		healpix.CellsAt(healpix.MaxOrder, ra, dec, math.Pi/180, places)
		for row, pixels := 0, pixels.Of(batch); row < len(pixels); {
			cell, count := healpix.Cell(pixels[row]), vector.Run(pixels[row:])
			i := t.good.Find(cell)
			if t.passed[i].Add(int64(count)); gathered {
				t.galaxies[i].Add(int64(floats.Sum(firsts.Of(batch)[row:][:count])))
			} else {
				t.galaxies[i].Add(int64(count))
			}
			first, end := cell.Range()
			for range count {
				places[row] = t.offsets[i] + min(max(places[row]-firstFinest, first), end-1)
				samples += t.recipe.expectedSamples(&schechter, z[row], sigma[row], magnitude[row])
				row++
			}
		}
		t.samples.Add(samples)
		return nil
	}
}

// expectedSamples is about how many of a galaxy's samples pass the cuts.
func (r *Recipe) expectedSamples(schechter *catalog.Schechter, z, sigma, magnitude float64) int64 {
	low, high := r.Survey.RedshiftAt(magnitude-schechter.MFaint), r.Survey.RedshiftAt(magnitude-schechter.MBright)
	from, to := max(0, z-5*sigma), z+5*sigma
	var share float64
	switch {
	case to < low || from > high:
		return 0
	case to <= from:
		return 1
	case r.Sampling.Draws == operators.Random:
		below := func(x float64) float64 { return math.Erfc((z - x) / sigma / math.Sqrt2) }
		share = (below(high) - below(low)) / (2 - below(0))
	default:
		share = (min(to, high) - max(from, low)) / (to - from)
	}
	return int64(math.Ceil(share * float64(cmp.Or(r.Sampling.PerGalaxy, 100))))
}

// record adds the figures of a plan that ran the operators.
func (t *tally) record(report pipeline.Report) {
	dropped := report.Dropped()
	for i := range t.pixels {
		galaxies := t.galaxies[i].Swap(0)
		t.pixels[i].Galaxies += galaxies
		t.counts.Galaxies += galaxies
		rows := t.passed[i].Swap(0)
		if t.counts.Rows += rows; t.catalog.Gathered() {
			t.pixels[i].Rows += rows
		}
	}
	for reason, rows := range dropped {
		t.counts.Dropped[reason] += rows
		t.counts.Rows += rows
		if place := t.catalog.FirstDropped(reason); place != "" && t.counts.FirstInvalid[reason] == "" {
			t.counts.FirstInvalid[reason] = place
		}
	}
}

// widen takes some values of a property into its range.
func (c *Counts) widen(property string, values []float64) error {
	if len(values) == 0 {
		return nil
	}
	least, greatest, anyNaN := vector.Range(values)
	if anyNaN || math.IsInf(greatest-least, 0) {
		return fmt.Errorf("some %s is too large for a number; check its column, and whether it holds a logarithm", property)
	}
	if earlier, has := c.Ranges[property]; has {
		least, greatest = min(least, earlier[0]), max(greatest, earlier[1])
	} else if c.Ranges == nil {
		c.Ranges = map[string][2]float64{}
	}
	c.Ranges[property] = [2]float64{least, greatest}
	return nil
}

// checkUsable refuses a catalogue with no valid row, which would pass for an empty sky.
func (t *tally) checkUsable() error {
	counts, worst := t.counts, ""
	valid := counts.Rows
	for reason := range counts.FirstInvalid {
		if valid -= counts.Dropped[reason]; worst == "" || counts.Dropped[reason] > counts.Dropped[worst] {
			worst = reason
		}
	}
	switch {
	case counts.Rows == 0 && counts.Unread == 0 && len(t.pixels) > 0:
		return fmt.Errorf("%s: has a header but no rows; check that the file is whole", t.recipe.Catalog.Files()[0])
	case valid == 0 && counts.Rows > 0:
		return fmt.Errorf("%s: no row is valid, %d of them %s; check the columns and their units", counts.FirstInvalid[worst], counts.Dropped[worst], worst)
	}
	return nil
}
