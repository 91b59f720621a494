package reweight

import (
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
)

// shiftCells, even in ln(1+z), keep the change in the modulus within 1e-5 mag.
const shiftCells = 128

// Light is a trial's cosmology as galaxies feel it, with h = 1. It is immutable.
type Light struct {
	*cosmology.Cosmology
	// shifts are what the trial adds to the prior's distance modulus, or nil for the prior's own cosmology.
	shifts  []float64
	perCell float64
}

// ForLight leaves of a cosmology what light depends on.
func ForLight(p cosmology.Parameters) cosmology.Parameters {
	light := cosmology.Standard(100)
	light.OmegaM, light.W0, light.Wa = p.OmegaM, p.W0, p.Wa
	return light
}

// Light returns an error that wraps [ErrInvalid] for parameters that make no cosmology,
// and another for one that is further from the prior's than that has leeway for.
func (s *Setting) Light(p cosmology.Parameters) (*Light, error) {
	survey := s.prior.Survey()
	if survey.HoldsIn(p) {
		return &Light{Cosmology: survey.Cosmology()}, nil
	}
	trial, err := cosmology.New(ForLight(p))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	l := &Light{Cosmology: trial, perCell: shiftCells / math.Log1p(s.maxZ)}
	var drift float64
	if l.shifts, drift = Shifts(survey.Cosmology(), trial, s.maxZ); drift > s.prior.Leeway().Drift {
		return nil, fmt.Errorf("Omega_m = %g, w0 = %g and wa = %g move the galaxies' magnitudes further than the prior was built for; "+
			"give them priors that hold those values, or set prior.magnitude_drift to %.2g or more", p.OmegaM, p.W0, p.Wa, 1.06*drift)
	}
	return l, nil
}

// Shifts tabulates one cosmology's distance modulus less another's, and returns the most that it is for each unit of ln(1+z).
func Shifts(fiducial, trial *cosmology.Cosmology, maxZ float64) (shifts []float64, drift float64) {
	shifts = make([]float64, shiftCells+1)
	for i := 1; i <= shiftCells; i++ {
		l := math.Log1p(maxZ) * float64(i) / shiftCells
		z := min(math.Expm1(l), maxZ)
		shifts[i] = 5 * math.Log10(trial.LuminosityDistance(z)/fiducial.LuminosityDistance(z))
		drift = max(drift, math.Abs(shifts[i])/l)
	}
	return shifts, drift
}

// shift extrapolates a little beyond the survey's redshifts.
func (l *Light) shift(z float64) float64 {
	if l.shifts == nil {
		return 0
	}
	position := math.Log1p(z) * l.perCell
	i := min(max(int(position), 0), shiftCells-1)
	return l.shifts[i] + (position-float64(i))*(l.shifts[i+1]-l.shifts[i])
}
