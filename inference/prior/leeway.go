package prior

import (
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/catalog"
)

// Leeway says how far trials may move the cuts on absolute magnitude. A prior with
// any keeps the samples beyond the band's own cuts, for each trial to make its own.
type Leeway struct {
	// Bright and Faint are the least and the greatest that each limit may be.
	Bright [2]float64 `json:"m_bright"`
	Faint  [2]float64 `json:"m_faint"`
	// Drift bounds how far a trial's cosmology moves the distance modulus, in magnitudes for each unit of ln(1+z).
	Drift float64 `json:"drift"`
}

// IsZero reports whether there is none.
func (l Leeway) IsZero() bool { return l == Leeway{} }

// envelope returns the survey whose cuts leave all that any trial needs.
func (l Leeway) envelope(s *catalog.Survey) (*catalog.Survey, error) {
	if l.IsZero() {
		return s, nil
	}
	if !(l.Bright[0] <= l.Bright[1] && l.Bright[1] < l.Faint[0] && l.Faint[0] <= l.Faint[1] && l.Drift >= 0) {
		return nil, fmt.Errorf("the ranges of m_bright, %g, and of m_faint, %g, must rise and lie apart", l.Bright, l.Faint)
	}
	minZ, maxZ := s.Redshifts()
	band, shift := s.Band(), l.Drift*math.Log1p(maxZ)
	band.Schechter.MBright, band.Schechter.MFaint = l.Bright[0]-shift, l.Faint[1]+shift
	return catalog.NewSurvey(band, minZ, maxZ, s.Cosmology().Parameters())
}
