package catalog

import (
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/internal/vector"
)

const (
	lowestRedshift = 1e-9
	redshiftCells  = 1024
)

// A Survey ties a band to the redshifts over which a catalogue is trusted, and
// to the cosmology that turns apparent magnitudes into absolute ones. It is immutable.
type Survey struct {
	band       Band
	minZ, maxZ float64
	cosmology  *cosmology.Cosmology

	moduli *vector.Octaves // good to 1e-9 mag
	// redshifts are at even steps in the modulus, from that of lowestRedshift to that of maxZ.
	redshifts                      [redshiftCells]vector.Cubic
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
	s := &Survey{band: band, minZ: minZ, maxZ: maxZ, cosmology: c}
	s.moduli = vector.NewOctaves(s.exactModulus, maxZ)
	if rises, until := s.moduli.Rises(); !rises {
		return nil, fmt.Errorf("with the K-correction of band %s, galaxies stop fading at z = %.3g; end z_range below that", band.Name, until)
	}
	s.tabulateRedshifts()
	return s, nil
}

func (s *Survey) tabulateRedshifts() {
	s.lowestModulus = s.Modulus(lowestRedshift)
	s.cellsPerModulus = redshiftCells / (s.Modulus(s.maxZ) - s.lowestModulus)
	modulusAt := func(position float64) float64 { return s.lowestModulus + position/s.cellsPerModulus }
	for i := range s.redshifts {
		cell, start := &s.redshifts[i], float64(i)
		*cell = vector.FitCubic(s.searchRedshift, modulusAt(start), modulusAt(start+1))
		// Where galaxies all but stop fading, no cubic follows the inverse.
		if !(math.Abs(s.Modulus(cell.At(0.5))-modulusAt(start+0.5)) < 1e-8) {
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

// Modulus is the apparent minus the absolute magnitude at redshift z, corrections included.
func (s *Survey) Modulus(z float64) float64 { return s.moduli.At(z) }

// AbsoluteMagnitudes fills out with those that an apparent magnitude stands for at
// each redshift, kept within the band's range.
func (s *Survey) AbsoluteMagnitudes(out []float64, apparent float64, z []float64) {
	s.moduli.Fill(out, z)
	vector.SubtractFrom(out[:len(z)], apparent, s.band.Schechter.MBright, s.band.Schechter.MFaint)
}

func (s *Survey) exactModulus(z float64) float64 {
	return 5/math.Ln10*math.Log(s.cosmology.LuminosityDistance(z)) + 25 + s.band.Correction(z)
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
	z := s.redshifts[i].At(position - float64(i))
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
