package catalog

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A conversion is the one operator that carries out a scheme.
type conversion struct {
	*scheme
	// selection has each column of the file once, however many uses it has.
	selection []table.Column
	sentinels []float64
}

func newConversion(s *scheme) *conversion {
	c := &conversion{scheme: s}
	for _, r := range s.roles() {
		c.need(*r.column, table.Float)
	}
	for _, band := range s.bands {
		if band.transmission != "" {
			c.need(band.transmission, table.Float)
		}
	}
	c.needExtras()
	for _, f := range s.filters {
		if f.label != "" {
			if column := &c.selection[c.need(f.column, table.Label)]; !slices.Contains(column.Labels, f.label) {
				column.Labels = append(column.Labels, f.label)
			}
		} else if !f.converted {
			c.need(f.column, table.Float)
		}
	}
	for _, value := range s.Missing {
		// A column in single precision holds the nearest number that it can.
		c.sentinels = slices.Compact(append(c.sentinels, value, float64(float32(value))))
	}
	return c
}

// need returns the place of a column in the selection, and adds it if it is new.
func (c *conversion) need(name string, kind table.Kind) int {
	name = c.info(name).Name
	i := slices.IndexFunc(c.selection, func(column table.Column) bool { return column.From == name && column.Kind == kind })
	if i < 0 {
		i = len(c.selection)
		c.selection = append(c.selection, table.Column{Name: "file column " + strconv.Itoa(i+1), From: name, Kind: kind})
	}
	return i
}

// A step is part of the work on a batch.
type step func(*pipeline.Batch)

// A binding is a conversion in one plan.
type binding struct {
	*conversion
	binder *pipeline.Binder
	steps  []step

	ra, dec, z, sigma pipeline.Output[float64]
	magnitudes        []pipeline.Output[float64]
}

func (c *conversion) operator() pipeline.Operator {
	return pipeline.Map("Convert", func(binder *pipeline.Binder) pipeline.Kernel {
		b := &binding{conversion: c, binder: binder}
		for _, column := range c.selection {
			binder.Remove(column.Name)
		}
		// The order of these is that of the columns, and of the reasons for which a row is counted.
		b.ra, b.dec = pipeline.Write[float64](binder, RA, Degrees), pipeline.Write[float64](binder, Dec, Degrees)
		b.z, b.sigma = pipeline.Write[float64](binder, Z, ""), pipeline.Write[float64](binder, SigmaZ, "")
		b.bindCoordinates()
		b.bindMagnitudes()
		b.bindExtras()
		switch {
		case c.distribution != nil:
			b.bindDistribution()
		case c.Kind == Samples:
			b.bindRedshifts()
			b.then(func(batch *pipeline.Batch) { clear(b.sigma.Of(batch)) })
		default:
			b.bindRedshifts()
			b.bindErrors()
		}
		if c.sparse {
			b.dropMissing("without a redshift", b.z)
		}
		for _, f := range c.filters {
			b.bindFilter(f)
		}
		if c.sparse {
			b.dropMissing("without a redshift error", b.sigma)
		}
		return func(batch *pipeline.Batch) error {
			for _, do := range b.steps {
				do(batch)
			}
			return nil
		}
	})
}

func (b *binding) then(do step) { b.steps = append(b.steps, do) }

func (b *binding) input(column string) pipeline.Input[float64] {
	return pipeline.Read[float64](b.binder, b.selection[b.need(column, table.Float)].Name, "")
}

// known returns a value, or NaN if it stands for a missing one.
func (c *conversion) known(value float64) float64 {
	for _, sentinel := range c.sentinels {
		if value == sentinel {
			return math.NaN()
		}
	}
	return value
}

// load fills an output from a column of the file.
func (b *binding) load(output pipeline.Output[float64], column string, velocity bool) {
	input := b.input(column)
	b.then(func(batch *pipeline.Batch) {
		values := output.Of(batch)
		copy(values, input.Of(batch))
		if len(b.sentinels) > 0 {
			for i, value := range values {
				values[i] = b.known(value)
			}
		}
		if velocity {
			for i := range values {
				values[i] /= cosmology.SpeedOfLight
			}
		}
	})
}

// dropMissing drops the rows that have a value in none of the columns.
func (b *binding) dropMissing(why string, columns ...pipeline.Output[float64]) {
	reason := b.binder.Reason(why)
	b.then(func(batch *pipeline.Batch) {
		others := make([][]float64, len(columns)-1)
		for i := range others {
			others[i] = columns[i+1].Of(batch)
		}
		for row, value := range columns[0].Of(batch) {
			for i := 0; i < len(others) && math.IsNaN(value); i++ {
				value = others[i][row]
			}
			if math.IsNaN(value) {
				batch.Drop(row, reason)
			}
		}
	})
}

