package catalog

import (
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
)

const (
	lowestRedshift = 1e-9
	// The modulus is tabulated by the leading bits of z/maxZ, which are as good as
	// its logarithm: 64 cells in each of 32 octaves hold it to 1e-9 mag.
	modulusOctaves = 32
	cellBits       = 6
	fractionBits   = 52 - cellBits
	firstCell      = (1023 - modulusOctaves) << cellBits
	redshiftCells  = 1024
)

// A Survey ties a band to the redshifts over which a catalogue is trusted, and
// to the cosmology that turns apparent magnitudes into absolute ones. It is immutable.
type Survey struct {
	band       Band
	minZ, maxZ float64
	cosmology  *cosmology.Cosmology

	perMaxZ float64
	moduli  [modulusOctaves << cellBits]cubic
	// redshifts are at even steps in the modulus, from that of lowestRedshift to that of maxZ.
	redshifts                      [redshiftCells]cubic
	lowestModulus, cellsPerModulus float64
}

// NewSurvey covers the redshifts from minZ to maxZ. Of the cosmology it takes
// OmegaM, W0 and Wa: light feels no modified propagation, and H0 cancels.
func NewSurvey(band Band, minZ, maxZ float64, expansion cosmology.Parameters) (*Survey, error) {
	if err := band.Schechter.check(); err != nil {
		return nil, err
	}
	if !(minZ >= 0 && minZ < maxZ && maxZ > 1e-6 && maxZ <= cosmology.MaxRedshift) {
		return nil, fmt.Errorf("z_range = [%g, %g] must rise, and lie between 0 and %g", minZ, maxZ, cosmology.MaxRedshift)
	}
	c, err := cosmology.New(forLight(expansion))
	if err != nil {
		return nil, err
	}
	s := &Survey{band: band, minZ: minZ, maxZ: maxZ, cosmology: c, perMaxZ: 1 / maxZ}
	for i := range s.moduli {
		start, end := maxZ*cellStart(i), maxZ*cellStart(i+1)
		s.moduli[i] = fitCubic(s.exactModulus, start, end)
		if !(s.moduli[i].at(1) > s.moduli[i].at(0)) {
			return nil, fmt.Errorf("with the K-correction of band %s, galaxies stop fading at z = %.3g; end z_range below that", band.Name, end)
		}
	}
	s.tabulateRedshifts()
	return s, nil
}

func cellStart(i int) float64 { return math.Float64frombits(uint64(firstCell+i) << fractionBits) }

func (s *Survey) tabulateRedshifts() {
	s.lowestModulus = s.Modulus(lowestRedshift)
	s.cellsPerModulus = redshiftCells / (s.Modulus(s.maxZ) - s.lowestModulus)
	modulusAt := func(position float64) float64 { return s.lowestModulus + position/s.cellsPerModulus }
	for i := range s.redshifts {
		cell, start := &s.redshifts[i], float64(i)
		*cell = fitCubic(s.searchRedshift, modulusAt(start), modulusAt(start+1))
		// Where galaxies all but stop fading, no cubic follows the inverse.
		if !(math.Abs(s.Modulus(cell.at(0.5))-modulusAt(start+0.5)) < 1e-8) {
			cell[0] = math.NaN()
		}
	}
}

func forLight(expansion cosmology.Parameters) cosmology.Parameters {
	p := cosmology.Standard(100)
	p.OmegaM, p.W0, p.Wa = expansion.OmegaM, expansion.W0, expansion.Wa
	return p
}

// Band returns the survey's band.
func (s *Survey) Band() Band { return s.band }

// Redshifts returns the range over which the catalogue is trusted.
func (s *Survey) Redshifts() (minZ, maxZ float64) { return s.minZ, s.maxZ }

// Cosmology returns the survey's cosmology, in which H0 is 100 km/s/Mpc.
func (s *Survey) Cosmology() *cosmology.Cosmology { return s.cosmology }

// HoldsIn reports whether the survey's luminosities and volumes are right for another cosmology.
func (s *Survey) HoldsIn(other cosmology.Parameters) bool {
	return forLight(other) == s.cosmology.Parameters()
}

// Modulus is the apparent minus the absolute magnitude at redshift z, K-correction included.
func (s *Survey) Modulus(z float64) float64 {
	bits := math.Float64bits(z * s.perMaxZ)
	i := bits>>fractionBits - firstCell
	if i >= uint64(len(s.moduli)) {
		return s.exactModulus(z)
	}
	return s.moduli[i].at(float64(int64(bits&(1<<fractionBits-1))) / (1 << fractionBits))
}

func (s *Survey) exactModulus(z float64) float64 {
	return 5/math.Ln10*math.Log(s.cosmology.LuminosityDistance(z)) + 25 + s.band.KCorrection.At(z)
}

// RedshiftAt inverts [Survey.Modulus], and clamps the result to the survey's redshifts.
func (s *Survey) RedshiftAt(modulus float64) float64 {
	position := float64((modulus - s.lowestModulus) * s.cellsPerModulus)
	if position <= 0 {
		return s.minZ
	} else if !(position < redshiftCells) {
		return s.maxZ
	}
	i := int(position)
	z := s.redshifts[i].at(position - float64(i))
	if math.IsNaN(z) {
		z = s.searchRedshift(modulus)
	}
	if z < s.minZ {
		return s.minZ
	} else if z > s.maxZ {
		return s.maxZ
	}
	return z
}

// searchRedshift bisects the bits of z, which rise as it does, to 1e-12 of it.
func (s *Survey) searchRedshift(modulus float64) float64 {
	low, high := math.Float64bits(lowestRedshift), math.Float64bits(s.maxZ)
	for high-low > 1<<12 {
		if middle := (low + high) / 2; s.Modulus(math.Float64frombits(middle)) < modulus {
			low = middle
		} else {
			high = middle
		}
	}
	return math.Float64frombits(high)
}

// A cubic holds the coefficients of a polynomial in the fraction of a cell.
type cubic [4]float64

// fitCubic passes through f at both ends, so that neighbours meet, and at the
// two points between that make the error least.
func fitCubic(f func(float64) float64, start, end float64) cubic {
	first, quarter := f(start), float64((end-start)/4)
	a, b, c := f(start+quarter)-first, f(end-quarter)-first, f(end)-first
	// These are the slopes of the chords from the start, and their divided differences.
	a, b = float64(4*a), b/0.75
	ab, bc := float64(2*(b-a)), float64(4*(c-b))
	third := (bc - ab) / 0.75
	return cubic{first, a - float64(ab/4) + float64(third*(3.0/16)), ab - third, third}
}

// at converts each product, which forbids the fused operations that only some processors have.
func (c *cubic) at(t float64) float64 {
	return c[0] + float64(t*(c[1]+float64(t*(c[2]+float64(t*c[3])))))
}
