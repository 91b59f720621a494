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

// A skyRow has its direction in degrees, its true redshift, its apparent
// magnitude, and a standard normal for the error of the redshift.
type skyRow struct{ ra, dec, z, magnitude, noise float64 }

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

// blockRows is how many rows are best made at once.
const blockRows = 256

// fill makes up to blockRows rows from a position on. Short loops over the block let
// the processor overlap the rows, each of which is a long chain of look-ups.
func (s *clusteredSky) fill(rows []skyRow, first int64) {
	var ranks, luminosities, moduli [blockRows]float64
	random := newRowRandom()
	own, groups := streamOf(s.seed, forRows), streamOf(s.seed, forGroups)
	for i := range rows {
		g := &rows[i]
		random.start(own, uint64(first)+uint64(i))
		luminosities[i], g.noise = random.uniform(), random.NormFloat64()
		if random.uniform() >= groupedShare {
			g.ra, g.dec, ranks[i] = 360*random.uniform(), math.Asin(2*random.uniform()-1)*(1/degree), random.uniform()
			continue
		}
		east, north, along := random.NormFloat64(), random.NormFloat64(), random.NormFloat64()
		random.start(groups, random.Uint64N(s.groups))
		ra, height, rank := 360*random.uniform(), 2*random.uniform()-1, random.uniform()
		width := s.widths[int(rank*float64(len(s.widths)))]
		g.ra, g.dec = displace(ra, height, width*east, width*north)
		// Reflection at both ends keeps the ranks uniform.
		ranks[i] = math.Abs(1 - math.Abs(1-math.Abs(rank+s.rankScatter*along)))
	}
	for i := range rows {
		rows[i].z = s.redshifts.at(ranks[i] * s.redshifts.total())
	}
	for i := range rows {
		moduli[i] = s.Modulus(rows[i].z)
	}
	for i := range rows {
		luminosities[i] *= s.magnitudes.below(s.limit - moduli[i])
	}
	for i := range rows {
		rows[i].magnitude = min(moduli[i]+s.luminosities.at(luminosities[i]), s.limit)
	}
}

// displace moves a direction, given as ra in degrees and the sine of dec, by
// radians in its tangent plane. It returns ra and dec in degrees.
func displace(ra, height, east, north float64) (float64, float64) {
	// The x axis is where the first direction's meridian meets the equator.
	across := math.Sqrt(1 - height*height)
	x, z := across-north*height, height+north*across
	if ra += math.Atan2(east, x) * (1 / degree); ra < 0 {
		ra += 360
	} else if ra >= 360 {
		ra -= 360
	}
	return ra, math.Atan(z/math.Sqrt(x*x+east*east)) * (1 / degree)
}

// measuredZ has an error of sigma. The few values that it would make negative are reflected.
func (g skyRow) measuredZ(sigma float64) float64 { return math.Abs(g.z + sigma*g.noise) }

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
