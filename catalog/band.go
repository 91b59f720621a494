package catalog

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/internal/suggest"
)

// lnPerMagnitude turns a difference in magnitude into one in ln luminosity.
const lnPerMagnitude = 0.4 * math.Ln10

// A Band is a photometric band, with the galaxies that are expected in it.
type Band struct {
	Name        string      `json:"name"`
	Schechter   Schechter   `json:"schechter"`
	KCorrection KCorrection `json:"k_correction"`
}

// Schechter is a luminosity function between two absolute magnitudes.
type Schechter struct {
	// Alpha is the slope at the faint end.
	Alpha float64 `json:"alpha"`
	// MStar is the magnitude of an L* galaxy.
	MStar   float64 `json:"m_star"`
	MBright float64 `json:"m_bright"`
	MFaint  float64 `json:"m_faint"`
	// PhiStar is in h^3 per Mpc^3.
	PhiStar float64 `json:"phi_star"`
}

// KCorrection is, in magnitudes, Log log10(1+z) plus a polynomial in z.
type KCorrection struct {
	Log float64 `json:"log"`
	// Polynomial starts with the constant term.
	Polynomial []float64 `json:"polynomial,omitempty"`
}

var bands = map[string]Band{
	"K": {"K", Schechter{Alpha: -1.09, MStar: -23.39, MBright: -27, MFaint: -19, PhiStar: 0.0116}, KCorrection{Log: -6}},
}

// BandNamed returns a built-in band. There is one, "K".
func BandNamed(name string) (Band, error) {
	band, ok := bands[name]
	if !ok {
		return band, fmt.Errorf("unknown band %q; %s", name, suggest.Remedy(name, slices.Sorted(maps.Keys(bands))))
	}
	return band, nil
}

// LnLuminosity is ln(L/L*) at an absolute magnitude.
func (s Schechter) LnLuminosity(magnitude float64) float64 {
	return lnPerMagnitude * (s.MStar - magnitude)
}

// Density is the number of galaxies per magnitude and Mpc^3, at an absolute
// magnitude from MBright to MFaint.
func (s Schechter) Density(magnitude float64) float64 {
	lnX := s.LnLuminosity(magnitude)
	return lnPerMagnitude * s.PhiStar * math.Exp((s.Alpha+1)*lnX-math.Exp(lnX))
}

func (s Schechter) check() error {
	switch {
	case !(s.MBright < s.MFaint && s.MFaint-s.MBright <= 30):
		return fmt.Errorf("m_bright = %g must be below m_faint = %g, by at most 30 magnitudes", s.MBright, s.MFaint)
	case !(s.PhiStar > 0) || math.IsInf(s.PhiStar, 0):
		return fmt.Errorf("phi_star = %g must be positive", s.PhiStar)
	case !(s.Density(s.MFaint) > 0) || math.IsInf(s.Density(s.MFaint), 0):
		return fmt.Errorf("alpha = %g and m_star = %g leave no galaxies from %g to %g; check them", s.Alpha, s.MStar, s.MBright, s.MFaint)
	}
	return nil
}

// At is the correction at redshift z.
func (k KCorrection) At(z float64) float64 {
	sum := 0.0
	for _, coefficient := range slices.Backward(k.Polynomial) {
		sum = sum*z + coefficient
	}
	return sum + k.Log/math.Ln10*math.Log(1+z)
}

// A HostModel says how likely a galaxy is to host a merger, up to a constant.
type HostModel interface {
	// Weight is called from many goroutines, with an absolute magnitude.
	Weight(magnitude float64) float64
}

// LuminosityPower returns the host model (L/L*)^epsilon.
func (s Schechter) LuminosityPower(epsilon float64) HostModel {
	return luminosityPower{lnPerMagnitude * epsilon, s.MStar}
}

type luminosityPower struct{ slope, mStar float64 }

func (p luminosityPower) Weight(magnitude float64) float64 {
	return math.Exp(p.slope * (p.mStar - magnitude))
}
