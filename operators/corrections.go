package operators

import (
	"math"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// OwnCorrections puts each galaxy's own k_correction and evolution, where the rows
// have those columns, in place of the band's at its z. It removes them and shifts
// magnitude, and sample_magnitude if there is one, so it belongs after the masks.
// At the galaxy's other redshifts the corrections change as the band's do.
func OwnCorrections(band catalog.Band) pipeline.Operator {
	return pipeline.Map("OwnCorrections", func(b *pipeline.Binder) pipeline.Kernel {
		type correction struct {
			own  pipeline.Input[float64]
			mean catalog.KCorrection
		}
		var corrections []correction
		for i, name := range []string{catalog.OwnK, catalog.OwnEvolution} {
			if b.Shape().Schema.HasField(name) {
				corrections = append(corrections, correction{pipeline.Read[float64](b, name, ""), []catalog.KCorrection{band.KCorrection, band.Evolution}[i]})
				b.Remove(name)
			}
		}
		name := catalog.Magnitude
		if b.Shape().Schema.HasField(catalog.SampleMagnitude) {
			name = catalog.SampleMagnitude
		}
		z, from, to := pipeline.Read[float64](b, catalog.Z, ""), pipeline.Read[float64](b, name, ""), pipeline.Write[float64](b, name, "")
		return func(batch *pipeline.Batch) error {
			z, magnitudes := z.Of(batch), to.Of(batch)
			copy(magnitudes, from.Of(batch))
			for _, c := range corrections {
				for row, own := range c.own.Of(batch) {
					magnitudes[row] += c.mean.At(max(z[row], 0)) - own
				}
			}
			return nil
		}
	})
}

// DivideByLight divides the named columns by the luminosity that a galaxy has at its
// z, or at sigma_z if that is greater. With [MultiplyByLight] after the sampling, a
// property such as stellar mass follows each sample's distance.
func DivideByLight(survey *catalog.Survey, properties ...string) pipeline.Operator {
	return pipeline.Map("DivideByLight", func(b *pipeline.Binder) pipeline.Kernel {
		if survey == nil {
			b.Failf("the survey is nil")
		}
		z, sigma, apparent := pipeline.Read[float64](b, catalog.Z, ""), pipeline.Read[float64](b, catalog.SigmaZ, ""), pipeline.Read[float64](b, catalog.Magnitude, "")
		return scaleBy(b, properties, func(batch *pipeline.Batch, factors []float64) {
			z, sigma, apparent, schechter := z.Of(batch), sigma.Of(batch), apparent.Of(batch), survey.Band().Schechter
			for row := range factors {
				factors[row] = math.Exp(-schechter.LnLuminosity(apparent[row] - survey.Modulus(max(z[row], sigma[row], 1e-9))))
			}
		})
	})
}

// MultiplyByLight multiplies the named columns by L/L* at each sample's absolute_magnitude.
func MultiplyByLight(schechter catalog.Schechter, properties ...string) pipeline.Operator {
	return pipeline.Map("MultiplyByLight", func(b *pipeline.Binder) pipeline.Kernel {
		absolute, light := pipeline.Read[float64](b, catalog.AbsoluteMagnitude, ""), schechter.LuminosityPower(1)
		return scaleBy(b, properties, func(batch *pipeline.Batch, factors []float64) {
			light.Weights(factors, catalog.Galaxies{Magnitude: absolute.Of(batch)})
		})
	})
}

func scaleBy(b *pipeline.Binder, columns []string, fill func(batch *pipeline.Batch, factors []float64)) pipeline.Kernel {
	inputs, outputs := readEach(b, columns), make([]pipeline.Output[float64], len(columns))
	for i, name := range columns {
		outputs[i] = pipeline.Write[float64](b, name, "")
	}
	return func(batch *pipeline.Batch) error {
		factors := make([]float64, batch.Len())
		fill(batch, factors)
		for i, input := range inputs {
			out := outputs[i].Of(batch)
			for row, value := range input.Of(batch) {
				out[row] = value * factors[row]
			}
		}
		return nil
	}
}

func readEach(b *pipeline.Binder, names []string) []pipeline.Input[float64] {
	inputs := make([]pipeline.Input[float64], len(names))
	for i, name := range names {
		inputs[i] = pipeline.Read[float64](b, name, "")
	}
	return inputs
}
