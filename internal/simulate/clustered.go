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
	groups float64
	// rankScatter is groupDepth as a share of all galaxies.
	rankScatter float64

	// These follow from a galaxy's rank in redshift. Visible is the share of the
	// luminosity function that is within the limit there.
	redshift, modulus, visible *lookup
	// absolute is the magnitude that a share of the luminosity function outshines.
	absolute *logLookup
	// dec is in degrees, from the share of the sky that lies further south.
	dec *lookup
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
	s.groups = math.Ceil(groupedShare * float64(rows) / groupMembers)
	redshifts := newDistribution(s.perRedshift(s.limit), 0, s.reach(s.limit))
	redshift := func(rank float64) float64 { return redshifts.quantile(rank * redshifts.total()) }
	modulus := func(rank float64) float64 { return s.Modulus(redshift(rank)) }
	s.redshift, s.modulus = newLookup(redshift), newLookup(modulus)
	s.visible = newLookup(func(rank float64) float64 { return s.magnitudes.below(s.limit-modulus(rank)) / s.magnitudes.total() })
	s.absolute = newLogLookup(func(share float64) float64 { return s.magnitudes.quantile(share * s.magnitudes.total()) })
	s.dec = newLookup(func(share float64) float64 { return math.Asin(min(max(2*share-1, -1), 1)) / degree })
	s.rankScatter = min(groupDepth*s.perRedshift(s.limit)(redshift(0.5))/redshifts.total(), 0.1)
	for i := range s.widths {
		z := redshift((float64(i) + 0.5) / float64(len(s.widths)))
		s.widths[i] = groupRadius * (1 + z) / s.Cosmology().LuminosityDistance(z)
	}
	return s, nil
}

// blockRows is how many rows are best made at once.
const blockRows = 256

// fill makes up to blockRows rows from a position on. The look-ups have a loop
// of their own, with no random branch, in which the processor overlaps the rows.
func (s *clusteredSky) fill(rows []skyRow, first int64) {
	var draws [blockRows]struct{ height, rank, luminosity float64 }
	random := newRowRandom()
	own, groups := streamOf(s.seed, forRows), streamOf(s.seed, forGroups)
	for i := range rows {
		g, d := &rows[i], &draws[i]
		random.start(own, uint64(first)+uint64(i))
		d.luminosity, g.noise = random.uniform(), random.NormFloat64()
		member := random.uniform() / groupedShare
		if member >= 1 {
			g.ra, d.height, d.rank = 360*random.uniform(), 2*random.uniform()-1, random.uniform()
			continue
		}
		east, north, along := random.NormFloat64(), random.NormFloat64(), random.NormFloat64()
		random.start(groups, uint64(int64(member*s.groups)))
		ra, height, rank := 360*random.uniform(), 2*random.uniform()-1, random.uniform()
		width := s.widths[int(rank*float64(len(s.widths)))]
		g.ra, d.height = displace(ra, height, width*east, width*north)
		// Reflection at both ends keeps the ranks uniform.
		if d.rank = math.Abs(rank + s.rankScatter*along); d.rank > 1 {
			d.rank = math.Abs(2 - d.rank)
		}
	}
	for i := range rows {
		g, d := &rows[i], &draws[i]
		g.dec, g.z = s.dec.at((1+d.height)/2), s.redshift.at(d.rank)
		if g.magnitude = s.modulus.at(d.rank) + s.absolute.at(d.luminosity*s.visible.at(d.rank)); g.magnitude > s.limit {
			g.magnitude = s.limit
		}
	}
}

// displace moves a direction, given as ra in degrees and the sine of dec, by radians in its tangent plane.
func displace(ra, height, east, north float64) (newRA, newHeight float64) {
	// The x axis is where the first direction's meridian meets the equator.
	across := math.Sqrt(1 - height*height)
	if x := across - north*height; math.Abs(east) < 0.05*x {
		t := east / x
		ra += t * (1 - t*t*(1.0/3-t*t*0.2)) * (1 / degree) // the arctangent, to 1e-10
	} else {
		ra += math.Atan2(east, x) / degree
	}
	if ra < 0 {
		ra += 360
	} else if ra >= 360 {
		ra -= 360
	}
	return ra, (height + north*across) / math.Sqrt(1+east*east+north*north)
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
