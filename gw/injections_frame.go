package gw

import (
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
)

// A sourceFrame takes injections from source-frame masses and redshift to what the
// detectors see, in the cosmology that they were made with.
type sourceFrame struct {
	// distance and slope, its derivative by redshift, are 0 if the file has none.
	z, distance, slope *cell
	// scale is the first row's distance over that of the releases' cosmology.
	scale float64
}

func newSourceFrame(r *rowReader) *sourceFrame {
	return &sourceFrame{
		z:        r.need(valueRange{"", 1e-12, cosmology.MaxRedshift, "it must be a redshift above 0 and up to 10"}, "redshift", "z"),
		distance: r.optional(0, distanceRange, "luminosity_distance", "distance"),
		slope:    r.optional(0, distanceRange, "dluminosity_distance_dredshift"),
	}
}

// toDetector takes the current row's masses, and its density in those and redshift.
func (s *sourceFrame) toDetector(mass1, mass2, density float64) (injection, error) {
	z := s.z.value
	distance, slope := releaseCosmology().WaveDistance(z)
	if stored := s.distance.value; stored != 0 {
		ratio := stored / distance
		if s.scale == 0 {
			s.scale = ratio
		}
		switch {
		case ratio < 0.1 || ratio > 10:
			return injection{}, fmt.Errorf("the distance is %g at redshift %g, where about %.4g belongs; convert it to Mpc", stored, z, distance)
		// Another H0 scales the slope as it does the distance. Any other change leaves it unknown.
		case s.slope.value == 0 && math.Abs(ratio/s.scale-1) > 0.01:
			return injection{}, fmt.Errorf("the distance %g at redshift %g does not follow the cosmology of the LVK releases; "+
				"add a column dluminosity_distance_dredshift", stored, z)
		}
		distance, slope = stored, slope*ratio
	}
	if stored := s.slope.value; stored != 0 {
		if stored < slope/10 || stored > slope*10 {
			return injection{}, fmt.Errorf("dluminosity_distance_dredshift is %g at redshift %g, where about %.4g belongs; convert it to Mpc", stored, z, slope)
		}
		slope = stored
	}
	return injection{mass1 * (1 + z), mass2 * (1 + z), distance, density / ((1 + z) * (1 + z) * slope)}, nil
}
