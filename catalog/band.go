package catalog

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// lnPerMagnitude turns a difference in magnitude into one in ln luminosity.
const lnPerMagnitude = 0.4 * math.Ln10

// A Band is a photometric band, with the galaxies that are expected in it.
type Band struct {
	Name        string      `json:"name"`
	Schechter   Schechter   `json:"schechter"`
	KCorrection KCorrection `json:"k_correction"`
	// Evolution is the evolution correction Q(z), which is taken from absolute magnitudes as K(z) is.
	Evolution KCorrection `json:"evolution,omitzero"`
}

// Correction is K(z) + Q(z), in magnitudes.
func (b Band) Correction(z float64) float64 { return b.KCorrection.At(z) + b.Evolution.At(z) }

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

// KCorrection is, in magnitudes, Log log10(1+z) plus a polynomial in z, or a ratio of two.
type KCorrection struct {
	Log float64 `json:"log"`
	// Polynomial starts with the constant term.
	Polynomial []float64 `json:"polynomial,omitempty"`
	// Denominator, if there is one, divides the polynomial. It too starts with the constant term.
	Denominator []float64 `json:"denominator,omitempty"`
}

// builtInBands makes them afresh, so that callers share no coefficients.
func builtInBands() []Band {
	bJ := Schechter{Alpha: -1.21, MStar: -19.66, MBright: -22, MFaint: -16.5, PhiStar: 0.0161}
	band := func(name string, s Schechter, k KCorrection) Band {
		return Band{Name: name, Schechter: s, KCorrection: k}
	}
	return []Band{
		band("K", Schechter{Alpha: -1.09, MStar: -23.39, MBright: -27, MFaint: -19, PhiStar: 0.0116}, KCorrection{Log: -6}),
		band("B", Schechter{Alpha: -1.21, MStar: -19.70, MBright: -22.96, MFaint: -12.96}, KCorrection{}),
		band("bJ", bJ, KCorrection{Polynomial: []float64{0, 1, 6}, Denominator: []float64{1, 0, 0, 15}}),
		band("bJ-icarogw", bJ, KCorrection{Polynomial: []float64{0, 1, 6}, Denominator: []float64{1, 0, 0, 20}}),
		band("W1", Schechter{Alpha: -1.12, MStar: -24.09, MBright: -28, MFaint: -16.6, PhiStar: 0.0145}, KCorrection{Polynomial: []float64{-0.0444, -2.67, -1.33, 1.59}}),
		band("r-des", Schechter{Alpha: -1.01, MStar: -20.9, MBright: -24.29, MFaint: -16.33}, KCorrection{}),
		band("r-gwcosmo", Schechter{Alpha: -1.05, MStar: -20.44, MBright: -24.26, MFaint: -16.11}, KCorrection{}),
		band("r-upglade", Schechter{Alpha: -1.09, MStar: -20.64, MBright: -24, MFaint: -17, PhiStar: 0.0143}, KCorrection{}),
	}
}

// BandNamed returns a built-in band: K, B, bJ, bJ-icarogw, W1, r-des, r-gwcosmo or r-upglade.
//
// What their sources do not give is zero. That is the K-correction of B and of
// the three r, and PhiStar of B, r-des and r-gwcosmo, which [NewSurvey] needs.
func BandNamed(name string) (Band, error) {
	var names, variants []string
	for _, band := range builtInBands() {
		if band.Name == name {
			return band, nil
		}
		if names = append(names, band.Name); strings.HasPrefix(band.Name, name+"-") {
			variants = append(variants, band.Name)
		}
	}
	if len(variants) > 0 {
		return Band{}, fmt.Errorf("band %q has several luminosity functions; use one of %s", name, strings.Join(variants, ", "))
	}
	remedy := "use one of " + strings.Join(names, ", ")
	// Names this short are all near each other, so only a slip of letter case is certain.
	if i := slices.IndexFunc(names, func(known string) bool { return strings.EqualFold(known, name) }); i >= 0 {
		remedy = fmt.Sprintf("did you mean %q?", names[i])
	}
	return Band{}, fmt.Errorf("unknown band %q; %s", name, remedy)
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
	sum := polynomial(k.Polynomial, z)
	if len(k.Denominator) > 0 {
		sum /= polynomial(k.Denominator, z)
	}
	return sum + k.Log/math.Ln10*math.Log(1+z)
}

func polynomial(coefficients []float64, x float64) float64 {
	sum := 0.0
	for _, coefficient := range slices.Backward(coefficients) {
		sum = sum*x + coefficient
	}
	return sum
}
