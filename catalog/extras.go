package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// The kinds of catalogue, by what they say of each galaxy's redshift.
const (
	// Normal has a mean and a standard deviation.
	Normal = "normal"
	// Samples has posterior samples: one in each row, or in Parquet lists. See [Catalog.Gather].
	Samples = "samples"
	// Quantiles has the redshifts at some levels of probability.
	Quantiles = "quantiles"
	// Grid has the probability density at some redshifts.
	Grid = "grid"
)

// The columns that a stream of galaxies has where its layout asks for them.
const (
	ID           = "id"            // the galaxy that a sample belongs to
	PriorDensity = "prior_density" // that the sample was drawn under
	OwnK         = "k_correction"  // the galaxy's own, in magnitudes
	OwnEvolution = "evolution"     // and its evolution correction
)

// A Property is a further column, which host models can read.
type Property struct {
	// Column is its name in the file; by default the property's own.
	Column string `json:"column,omitempty"`
	// Log10 is set if the file holds its logarithm.
	Log10 bool `json:"log10,omitempty"`
	// Luminous is set if it was inferred from the galaxy's light, as stellar mass
	// and star formation are, and so changes with the distance as luminosity does.
	Luminous bool `json:"luminous,omitempty"`
}

// ApparentIn names the column of a further band.
func ApparentIn(band string) string { return magnitudeColumn(band) }

var propertyName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)

func (l Layout) checkExtras() error {
	taken := append([]string{Pixel, SampleWeight, ID, PriorDensity, OwnK, OwnEvolution, positionColumn, densityColumn, FirstSample, "place", "luminosity", "event", "host_weight", "contribution"}, standardColumns...)
	for _, name := range l.PropertyNames() {
		reserved := func(prefix string) bool { return strings.HasPrefix(name, prefix) }
		if !propertyName.MatchString(name) || slices.Contains(taken, name) || slices.ContainsFunc([]string{Magnitude, AbsoluteMagnitude, "z_", SampleMagnitude}, reserved) {
			return fmt.Errorf("%q cannot name a property; use letters, digits and underscores, in a name that means nothing else here", name)
		}
	}
	c := l.Columns
	if l.Kind != Samples && c.ID+c.Weight+c.PriorDensity != "" {
		return fmt.Errorf(`the columns id, weight and prior_density belong to samples; set kind = %q, or leave them out`, Samples)
	} else if l.Kind != "" && l.Kind != Normal && c.SigmaZ+l.RedshiftError != "" {
		return fmt.Errorf("a catalogue of kind %q has no sigma_z; leave out its column, and redshift_error", l.Kind)
	}
	return l.checkDistribution()
}

// PropertyNames lists the properties in the order of their columns.
func (l Layout) PropertyNames() []string { return slices.Sorted(maps.Keys(l.Properties)) }

// An extra is a column beyond the standard five. Rows without a valid value are dropped.
type extra struct {
	name, column string
	log10        bool
	least        float64
}

// chooseExtras lists what the layout asks for, and for samples what the file offers.
func (s *scheme) chooseExtras() error {
	add := func(name, column string, least float64) {
		s.extras = append(s.extras, extra{name: name, column: cmp.Or(column, name), least: least})
	}
	if s.Kind == Samples {
		if s.Columns.Weight != "" || s.has(SampleWeight) {
			add(SampleWeight, s.Columns.Weight, 0)
		}
		if s.Columns.PriorDensity != "" || s.has(PriorDensity) {
			add(PriorDensity, s.Columns.PriorDensity, math.SmallestNonzeroFloat64)
		}
		if s.gathered {
			add(FirstSample, "", 0)
			add(SampleMagnitude, "", -math.MaxFloat64)
		}
	}
	const leastCorrection = -20 // which excludes sentinels such as -99
	if s.Columns.KCorrection != "" {
		add(OwnK, s.Columns.KCorrection, leastCorrection)
	}
	if s.Columns.Evolution != "" {
		add(OwnEvolution, s.Columns.Evolution, leastCorrection)
	}
	for _, name := range s.PropertyNames() {
		add(name, s.Properties[name].Column, -math.MaxFloat64)
		s.extras[len(s.extras)-1].log10 = s.Properties[name].Log10
	}
	for i, e := range s.extras {
		if !s.has(e.column) {
			return fmt.Errorf("%w; it is wanted as %s, so name its column under [catalog]", s.noColumn(e.column), e.name)
		}
		s.extras[i].column = s.info(e.column).Name
	}
	return s.chooseID()
}

// chooseID takes each row of lists for a galaxy, unless an id is named.
func (s *scheme) chooseID() error {
	if s.Kind != Samples || s.gathered || s.lists && s.Columns.ID == "" {
		return nil
	}
	name := cmp.Or(s.Columns.ID, ID)
	if !s.has(name) {
		return fmt.Errorf("%w; each sample needs its galaxy's id, so name its column in the setting columns", s.noColumn(name))
	}
	s.id = &table.Column{Name: ID, From: s.info(name).Name, Kind: table.Label, Digest: true}
	if !selectable(s.table, *s.id) {
		s.id.Kind, s.id.Digest = table.Int, false
	}
	return nil
}

// chooseFurther finds the bands of a selection among those on offer, or else under their standard names.
func (s *scheme) chooseFurther(offered []bandColumn) error {
	for _, name := range s.Further {
		band := bandColumn{column: magnitudeColumn(name)}
		if i := findBand(offered, name); i >= 0 {
			band = offered[i]
		}
		if !s.has(band.column) {
			return fmt.Errorf("%w; name the column of band %s in the setting magnitudes", s.noColumn(band.column), name)
		}
		band.name = name
		s.further = append(s.further, band)
	}
	return nil
}

