package catalog

import (
	"fmt"
	"math"
	"sort"

	"github.com/sirenflow/sirenflow/astro/cosmology"
)

const (
	modulusCells   = 2048
	excessCells    = 4096
	lowestRedshift = 1e-9
)

// A Survey ties a band to the redshifts over which a catalogue is trusted, and
// to the cosmology that turns apparent magnitudes into absolute ones. It is immutable.
type Survey struct {
	band       Band
	minZ, maxZ float64
	cosmology  *cosmology.Cosmology

	// moduli are at even steps in ln z, from lowestRedshift to maxZ.
	moduli [modulusCells + 1]float64
	step   float64
	// excess is the modulus less 5 log10 z, at even steps in z up to maxZ. It is
	// so smooth that straight lines are good to 1e-8 up to z = 0.5, and 3e-6 up to 10.
	excess [excessCells + 1]float64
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
	s := &Survey{band: band, minZ: minZ, maxZ: maxZ, cosmology: c, step: math.Log(maxZ/lowestRedshift) / modulusCells}
	for i := range s.excess {
		z := max(maxZ*float64(i)/excessCells, lowestRedshift)
		s.excess[i] = s.exactModulus(z) - 5*math.Log10(z)
	}
	for i := range s.moduli {
		z := s.redshiftAtNode(float64(i))
		if s.moduli[i] = s.Modulus(z); i > 0 && !(s.moduli[i] > s.moduli[i-1]) {
			return nil, fmt.Errorf("with the K-correction of band %s, galaxies stop fading at z = %.3g; end z_range below that", band.Name, z)
		}
	}
	return s, nil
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
	position := z / s.maxZ * excessCells
	if !(position > 0 && position < excessCells) {
		return s.exactModulus(z)
	}
	i := int(position)
	return 5/math.Ln10*math.Log(z) + s.excess[i] + (position-float64(i))*(s.excess[i+1]-s.excess[i])
}

func (s *Survey) exactModulus(z float64) float64 {
	return 5/math.Ln10*math.Log(s.cosmology.LuminosityDistance(z)) + 25 + s.band.KCorrection.At(z)
}

// RedshiftAt inverts [Survey.Modulus], and clamps the result to the survey's redshifts.
func (s *Survey) RedshiftAt(modulus float64) float64 {
	i := sort.SearchFloat64s(s.moduli[:], modulus)
	if i == 0 {
		return s.minZ
	} else if i > modulusCells {
		return s.maxZ
	}
	rise := s.moduli[i] - s.moduli[i-1]
	node := float64(i) - (s.moduli[i]-modulus)/rise
	node += (modulus - s.Modulus(s.redshiftAtNode(node))) / rise
	return max(s.minZ, s.redshiftAtNode(node))
}

func (s *Survey) redshiftAtNode(node float64) float64 {
	return min(lowestRedshift*math.Exp(node*s.step), s.maxZ)
}
