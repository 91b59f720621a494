package operators

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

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
		n := sampling.PerGalaxy
		switch {
		case survey == nil:
			b.Failf("the survey is nil")
		case n < 1 || n > maxSamplesPerGalaxy:
			b.Failf("samples_per_galaxy = %d must be from 1 to %d", n, maxSamplesPerGalaxy)
		case sampling.Draws != Lattice && sampling.Draws != Random:
			b.Failf("draws = %q must be %q or %q", sampling.Draws, Lattice, Random)
		}
		ra, dec := pipeline.Read[float64](b, catalog.RA, ""), pipeline.Read[float64](b, catalog.Dec, "")
		mean, sigma := pipeline.Read[float64](b, catalog.Z, ""), pipeline.Read[float64](b, catalog.SigmaZ, "")
		apparent := pipeline.Read[float64](b, catalog.Magnitude, "")
		b.FanOut(n)
		b.Remove(catalog.SigmaZ)
		z := pipeline.Write[float64](b, catalog.Z, "")
		absolute := pipeline.Write[float64](b, catalog.AbsoluteMagnitude, "")
		weight := pipeline.Write[float64](b, catalog.SampleWeight, "")
		beyondZ, beyondM := b.Reason("samples outside z_range"), b.Reason("samples outside the band's absolute magnitudes")
		return func(batch *pipeline.Batch) error {
			schechter := survey.Band().Schechter
			minZ, maxZ := survey.Redshifts()
			for row := range batch.Len() {
				g := galaxy{ra.Of(batch)[row], dec.Of(batch)[row], mean.Of(batch)[row], sigma.Of(batch)[row], apparent.Of(batch)[row]}
				if sum := g.z + g.sigma + g.magnitude; math.IsNaN(sum) || math.IsInf(sum, 0) || g.sigma < 0 {
					return fmt.Errorf("the galaxy at ra %g, dec %g has z %g, sigma_z %g and magnitude %g; drop such rows first",
						g.ra, g.dec, g.z, g.sigma, g.magnitude)
				}
				z, absolute, weight := z.Of(batch)[row*n:][:n], absolute.Of(batch)[row*n:][:n], weight.Of(batch)[row*n:][:n]
				count, step := g.draw(sampling, z, weight)
				low, high := survey.RedshiftAt(g.magnitude-schechter.MFaint), survey.RedshiftAt(g.magnitude-schechter.MBright)
				for k := range n {
					switch {
					case k >= count:
						batch.Omit(row*n + k)
					case clip(&z[k], &weight[k], step, low, high):
						absolute[k] = min(max(g.magnitude-survey.Modulus(z[k]), schechter.MBright), schechter.MFaint)
					case z[k] < minZ || z[k] > maxZ:
						batch.Drop(row*n+k, beyondZ)
					default:
						batch.Drop(row*n+k, beyondM)
					}
				}
			}
			return nil
		}
	})
}

type galaxy struct{ ra, dec, z, sigma, magnitude float64 }

// draw fills in count samples, which on a lattice stand for a step each.
func (g galaxy) draw(sampling Sampling, z, weight []float64) (count int, step float64) {
	const sigmas = 5
	low, high := max(0, g.z-sigmas*g.sigma), g.z+sigmas*g.sigma
	if high <= low { // exact, or wholly below zero
		z[0], weight[0] = g.z, 1
		return 1, 0
	}
	random := g.random(sampling.Seed)
	uniform := func() float64 { return (float64(random.Uint64()>>12) + 0.5) / (1 << 52) }
	if sampling.Draws == Random {
		aboveZero := math.Erfc(-g.z/g.sigma/math.Sqrt2) / 2
		for k := range z {
			z[k], weight[k] = g.z-g.sigma*mathext.NormalQuantile(aboveZero*uniform()), 1/float64(len(z))
		}
		return len(z), 0
	}
	step = (high - low) / float64(len(z))
	start, total := uniform(), 0.0
	// On an even lattice, each ratio of neighbouring densities is the one before times a constant.
	x, dx := (low+start*step-g.z)/g.sigma, step/g.sigma
	density, ratio, decay := 1.0, math.Exp(-x*dx-dx*dx/2), math.Exp(-dx*dx)
	for k := range z {
		z[k], weight[k] = low+(float64(k)+start)*step, density
		total, density, ratio = total+density, density*ratio, ratio*decay
	}
	for k := range weight {
		weight[k] /= total
	}
	return len(z), step
}

// random depends on the galaxy's values and not its row, so that a catalogue
// gives the same samples however it is ordered or split.
func (g galaxy) random(seed uint64) (generator rand.PCG) {
	generator.Seed(seed, 0)
	for _, value := range [...]float64{g.ra, g.dec, g.z, g.sigma, g.magnitude} {
		generator.Seed(generator.Uint64(), math.Float64bits(value))
	}
	return generator
}

// clip cuts the step around a sample to [low, high], moves the sample to the
// middle of what is left, and reports whether anything is.
func clip(z, weight *float64, step, low, high float64) bool {
	from, to := *z-step/2, *z+step/2
	if from >= low && to <= high {
		return *z > 0 && low < high
	}
	if from, to = max(from, low), min(to, high); from >= to {
		return false
	}
	*z, *weight = (from+to)/2, *weight*(to-from)/step
	return true
}