func (b *binding) bindCoordinates() {
	longitudes, latitudes := b.input(b.Columns.RA), b.input(b.Columns.Dec)
	b.then(func(batch *pipeline.Batch) {
		ra, dec := b.ra.Of(batch), b.dec.Of(batch)
		copy(ra, longitudes.Of(batch))
		copy(dec, latitudes.Of(batch))
		if b.Angles == radians {
			toDegrees(ra, dec)
		}
		if b.Coordinates == galactic {
			toICRS(ra, dec)
		}
	})
}

func (b *binding) bindMagnitude(name string, band bandColumn) pipeline.Output[float64] {
	output := pipeline.Write[float64](b.binder, name, "")
	if b.load(output, band.column, false); band.transmission == "" {
		return output
	}
	transmissions := b.input(band.transmission)
	b.then(func(batch *pipeline.Batch) {
		values := output.Of(batch)
		for row, transmission := range transmissions.Of(batch) {
			if flux := values[row]; flux > 0 && transmission > 0 {
				values[row] = nanomaggyMagnitude + band.offset - math.Log(flux/transmission)/lnPerMagnitude
			} else {
				values[row] = math.NaN()
			}
		}
	})
	return output
}

func (b *binding) bindMagnitudes() {
	for i, band := range b.bands {
		name := Magnitude
		if i > 0 {
			name = magnitudeColumn(band.name)
		}
		b.magnitudes = append(b.magnitudes, b.bindMagnitude(name, band))
	}
	switch name := b.bands[0].name; {
	case len(b.bands) > 1:
		b.dropMissing("without a magnitude in any band", b.magnitudes...)
	case !b.sparse && !b.sparseBands:
	case name == "":
		b.dropMissing("without a magnitude", b.magnitudes...)
	case strings.ContainsAny(name[:1], "aefhilmnorsxAEFHILMNORSX"):
		b.dropMissing("without an "+name+" magnitude", b.magnitudes...)
	default:
		b.dropMissing("without a "+name+" magnitude", b.magnitudes...)
	}
}

func (b *binding) bindRedshifts() {
	b.load(b.z, b.Columns.Z, b.RedshiftUnit == kmPerSecond)
	if b.exactZ != "" {
		b.whereExact(b.z, func(z float64) float64 { return z })
	}
	if b.Frame == heliocentric {
		b.then(func(batch *pipeline.Batch) { toCMBFrame(b.z.Of(batch), b.ra.Of(batch), b.dec.Of(batch)) })
	}
}

// whereExact replaces an output in the rows that have a spectroscopic redshift.
func (b *binding) whereExact(output pipeline.Output[float64], value func(z float64) float64) {
	exact := b.input(b.exactZ)
	b.then(func(batch *pipeline.Batch) {
		values := output.Of(batch)
		for row, z := range exact.Of(batch) {
			if !math.IsNaN(b.known(z)) {
				values[row] = value(z)
			}
		}
	})
}

func (b *binding) bindErrors() {
	if model := b.errorModel; model != nil {
		b.then(func(batch *pipeline.Batch) {
			sigma := b.sigma.Of(batch)
			for row, z := range b.z.Of(batch) {
				sigma[row] = model.at(z)
			}
		})
		return
	}
	b.load(b.sigma, b.Columns.SigmaZ, b.errorIsVelocity)
	if b.exactZ != "" {
		b.whereExact(b.sigma, func(float64) float64 { return 0 })
	}
	if b.secondError != "" {
		seconds := b.input(b.secondError)
		b.then(func(batch *pipeline.Batch) {
			sigma := b.sigma.Of(batch)
			for row, second := range seconds.Of(batch) {
				sigma[row] = inQuadrature(sigma[row], b.known(second))
			}
		})
	}
}

// inQuadrature adds two errors, of which one may be missing. A negative one stays, to be refused.
func inQuadrature(a, b float64) float64 {
	switch {
	case math.IsNaN(b) || a < 0:
		return a
	case math.IsNaN(a) || b < 0:
		return b
	}
	return math.Sqrt(a*a + b*b)
}

func (b *binding) bindFilter(f filter) {
	reason := b.binder.Reason(f.reason)
	if f.label != "" {
		column := b.selection[b.need(f.column, table.Label)]
		labels, wanted := pipeline.Read[int64](b.binder, column.Name, ""), int64(slices.Index(column.Labels, f.label))
		b.then(func(batch *pipeline.Batch) {
			for row, label := range labels.Of(batch) {
				if label == table.NoLabel || (label == wanted) != f.equal {
					batch.Drop(row, reason)
				}
			}
		})
		return
	}
	var values func(*pipeline.Batch) []float64
	sentinels := b.sentinels
	if f.converted {
		values, sentinels = []pipeline.Output[float64]{b.ra, b.dec, b.z, b.sigma, b.magnitudes[0]}[slices.Index(standardColumns, f.column)].Of, nil
	} else if values = b.input(f.column).Of; slices.Contains([]string{b.Columns.RA, b.Columns.Dec}, b.info(f.column).Name) {
		sentinels = nil
	}
	b.then(func(batch *pipeline.Batch) {
		for row, value := range values(batch) {
			if !f.passes(value) || slices.Contains(sentinels, value) {
				batch.Drop(row, reason)
			}
		}
	})
}
