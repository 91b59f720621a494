package simulate

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
)

const (
	depthOrder = 5
	// The flux limit is an apparent magnitude, which deepens by depthRange from the Galactic plane to its poles.
	deepestLimit, depthRange = 15.4, 0.8
	limitsPerMagnitude       = 20
	maskedLatitude           = 8 * degree
)

var galacticPole = direction{192.86 * degree, 27.13 * degree}

// A depthMap has the flux limit of each NESTED cell at depthOrder, and NaN where the survey has not looked.
type depthMap []float64

func newDepthMap() depthMap {
	limits := make(depthMap, healpix.CellCount(depthOrder))
	for i := range limits {
		sinLatitude := math.Abs(1 - galacticPole.versine(centerOf(healpix.NewCell(depthOrder, int64(i)))))
		limits[i] = math.Round(limitsPerMagnitude*(deepestLimit-depthRange*(1-sinLatitude))) / limitsPerMagnitude
		if sinLatitude < math.Sin(maskedLatitude) {
			limits[i] = math.NaN()
		}
	}
	return limits
}

// blue returns limits that cut into the red galaxies, and that vary across the sky in their own way.
func (m depthMap) blue() depthMap {
	limits := make(depthMap, len(m))
	for i, limit := range m {
		limits[i] = limit + 3.9 + 0.3*math.Sin(2*centerOf(healpix.NewCell(depthOrder, int64(i))).ra)
	}
	return limits
}

func (m depthMap) at(d direction) float64 { return m[healpix.CellAt(depthOrder, d.ra, d.dec).Nested()] }

func (m depthMap) write(path string) error {
	return fits.WriteFlat(path, fits.Nested, []fits.Column{{Name: "THRESHOLD", Unit: "mag", Floats: m}})
}
