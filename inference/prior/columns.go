package prior

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Property is a further column of a prior's samples.
type Property struct {
	Name string
	// Luminous is as in [catalog.Property].
	Luminous bool
	// Least and Greatest bound its values. Both are 0 if there are no samples.
	Least, Greatest float64
}

// Properties lists them by name.
func (p *Prior) Properties() (properties []Property) {
	layout := p.manifest.Settings.Layout
	for _, name := range layout.PropertyNames() {
		bounds := p.manifest.Counts.Ranges[name]
		properties = append(properties, Property{name, layout.Properties[name].Luminous, bounds[0], bounds[1]})
	}
	return properties
}

// Selection returns what galaxies were asked to pass, beyond the main band's threshold.
func (p *Prior) Selection() catalog.Selection { return p.manifest.Settings.Selection }

// Leeway returns how far trials may move the cuts on absolute magnitude.
func (p *Prior) Leeway() Leeway { return p.manifest.Settings.Leeway }

// floatColumns are those of the samples, after the pixel.
func (s settings) floatColumns() []string {
	names := []string{catalog.Z, catalog.AbsoluteMagnitude, catalog.SampleWeight}
	if s.Steps {
		names = append(names, catalog.MagnitudeStep)
	}
	return append(names, s.Layout.PropertyNames()...)
}

func layoutOf(floatColumns []string) parquetfile.Layout {
	layout := parquetfile.Layout{SortedBy: catalog.Pixel, Columns: []parquetfile.Column{{Name: catalog.Pixel, Type: parquetfile.Int64}}}
	for _, name := range floatColumns {
		layout.Columns = append(layout.Columns, parquetfile.Column{Name: name, Type: parquetfile.Float64})
	}
	return layout
}

func (r Recipe) check() error {
	layout := r.Catalog.Layout()
	if layout.Kind == catalog.Samples && !r.Catalog.Gathered() {
		return errors.New("a catalogue of samples must be gathered first; see Catalog.Gather")
	}
	if names := r.Selection.Names(r.Survey.Band()); len(r.Depths) != len(r.Selection.Bands) || !slices.Equal(layout.Further, names[1:]) {
		return fmt.Errorf("the selection has the further bands %q, but the catalogue streams %q, and there are %d depths", names[1:], layout.Further, len(r.Depths))
	}
	return r.Selection.Check(r.Survey.Band())
}

// masks follow the main band's.
func (r Recipe) masks(pixels []Pixel) (steps []pipeline.Operator, err error) {
	for k, band := range r.Selection.Bands {
		if r.Depths[k] == nil {
			continue
		}
		var depths leaves
		for _, pixel := range pixels {
			depths.add(pixel.Cell, pixel.Further[k])
		}
		m, err := depths.build()
		if err != nil {
			return nil, err
		}
		steps = append(steps, operators.BandMask(band.Name, m))
	}
	for _, cut := range r.Selection.Cuts {
		steps = append(steps, operators.ColourMask(r.Survey.Band().Name, cut))
	}
	return steps, nil
}

// sampler turns sorted galaxies into the rows of a prior.
func (r Recipe) sampler(s settings) ([]pipeline.Operator, error) {
	envelope, err := s.Leeway.envelope(r.Survey)
	if err != nil {
		return nil, err
	}
	var steps []pipeline.Operator
	if c := s.Layout.Columns; c.KCorrection+c.Evolution != "" {
		steps = append(steps, operators.OwnCorrections(r.Survey.Band()))
	}
	luminous := slices.DeleteFunc(s.Layout.PropertyNames(), func(name string) bool {
		return !s.Layout.Properties[name].Luminous || s.Layout.Kind == catalog.Samples
	})
	if len(luminous) > 0 {
		steps = append(steps, operators.DivideByLight(r.Survey, luminous...))
	}
	switch s.Layout.Kind {
	case catalog.Samples:
		steps = append(steps, operators.CutSamples(envelope, s.Sampling))
	case catalog.Quantiles:
		steps = append(steps, operators.SampleQuantiles(envelope, r.Catalog.Nodes(), s.Sampling))
	case catalog.Grid:
		steps = append(steps, operators.SampleGrid(envelope, r.Catalog.Nodes(), s.Sampling))
	default:
		steps = append(steps, operators.SampleRedshifts(envelope, s.Sampling))
	}
	if len(luminous) > 0 {
		steps = append(steps, operators.MultiplyByLight(r.Survey.Band().Schechter, luminous...))
	}
	return append(steps, pipeline.Select(append(s.floatColumns(), catalog.Pixel)...)), nil
}

// NoThreshold stands in [Pixel.Further] for a band that has none. Every galaxy is brighter.
const NoThreshold = 1000

// goodPixels are those with a threshold in every band.
func (r Recipe) goodPixels() []Pixel {
	pixels := []Pixel{}
	for cell, threshold := range r.Map.All() {
		pixel := Pixel{Cell: cell, Threshold: threshold}
		for _, depth := range r.Depths {
			pixel.Further = append(pixel.Further, brightest(depth, cell))
		}
		if !slices.ContainsFunc(append(pixel.Further, threshold), func(m float64) bool { return math.IsNaN(m) || math.IsInf(m, 0) }) {
			pixels = append(pixels, pixel)
		}
	}
	return pixels
}

// Covered returns the map, with BAD every cell that lacks a threshold in some further band.
func (r Recipe) Covered() (*healpix.Map, error) {
	var all leaves
	for cell, threshold := range r.Map.All() {
		if slices.ContainsFunc(r.Depths, func(depth *healpix.Map) bool { return math.IsNaN(brightest(depth, cell)) }) {
			threshold = math.NaN()
		}
		all.add(cell, threshold)
	}
	return all.build()
}

// brightest is a map's least value over a cell, or NaN unless it has a finite one everywhere in it.
func brightest(depth *healpix.Map, cell healpix.Cell) float64 {
	if depth == nil {
		return NoThreshold
	}
	first, end := cell.Range()
	least, uncovered := math.Inf(1), end-first
	for i, stop := depth.Overlap(cell); i < stop; i++ {
		if from, to := depth.Cell(i).Range(); math.Abs(depth.Value(i)) < NoThreshold {
			least, uncovered = min(least, depth.Value(i)), uncovered-(min(to, end)-max(from, first))
		}
	}
	if uncovered > 0 {
		return math.NaN()
	}
	return least
}
