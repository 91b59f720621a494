package prior

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
)

// missingSamples is a Fibonacci number.
var missingSamples = 46368

// missingPool samples volume times luminosity function on a Fibonacci lattice.
// Plain draws would leave almost none at low redshift, where a catalogue
// matters, so redshifts go as the fourth power of a uniform number.
func missingPool(survey *catalog.Survey) (z, magnitude, weight []float64) {
	size := float64(missingSamples)
	schechter := survey.Band().Schechter
	span := schechter.MFaint - schechter.MBright
	z, magnitude, weight = make([]float64, missingSamples), make([]float64, missingSamples), make([]float64, missingSamples)
	for k := range missingSamples {
		u := (float64(k) + 0.5) / size
		_, v := math.Modf((float64(k) + 0.5) * math.Phi)
		z[k], magnitude[k] = cosmology.MaxRedshift*u*u*u*u, schechter.MBright+v*span
		weight[k] = survey.Cosmology().Volume(z[k]) * 4 * z[k] / u * schechter.Density(magnitude[k]) * span / size
	}
	return z, magnitude, weight
}