func (c *conversion) needExtras() {
	for _, e := range c.extras {
		c.need(e.column, table.Float)
	}
	for _, band := range c.further {
		if c.need(band.column, table.Float); band.transmission != "" {
			c.need(band.transmission, table.Float)
		}
	}
	for _, column := range c.distribution {
		c.need(column, table.Float)
	}
}

func (b *binding) bindExtras() {
	for _, band := range b.further {
		output := b.bindMagnitude(magnitudeColumn(band.name), band)
		b.then(func(batch *pipeline.Batch) {
			// A sentinel such as -99 would pass any threshold.
			values := output.Of(batch)
			for row, value := range values {
				if !validRanges[magnitudeCheck].holds(value) {
					values[row] = math.NaN()
				}
			}
		})
	}
	for _, e := range b.extras {
		output := pipeline.Write[float64](b.binder, e.name, "")
		if b.load(output, e.column, false); !e.log10 {
			continue
		}
		b.then(func(batch *pipeline.Batch) {
			const largest = 50 // which excludes sentinels such as -99
			values := output.Of(batch)
			for row, value := range values {
				if values[row] = math.Pow(10, value); math.Abs(value) > largest {
					values[row] = math.Inf(1)
				}
			}
		})
	}
}

// validateExtras follows the standard checks, which leave the position to it.
func (c *Catalog) validateExtras() pipeline.Operator {
	return pipeline.Map("ValidateProperties", func(b *pipeline.Binder) pipeline.Kernel {
		extras := c.model.extras
		inputs, texts, reasons := make([]pipeline.Input[float64], len(extras)), make([][2]string, len(extras)), make([][2]pipeline.Reason, len(extras))
		for i, e := range extras {
			inputs[i], texts[i] = pipeline.Read[float64](b, e.name, ""), faultsOf(e.name)
			reasons[i] = [2]pipeline.Reason{b.Reason(texts[i][missing]), b.Reason(texts[i][impossible])}
		}
		positions := pipeline.Read[int64](b, positionColumn, "")
		if !c.keepsPositions {
			b.Remove(positionColumn)
		}
		return func(batch *pipeline.Batch) error {
			dropped := make([]bool, batch.Len())
			for i, e := range extras {
				for row, value := range inputs[i].Of(batch) {
					if dropped[row] || value >= e.least && value <= math.MaxFloat64 {
						continue
					}
					how := impossible
					if dropped[row] = true; math.IsNaN(value) {
						how = missing
					}
					batch.Drop(row, reasons[i][how])
					c.faults.note(texts[i][how], positions.Of(batch)[row])
				}
			}
			return nil
		}
	})
}

// Magnitudes streams each galaxy once, with its magnitude in a further band, or in
// the main one for "". Those that have none in the band are dropped.
func (c *Catalog) Magnitudes(band string) pipeline.Source {
	if band == "" && !c.model.gathered {
		return c.Galaxies()
	}
	return pipeline.Through(c.Galaxies(), pipeline.Map("Magnitudes", func(b *pipeline.Binder) pipeline.Kernel {
		name, first := Magnitude, pipeline.Input[float64]{}
		if band != "" {
			name = magnitudeColumn(band)
		}
		if c.model.gathered {
			first = pipeline.Read[float64](b, FirstSample, "")
		}
		from, to := pipeline.Read[float64](b, name, ""), pipeline.Write[float64](b, Magnitude, "")
		absent := b.Reason("without a magnitude in band " + band)
		return func(batch *pipeline.Batch) error {
			copy(to.Of(batch), from.Of(batch))
			for row, value := range from.Of(batch) {
				if c.model.gathered && first.Of(batch)[row] == 0 {
					batch.Omit(row)
				} else if math.IsNaN(value) {
					batch.Drop(row, absent)
				}
			}
			return nil
		}
	}))
}

// afterImport returns the extras of a layout as an import that applied another has them.
func (s *scheme) afterImport(left *Layout, applied Layout) error {
	if cmp.Or(s.Kind, Normal) != cmp.Or(applied.Kind, Normal) || !slices.Equal(s.Levels, applied.Levels) || !slices.Equal(s.Grid, applied.Grid) {
		return s.errorf("was imported as a catalogue of kind %q, with levels %g and grid %g; give the same settings, or import it again",
			cmp.Or(applied.Kind, Normal), applied.Levels, applied.Grid)
	}
	left.Kind, left.Levels, left.Grid, left.Further = s.Kind, s.Levels, s.Grid, s.Further
	for k := 0; len(applied.Distribution) > 0 && s.has(DistributionColumn(k)); k++ {
		left.Distribution = append(left.Distribution, DistributionColumn(k))
	}
	for _, own := range []struct {
		name, given, applied string
		left                 *string
	}{
		{OwnK, s.Columns.KCorrection, applied.Columns.KCorrection, &left.Columns.KCorrection},
		{OwnEvolution, s.Columns.Evolution, applied.Columns.Evolution, &left.Columns.Evolution},
	} {
		if own.given == "" && own.applied != "" {
			s.cautions = append(s.cautions, fmt.Sprintf("%s: has each galaxy's own %s, which is not used; to use it, name it in the setting columns", s.table.Path(), own.name))
		} else if *own.left = own.given; own.given != "" && own.given == own.applied {
			*own.left = own.name
		}
	}
	left.Properties = map[string]Property{}
	for name, p := range s.Properties {
		earlier, imported := applied.Properties[name]
		if plain := cmp.Or(p.Column, name) == name && !p.Log10; !imported || !plain && (p.Column != earlier.Column || p.Log10 != earlier.Log10) {
			return s.errorf("was not imported with the property %s as it is now set; import it again with that", name)
		}
		left.Properties[name] = Property{Luminous: p.Luminous}
	}
	return nil
}
