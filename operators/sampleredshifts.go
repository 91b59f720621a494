package operators

import (
	"cmp"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Draws is a way of placing a galaxy's redshift samples.
type Draws string

const (
	// Lattice spaces them evenly over 5 sigma either side, from a random start,
	// and weights them by the density. It needs about 10 or more, and is then far
	// more accurate than Random.
	Lattice Draws = "lattice"
	// Random draws them independently, with equal weights.
	Random Draws = "random"
)

const maxSamplesPerGalaxy = 100_000

// Sampling holds the settings of [SampleRedshifts].
type Sampling struct {
	// PerGalaxy is the number of samples of each galaxy; by default 100.
	PerGalaxy int `json:"samples_per_galaxy"`
	// Draws is by default [Lattice].
	Draws Draws `json:"draws"`
	// Seed, with the galaxy's own values, decides all that is random.
	Seed uint64 `json:"seed"`
	// Steps adds the column magnitude_step, with which the cuts on magnitude can be made again later.
	Steps bool `json:"steps,omitempty"`
}

// SampleRedshifts turns each galaxy into samples from a normal distribution of
// its z and sigma_z, truncated at zero. It replaces z, removes sigma_z, and adds
// absolute_magnitude and a weight that sums to 1 over the galaxy. It also reads
// ra, dec and magnitude. A sigma_z of 0 gives one sample.
//
// Samples outside the survey's redshifts or its band's magnitudes are then
// dropped, and the rest are not renormalised. A lattice sample whose step
// straddles such a cut keeps the share of its weight that lies inside.
func SampleRedshifts(survey *catalog.Survey, sampling Sampling) pipeline.Operator {
	sampling.PerGalaxy, sampling.Draws = cmp.Or(sampling.PerGalaxy, 100), cmp.Or(sampling.Draws, Lattice)
	return pipeline.Map("SampleRedshifts", func(b *pipeline.Binder) pipeline.Kernel {
		n := sampling.perGalaxy(b)
		switch {
		case survey == nil:
			b.Failf("the survey is nil")
		case sampling.Draws != Lattice && sampling.Draws != Random:
			b.Failf("draws = %q must be %q or %q", sampling.Draws, Lattice, Random)
		}
		ra, dec := pipeline.Read[float64](b, catalog.RA, ""), pipeline.Read[float64](b, catalog.Dec, "")
		mean, sigma := pipeline.Read[float64](b, catalog.Z, ""), pipeline.Read[float64](b, catalog.SigmaZ, "")
		apparent := pipeline.Read[float64](b, catalog.Magnitude, "")
		b.FanOutUpTo(n)
		b.Remove(catalog.SigmaZ)
		z := pipeline.Write[float64](b, catalog.Z, "")
		absolute := pipeline.Write[float64](b, catalog.AbsoluteMagnitude, "")
		weight, steps := pipeline.Write[float64](b, catalog.SampleWeight, ""), sampling.writeSteps(b)
		beyondZ, beyondM := b.Reason(beyondRedshifts), b.Reason(beyondMagnitudes)
		return func(batch *pipeline.Batch) error {
			s := newSampler(survey, sampling, z.Of(batch), absolute.Of(batch), weight.Of(batch), steps(batch))
			err := s.sampleAll(batch, ra.Of(batch), dec.Of(batch), mean.Of(batch), sigma.Of(batch), apparent.Of(batch))
			batch.Withhold(s.beyondZ, beyondZ)
			batch.Withhold(s.beyondM, beyondM)
			return err
		}
	})
}
