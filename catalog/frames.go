package catalog

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
)

const radiansPerDegree = math.Pi / 180

// A direction is a unit vector.
type direction [3]float64

// galacticToICRS has the rows of the rotation.
var galacticToICRS = [3]direction{
	{-0.05487565771259218, 0.49410943719272665, -0.8676661375596585},
	{-0.8734370519556162, -0.4448297212232957, -0.19807633727300056},
	{-0.4838350736167156, 0.7469821839866677, 0.45598381368730206},
}

// The Sun's motion through the CMB as Planck measured it: its speed over that of light, and its direction in ICRS.
const solarSpeed = 369.82 / cosmology.SpeedOfLight

var solarApex = directionOf(264.021, 48.253).fromGalactic()

func directionOf(longitude, latitude float64) direction {
	sinLongitude, cosLongitude := math.Sincos(longitude * radiansPerDegree)
	sinLatitude, cosLatitude := math.Sincos(latitude * radiansPerDegree)
	return direction{cosLatitude * cosLongitude, cosLatitude * sinLongitude, sinLatitude}
}

func (d direction) dot(e direction) float64 { return d[0]*e[0] + d[1]*e[1] + d[2]*e[2] }

func (d direction) fromGalactic() direction {
	return direction{galacticToICRS[0].dot(d), galacticToICRS[1].dot(d), galacticToICRS[2].dot(d)}
}

// onSky reports whether two angles in degrees can be a position. Others are
// left as they are, since a rotation would make them look like one.
func onSky(longitude, latitude float64) bool {
	return longitude >= -360 && longitude <= 720 && latitude >= -90 && latitude <= 90
}

// toDegrees converts radians in place.
func toDegrees(longitudes, latitudes []float64) {
	for i := range longitudes {
		longitudes[i] /= radiansPerDegree
		latitudes[i] /= radiansPerDegree
		// A pole in single precision lies just beyond 90 degrees.
		if beyond := math.Abs(latitudes[i]) - 90; beyond > 0 && beyond < 1e-5 {
			latitudes[i] = math.Copysign(90, latitudes[i])
		}
	}
}

// toICRS converts galactic coordinates in degrees, in place.
func toICRS(longitudes, latitudes []float64) {
	for i := range longitudes {
		if !onSky(longitudes[i], latitudes[i]) {
			continue
		}
		d := directionOf(longitudes[i], latitudes[i]).fromGalactic()
		if longitudes[i] = math.Atan2(d[1], d[0]) / radiansPerDegree; longitudes[i] < 0 {
			longitudes[i] += 360
		}
		latitudes[i] = math.Atan2(d[2], math.Sqrt(d[0]*d[0]+d[1]*d[1])) / radiansPerDegree
	}
}

// toCMBFrame takes the Sun's Doppler factor out of heliocentric redshifts, in place.
func toCMBFrame(z, ra, dec []float64) {
	for i := range z {
		if onSky(ra[i], dec[i]) {
			approach := solarSpeed * solarApex.dot(directionOf(ra[i], dec[i]))
			z[i] = (z[i] + approach) / (1 - approach)
		}
	}
}
