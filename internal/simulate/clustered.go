package simulate

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/quadrature"
)

const (
	// lastRedshift is short of where the K-correction makes galaxies stop fading.
	lastRedshift = 5
	// groupedShare of the galaxies lie in groups, which have groupMembers in the catalogue on average.
	groupedShare, groupMembers = 0.5, 10
	// groupRadius is the standard deviation of a group along each axis across the sky, in comoving Mpc/h.
	groupRadius = 1.0
	// groupDepth is that in redshift, 300 km/s, for a group at the median redshift.
	groupDepth = 0.001
)

// A clusteredSky is a Thomas process: a galaxy either lies alone, or is scattered
// about the centre of a group that it picks at random. A centre follows from its
// group's number, so none is stored and any row can be made by itself.
//
// The scatter along the line of sight is in the rank of the redshift. That leaves
// the counts by redshift and magnitude exactly those of the luminosity function.
type clusteredSky struct {
	*fluxCounts
	rows   int64
	seed   uint64
	limit  float64
	groups uint64
	// rankScatter is groupDepth as a share of all galaxies.
	rankScatter float64

	redshifts, luminosities inverse
	// widths are the angles of groupRadius, in radians, at even steps in rank.
	widths [1024]float64
}

// A skyRow has its direction in degrees, its true redshift, and its apparent magnitude.
type skyRow struct{ ra, dec, z, magnitude float64 }

func newClusteredSky(rows int64, seed uint64) (*clusteredSky, error) {
	counts, err := newFluxCounts()
	if err != nil {
		return nil, err
	}
	s := &clusteredSky{fluxCounts: counts, rows: rows, seed: seed, limit: counts.limitFor(float64(rows))}
	s.groups = uint64(math.Ceil(groupedShare * float64(rows) / groupMembers))
	s.luminosities = newInverse(s.magnitudes)
	s.redshifts = newInverse(newDistribution(s.perRedshift(s.limit), 0, s.reach(s.limit)))
	total := s.redshifts.total()
	s.rankScatter = min(groupDepth*s.perRedshift(s.limit)(s.redshifts.quantile(total/2))/total, 0.1)
	for i := range s.widths {
		z := s.redshifts.quantile((float64(i) + 0.5) / float64(len(s.widths)) * total)
		s.widths[i] = groupRadius * (1 + z) / s.Cosmology().LuminosityDistance(z)
	}
	return s, nil
}

// row leaves random in a state that belongs to that row alone.
func (s *clusteredSky) row(random *rowRandom, position int64) (g skyRow) {
	var rank float64
	if random.start(s.seed, forRows, uint64(position)); random.uniform() >= groupedShare {
		g.ra, g.dec, rank = 360*random.uniform(), math.Asin(2*random.uniform()-1)/degree, random.uniform()
	} else {
		group, own := random.Uint64N(s.groups), random.state
		random.start(s.seed, forGroups, group)
		x, y, z := random.unitVector()
		rank, random.state = random.uniform(), own

		width := s.widths[int(rank*float64(len(s.widths)))]
		x, y, z = x+width*random.NormFloat64(), y+width*random.NormFloat64(), z+width*random.NormFloat64()
		g.ra, g.dec = 180+math.Atan2(y, x)/degree, math.Atan(z/math.Sqrt(x*x+y*y))/degree
		// Reflection at both ends keeps the ranks uniform.
		rank = math.Abs(1 - math.Abs(1-math.Abs(rank+s.rankScatter*random.NormFloat64())))
	}
	g.z = s.redshifts.at(rank * s.redshifts.total())
	modulus := s.Modulus(g.z)
	g.magnitude = min(modulus+s.luminosities.at(random.uniform()*s.magnitudes.below(s.limit-modulus)), s.limit)
	return g
}

// measureRedshift adds noise, and reflects the few values that it would make negative.
func measureRedshift(random *rowRandom, z, sigma float64) float64 {
	return math.Abs(z + sigma*random.NormFloat64())
}

// fluxCounts are the numbers of galaxies that the band's luminosity function gives over the whole sky.
type fluxCounts struct {
	*catalog.Survey
	magnitudes distribution
}

func newFluxCounts() (*fluxCounts, error) {
	band, err := catalog.BandNamed(bandName)
	if err != nil {
		return nil, err
	}
	survey, err := catalog.NewSurvey(band, 0, lastRedshift, cosmology.Standard(100))
	return &fluxCounts{survey, newDistribution(band.Schechter.Density, band.Schechter.MBright, band.Schechter.MFaint)}, err
}

// perRedshift counts the galaxies within a flux limit.
func (c *fluxCounts) perRedshift(limit float64) func(z float64) float64 {
	return func(z float64) float64 {
		return 4 * math.Pi * c.Cosmology().Volume(z) * c.magnitudes.below(limit-c.Modulus(z))
	}
}

// reach is the redshift at which the brightest galaxies fade past a flux limit.
func (c *fluxCounts) reach(limit float64) float64 {
	return c.RedshiftAt(limit - c.Band().Schechter.MBright)
}

// limitFor returns the flux limit within which so many galaxies are expected.
func (c *fluxCounts) limitFor(galaxies float64) float64 {
	bright, faint := -5.0, 30.0
	for faint-bright > 1e-7 {
		middle := (bright + faint) / 2
		if quadrature.Gauss8.Panels(c.perRedshift(middle), 0, c.reach(middle), 128) < galaxies {
			bright = middle
		} else {
			faint = middle
		}
	}
	return faint
}
