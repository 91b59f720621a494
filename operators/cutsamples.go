package operators

import (
	"cmp"
	"math"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

const beyondRedshifts, beyondMagnitudes = "samples outside z_range", "samples outside the band's absolute magnitudes"

// CutSamples stands in for [SampleRedshifts] where a catalogue brings its own
// samples. It reads z and sample_magnitude, adds absolute_magnitude, and drops the
// samples outside the survey's redshifts or its band's magnitudes. Of the settings
// it heeds only Steps, which are 0.
func CutSamples(survey *catalog.Survey, sampling Sampling) pipeline.Operator {
	return pipeline.Map("CutSamples", func(b *pipeline.Binder) pipeline.Kernel {
		if survey == nil {
			b.Failf("the survey is nil")
		}
		z, apparent := pipeline.Read[float64](b, catalog.Z, ""), pipeline.Read[float64](b, catalog.SampleMagnitude, "")
		absolute, steps := pipeline.Write[float64](b, catalog.AbsoluteMagnitude, ""), sampling.writeSteps(b)
		beyondZ, beyondM := b.Reason(beyondRedshifts), b.Reason(beyondMagnitudes)
		return func(batch *pipeline.Batch) error {
			clear(steps(batch))
			minZ, maxZ := survey.Redshifts()
			bright, faint := survey.Band().Schechter.Limits()
			apparent, absolute := apparent.Of(batch), absolute.Of(batch)
			for row, z := range z.Of(batch) {
				if absolute[row] = 0; !(z > 0 && z >= minZ && z <= maxZ) {
					batch.Drop(row, beyondZ)
				} else if absolute[row] = apparent[row] - survey.Modulus(z); !(absolute[row] >= bright && absolute[row] <= faint) {
					batch.Drop(row, beyondM)
				}
			}
			return nil
		}
	})
}

// writeSteps returns the column magnitude_step of a batch, which is nil unless it is wanted.
func (s Sampling) writeSteps(b *pipeline.Binder) func(*pipeline.Batch) []float64 {
	if !s.Steps {
		return func(*pipeline.Batch) []float64 { return nil }
	}
	return pipeline.Write[float64](b, catalog.MagnitudeStep, "").Of
}

func (s Sampling) perGalaxy(b *pipeline.Binder) int {
	n := cmp.Or(s.PerGalaxy, 100)
	if n < 1 || n > maxSamplesPerGalaxy {
		b.Failf("samples_per_galaxy = %d must be from 1 to %d", n, maxSamplesPerGalaxy)
	}
	return n
}

// magnitudeStep is the range of absolute magnitudes over half a width on each side of z.
func magnitudeStep(survey *catalog.Survey, z, half float64) float64 {
	if !(half > 0) {
		return 0
	}
	return survey.Modulus(z+half) - survey.Modulus(math.Max(z-half, z/4))
}
