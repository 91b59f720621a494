package catalog

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// mostNodes bounds the columns of a distribution.
const mostNodes = 2000

// DistributionColumn names the k-th quantile, or the density at the k-th redshift of a grid, from 0.
func DistributionColumn(k int) string { return "z_" + strconv.Itoa(k) }

func rises(values []float64, least, most float64) bool {
	for i, value := range values {
		if !(value >= least && value <= most) || i > 0 && value <= values[i-1] {
			return false
		}
	}
	return len(values) >= 2 && len(values) <= mostNodes
}

func (l Layout) checkDistribution() error {
	switch tabulated := l.Kind == Quantiles || l.Kind == Grid; {
	case l.Levels != nil && l.Kind != Quantiles, l.Grid != nil && l.Kind != Grid, l.Distribution != nil && !tabulated:
		return fmt.Errorf("distribution and levels go with kind = %q, and distribution and grid with %q; set the kind, or leave them out", Quantiles, Grid)
	case !tabulated:
	case len(l.Distribution) == 0:
		return fmt.Errorf("a catalogue of kind %q needs the setting distribution: its columns in order, or one Parquet list", l.Kind)
	case l.Kind == Quantiles && !rises(l.Levels, 0, 1):
		return errors.New("levels must list two or more rising probabilities from 0 to 1, such as [0.025, 0.16, 0.5, 0.84, 0.975]")
	case l.Kind == Grid && !rises(l.Grid, 0, 5*cosmology.MaxRedshift):
		return errors.New("grid must list the rising redshifts of the densities, or just the first and the last if they are evenly spaced")
	case l.Columns.Z != "" || l.RedshiftUnit == kmPerSecond || l.Frame == heliocentric:
		return fmt.Errorf("a catalogue of kind %q gives plain redshifts in its distribution; leave out the column z, redshift_unit and frame", l.Kind)
	}
	return nil
}

func selectable(t table.Table, column table.Column) bool {
	_, err := t.Select(column).Shape(context.Background())
	return err == nil
}

// openLists has a Parquet table give its lists as rows of samples, or as columns of a distribution.
func (s *scheme) openLists() (err error) {
	if !s.isNormal() {
		// A preset's errors and spectroscopic redshifts go with its own column z.
		s.Columns.SigmaZ, s.RedshiftError, s.secondError, s.exactZ = "", "", "", ""
	}
	switch {
	case s.Kind == Samples && parquet.IsList(s.table, s.spelling(s.Columns.Z, Z)):
		s.table, s.lists = parquet.Explode(s.table), true
	case len(s.Distribution) == 1 && parquet.IsList(s.table, s.Distribution[0]):
		s.table, s.Distribution, err = parquet.Spread(s.table, s.Distribution[0])
	}
	return err
}

// chooseDistribution also settles the redshifts of a grid that is given by its ends.
func (s *scheme) chooseDistribution() error {
	if s.Distribution == nil {
		return nil
	}
	s.Columns.Z, s.notes = "", append(s.notes, fmt.Sprintf("%s from %s to %s", s.Kind, s.Distribution[0], s.Distribution[len(s.Distribution)-1]))
	for _, name := range s.Distribution {
		if !s.has(name) {
			return fmt.Errorf("%w; check the setting distribution", s.noColumn(name))
		}
		s.distribution = append(s.distribution, s.info(name).Name)
	}
	n := len(s.distribution)
	if s.nodes = slices.Concat(s.Levels, s.Grid); len(s.Grid) == 2 && n > 2 && n <= mostNodes {
		s.nodes = make([]float64, n)
		for k := range s.nodes {
			s.nodes[k] = s.Grid[0] + (s.Grid[1]-s.Grid[0])*float64(k)/float64(n-1)
		}
	}
	if len(s.nodes) != n {
		return s.errorf("the distribution has %d values, but its levels or grid %d; give one for each, up to %d", n, len(s.nodes), mostNodes)
	}
	return nil
}

// Nodes returns the levels of a catalogue of [Quantiles], or the redshifts of a [Grid].
func (c *Catalog) Nodes() []float64 { return slices.Clone(c.model.nodes) }

// bindDistribution also gives z and sigma_z, as a middle and a width for conditions to
// go by. Where the values make no distribution, z is missing or impossible.
func (b *binding) bindDistribution() {
	outputs := make([]pipeline.Output[float64], len(b.distribution))
	for k, column := range b.distribution {
		outputs[k] = pipeline.Write[float64](b.binder, DistributionColumn(k), "")
		b.load(outputs[k], column, false)
	}
	summarise := summariseGrid
	if b.Kind == Quantiles {
		summarise = summariseQuantiles
	}
	b.then(func(batch *pipeline.Batch) {
		columns, values, z, sigma := make([][]float64, len(outputs)), make([]float64, len(outputs)), b.z.Of(batch), b.sigma.Of(batch)
		for k, output := range outputs {
			columns[k] = output.Of(batch)
		}
		for row := range z {
			for k, column := range columns {
				values[k] = column[row]
			}
			if z[row], sigma[row] = math.NaN(), 0; !slices.ContainsFunc(values, math.IsNaN) {
				z[row], sigma[row] = summarise(b.nodes, values)
			}
		}
	})
}

func summariseQuantiles(levels, z []float64) (middle, width float64) {
	if valid := validRanges[2]; !slices.IsSorted(z) || !valid.holds(z[0]) || !valid.holds(z[len(z)-1]) {
		return math.Inf(1), 0
	}
	at := func(level float64) float64 {
		k, _ := slices.BinarySearch(levels, level)
		k = min(max(k, 1), len(z)-1)
		return z[k-1] + (z[k]-z[k-1])*min(max((level-levels[k-1])/(levels[k]-levels[k-1]), 0), 1)
	}
	return at(0.5), (at(0.84) - at(0.16)) / 2
}

func summariseGrid(z, densities []float64) (mean, deviation float64) {
	var total, square float64
	for k, density := range densities {
		mass := density * (z[min(k+1, len(z)-1)] - z[max(k-1, 0)])
		total, mean, square = total+mass, mean+mass*z[k], square+mass*z[k]*z[k]
	}
	if slices.Min(densities) < 0 || !(total > 0 && square <= math.MaxFloat64) {
		return math.Inf(1), 0
	}
	mean /= total
	return mean, math.Sqrt(max(0, square/total-mean*mean))
}
