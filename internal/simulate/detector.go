package simulate

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
)

// The noise of a [measurement] is normal, with these standard deviations in the masses.
const lnMassError, lnRatioError = 0.03, 0.2

const (
	thresholdSNR = 8
	// The width on the sky falls from that of the faintest event as 1/SNR, down to a floor.
	narrowestPatch = 0.1 * degree
	// unlocalisedWidth is how many times wider a patch is with a detector off.
	unlocalisedWidth = 10
	// loudestMass is the mean detector-frame mass that is heard furthest, by default to loudestRange Mpc/h.
	loudestMass, loudestRange = 50, 500
)

// posteriorPrior is the prior that [detector.posteriorSample] draws under.
const posteriorPrior = gw.EuclideanPrior

// A signal has detector-frame masses, with mass1 >= mass2, and a distance in Mpc.
type signal struct{ mass1, mass2, distance float64 }

// A measurement is the noisy data of a signal, apart from its direction.
type measurement struct {
	// lnMass is the logarithm of the masses' geometric mean, and lnRatio that of
	// mass1/mass2, which noise can make negative.
	lnMass, lnRatio, lnDistance float64
}

func (s signal) meanMass() float64 { return math.Sqrt(s.mass1 * s.mass2) }

func (d detector) measure(random *rand.Rand, s signal) measurement {
	return measurement{
		lnMass:     math.Log(s.meanMass()) + lnMassError*random.NormFloat64(),
		lnRatio:    math.Log(s.mass1/s.mass2) + lnRatioError*random.NormFloat64(),
		lnDistance: math.Log(s.distance) + d.lnDistanceError*random.NormFloat64(),
	}
}

// posteriorSample draws under a prior that is flat in mass1 >= mass2 and goes as
// the square of the distance. In the measured variables that prior is
// exp(2 lnMass + 3 lnDistance), which only shifts the normals.
func (d detector) posteriorSample(random *rand.Rand, m measurement) signal {
	lnMass := m.lnMass + lnMassError*(2*lnMassError+random.NormFloat64())
	lnDistance := m.lnDistance + d.lnDistanceError*(d.volumeShift+random.NormFloat64())
	ordered := math.Erfc(-m.lnRatio/lnRatioError/math.Sqrt2) / 2
	lnRatio := max(0, m.lnRatio-lnRatioError*mathext.NormalQuantile(ordered*uniform(random)))
	return signal{math.Exp(lnMass + lnRatio/2), math.Exp(lnMass - lnRatio/2), math.Exp(lnDistance)}
}

// A detector decides from a measurement alone, so that selection leaves posteriors as they are.
type detector struct {
	// furthest is the range at loudestMass, in Mpc.
	furthest float64
	// volumeShift is how many standard deviations the prior moves a posterior's lnDistance.
	lnDistanceError, volumeShift float64
	// margin is at least six standard deviations of the noise in ln SNR, which one merger in a billion exceeds.
	margin float64
	// widestPatch is the faintest event's width on the sky, in radians, if it is among the share that is localised.
	widestPatch, localised float64
}

func (u Universe) newDetector() detector {
	percent := u.DistanceError
	return detector{
		furthest: u.detectorRange(), lnDistanceError: percent / 100, volumeShift: 3 * percent / 100,
		margin:      max(6*1.05*percent/100, 6*math.Hypot(percent/100, 5.0/6*lnMassError)),
		widestPatch: u.SkyWidth * degree, localised: u.Localised / 100,
	}
}

// rangeAt is the distance at which a mean mass has thresholdSNR. It rises as the
// 5/6 power of an inspiral, and falls as heavier binaries leave the band.
func (d detector) rangeAt(mass float64) float64 {
	x := mass / loudestMass
	rise := math.Pow(x, 5.0/6)
	return d.furthest * 2 * rise / (1 + rise*rise)
}

// horizonAt is the true distance beyond which noise no longer brings a mean mass within range.
func (d detector) horizonAt(mass float64) float64 { return d.rangeAt(mass) * math.Exp(d.margin) }

func (d detector) horizon() float64 { return d.horizonAt(loudestMass) }

// furthestRedshift is that of the horizon, or else the last at which the likelihood has mergers.
func (d detector) furthestRedshift(c *cosmology.Cosmology) float64 {
	if z := c.Redshift(d.horizon()); z < cosmology.MaxRedshift {
		return z
	}
	return cosmology.MaxRedshift
}

func (d detector) snr(m measurement) float64 {
	return thresholdSNR * d.rangeAt(math.Exp(m.lnMass)) / math.Exp(m.lnDistance)
}

func (d detector) finds(m measurement) bool { return d.snr(m) >= thresholdSNR }

// locate measures a direction, and returns its posterior. The width follows the
// measured SNR, not the true one, and so says nothing more of masses or distance.
func (d detector) locate(random *rand.Rand, truth direction, m measurement) patch {
	width := max(narrowestPatch, d.widestPatch*thresholdSNR/d.snr(m))
	if d.localised < 1 && uniform(random) > d.localised {
		width *= unlocalisedWidth
	}
	return patch{patch{truth, width}.draw(random), width}
}
