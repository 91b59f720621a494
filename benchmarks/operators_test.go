package benchmarks

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// rows has every column that any of the five operators reads.
func rows(n int) pipeline.Source {
	rng := rand.New(rand.NewPCG(1, 1))
	column := func(name, unit string, low, high float64) pipeline.Column {
		values := make([]float64, n)
		for i := range values {
			values[i] = low + (high-low)*rng.Float64()
		}
		return pipeline.Values(name, unit, values)
	}
	pixels := make([]int64, n)
	for i := range pixels {
		pixels[i] = int64(healpix.NewCell(0, int64(12*i/n)))
	}
	return pipeline.FromColumns(
		column(catalog.RA, catalog.Degrees, 0, 360), column(catalog.Dec, catalog.Degrees, -90, 90),
		column(catalog.Z, "", 0.05, 0.2), column(catalog.SigmaZ, "", 0.001, 0.01), column(catalog.Magnitude, "", 12, 15),
		column(catalog.AbsoluteMagnitude, "", -26, -20), column(catalog.SampleWeight, "", 0, 1), column(operators.HostWeight, "", 0, 1),
		pipeline.Values(catalog.Pixel, "", pixels))
}

// BenchmarkOperator times each operator alone on one worker, per row of its input.
func BenchmarkOperator(b *testing.B) {
	band, _ := catalog.BandNamed("K")
	survey, err := catalog.NewSurvey(band, 0, 0.5, cosmology.Standard(70))
	if err != nil {
		b.Fatal(err)
	}
	z, weights := make([]float64, 1000), make([]float64, 1000)
	for i := range z {
		z[i], weights[i] = 0.12+0.05*math.Sin(float64(i)), 1
	}
	density, err := operators.NewKDE(z, weights)
	if err != nil {
		b.Fatal(err)
	}
	var kdes []operators.PixelKDE
	for i := range int64(12) {
		kdes = append(kdes, operators.PixelKDE{Pixel: healpix.NewCell(0, i), Trials: []operators.Density{density}})
	}
	for _, c := range []struct {
		operator pipeline.Operator
		rows     int
	}{
		{operators.Pixelize(healpix.MaxOrder), 1 << 20},
		{operators.ThresholdMask(catalog.UniformThresholds(13.5)), 1 << 20},
		{operators.SampleRedshifts(survey, operators.Sampling{}), 1 << 14},
		{operators.Weight(band.Schechter.LuminosityPower(1)), 1 << 20},
		{operators.KDEEvaluate(kdes), 1 << 20},
	} {
		b.Run(c.operator.Name(), func(b *testing.B) {
			source := rows(c.rows)
			for b.Loop() {
				if _, err := pipeline.Run(b.Context(), pipeline.Options{Workers: 1}, source, pipeline.Discard(), c.operator); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*c.rows), "ns/row")
		})
	}
}
