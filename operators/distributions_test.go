package operators_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// samplesOf takes one galaxy, which is within the K band's magnitudes from z = 0.02 to 0.5.
func samplesOf(t *testing.T, values []float64, steps ...pipeline.Operator) (z, weights []float64) {
	columns := []pipeline.Column{pipeline.Values(catalog.Magnitude, "", []float64{14.5})}
	for k, value := range values {
		columns = append(columns, pipeline.Values(catalog.DistributionColumn(k), "", []float64{value}))
	}
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), pipeline.FromColumns(columns...),
		pipeline.Collect(pipeline.Into(catalog.Z, &z), pipeline.Into(catalog.SampleWeight, &weights)), steps...))(t)
	return z, weights
}

func TestAGridsSamplesHaveItsMoments(t *testing.T) {
	// Two triangles with a gap between, of which the second has three quarters of the area.
	grid, densities := []float64{0.09, 0.1, 0.11, 0.27, 0.3, 0.33}, []float64{0, 7, 0, 0, 7, 0}
	z, weights := samplesOf(t, densities, operators.SampleGrid(kBand(), grid, operators.Sampling{}))
	mean, variance := stat.PopMeanVariance(z, weights)
	testenv.Near(t, "sum", floats.Sum(weights), 1, 1e-12)
	testenv.Near(t, "mean", mean, 0.25, 1e-12)
	testenv.Near(t, "variance", variance, 0.25*0.75*0.04+(0.25*1e-4+0.75*9e-4)/6, 2e-5)
}

func TestQuantilesAreTruncatedAtZeroAndThenCut(t *testing.T) {
	// Flat from -0.2 to 0.8, of which the survey keeps up to 0.5.
	z, weights := samplesOf(t, []float64{-0.2, 0.8}, operators.SampleQuantiles(kBand(), []float64{0, 1}, operators.Sampling{}))
	low := kBand().RedshiftAt(14.5 + 19)
	testenv.Near(t, "sum", floats.Sum(weights), (0.5-low)/0.8, 1e-5)
	testenv.Near(t, "mean", stat.Mean(z, weights), (0.5+low)/2, 1e-3)
}

func TestALuminousPropertyFollowsEachSamplesDistance(t *testing.T) {
	survey, one := kBand(), func(name string, value float64) pipeline.Column { return pipeline.Values(name, "", []float64{value}) }
	var z, mass []float64
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1),
		pipeline.FromColumns(one("ra", 1), one("dec", 1), one("z", 0.1), one("sigma_z", 0.01), one("magnitude", 14), one("mass", 5e10)),
		pipeline.Collect(pipeline.Into("z", &z), pipeline.Into("mass", &mass)), operators.DivideByLight(survey, "mass"),
		operators.SampleRedshifts(survey, operators.Sampling{PerGalaxy: 10}), operators.MultiplyByLight(survey.Band().Schechter, "mass")))(t)
	light := func(z float64) float64 {
		return math.Pow(survey.Cosmology().LuminosityDistance(z), 2) * math.Pow(1+z, -2.4)
	}
	for i := range 10 {
		testenv.Near(t, "mass", mass[i]/5e10, light(z[i])/light(0.1), 1e-7)
	}
}

type negativeHosts struct{}

func (negativeHosts) Properties() []string { return nil }

func (negativeHosts) Weights(out []float64, g catalog.Galaxies) { copy(out, g.Magnitude) }

func TestANegativeHostWeightIsAnError(t *testing.T) {
	one := func(name string, value float64) pipeline.Column { return pipeline.Values(name, "", []float64{value}) }
	_, err := pipeline.Run(t.Context(), testenv.Options(t, 1), pipeline.FromColumns(one("z", 0.1), one("absolute_magnitude", -20), one("weight", 1)),
		pipeline.Discard(), operators.Weight(negativeHosts{}))
	testenv.WantError(t, err, "the weight -20", "z = 0.1")
}
