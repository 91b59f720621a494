package simulate

import (
	"cmp"
	"context"
	"math"
	"path/filepath"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/quadrature"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	bandName = "K"
	// trustedRedshift ends the z_range of the analysis file.
	trustedRedshift = 0.2
	// redshiftError is 150 km/s. The density of galaxies is all but flat over so
	// little, so a normal about the measured redshift is the true one's posterior.
	redshiftError = 0.0005
	// listedRedshift is past any galaxy that has a share of its posterior inside z_range.
	listedRedshift = trustedRedshift + 10*redshiftError
)

// A galaxy has its true redshift, and an absolute magnitude for h = 1.
type galaxy struct {
	direction
	z, absolute float64
	properties
}

// A listing is a galaxy with what the catalogue says of it.
type listing struct {
	galaxy
	measuredZ, apparent float64
}

// A galaxySurvey is a Poisson process of galaxies, uniform in comoving volume
// and Schechter in luminosity, of which it makes those that are bright enough.
type galaxySurvey struct {
	*catalog.Survey
	seed  uint64
	depth depthMap
	kind  string
	// rich is set if galaxies have properties.
	rich bool
	// blueDepth is set for a colour-selected survey.
	blueDepth depthMap
	farthest  float64 // of the listed galaxies
	// phiStar is in h^3 per Mpc^3. It scales the distributions below, which have 1 in its place.
	phiStar    float64
	magnitudes distribution
	// candidates are the redshifts, over the whole sky, of galaxies within the deepest limit.
	candidates distribution
}

// newGalaxySurvey chooses the density at which the catalogue is expected to have its rows, before any selection by colour.
func newGalaxySurvey(u Universe) (*galaxySurvey, error) {
	band, err := catalog.BandNamed(bandName)
	if err != nil {
		return nil, err
	}
	band.Schechter.PhiStar = 1
	s := &galaxySurvey{seed: u.Seed, depth: newDepthMap(), kind: u.Survey, rich: u.hasProperties(), farthest: listedRedshift}
	switch s.kind {
	case Photometric:
		s.farthest += 2*outlierOffset + 10*outlierError
	case ColourSelected:
		s.blueDepth = s.depth.blue()
	}
	if s.Survey, err = catalog.NewSurvey(band, 0, trustedRedshift, cosmology.Standard(100)); err != nil {
		return nil, err
	}
	s.magnitudes = newDistribution(band.Schechter.Density, band.Schechter.MBright, band.Schechter.MFaint)
	s.candidates = newDistribution(s.perRedshift(deepestLimit), 0, s.farthest)

	expected, allSky := 0.0, map[float64]float64{}
	for _, limit := range s.depth {
		if math.IsNaN(limit) {
			continue
		}
		if _, known := allSky[limit]; !known {
			allSky[limit] = quadrature.Gauss8.Panels(s.perRedshift(limit), 0, s.farthest, 32)
		}
		expected += allSky[limit] / float64(len(s.depth))
	}
	s.phiStar = float64(u.Galaxies) / expected
	// Four digits read well in the analysis file.
	scale := math.Pow(10, 3-math.Floor(math.Log10(s.phiStar)))
	s.phiStar = math.Round(s.phiStar*scale) / scale
	return s, nil
}

// perRedshift counts the galaxies within a flux limit over the whole sky, for a phi* of 1.
func (s *galaxySurvey) perRedshift(limit float64) func(z float64) float64 {
	return func(z float64) float64 {
		return 4 * math.Pi * s.Cosmology().Volume(z) * s.magnitudes.below(limit-s.Modulus(z))
	}
}

// lists reports whether the catalogue would have such a galaxy.
func (s *galaxySurvey) lists(g galaxy) bool {
	if g.z > s.farthest {
		return false
	}
	apparent, colour := g.absolute+s.Modulus(g.z), s.apparentColour(g)
	return apparent <= s.depth.at(g.direction) && (s.blueDepth == nil || colour >= bluestColour && apparent+colour <= s.blueDepth.at(g.direction))
}

// chunks is the number of independent, all-sky pieces that make up the catalogue.
func (s *galaxySurvey) chunks() int {
	return int(math.Ceil(s.phiStar * s.candidates.total() / chunkRows))
}

func (s *galaxySurvey) chunk(index int) []listing {
	random := newRandom(s.seed, forGalaxies, index)
	listings := make([]listing, 0, chunkRows)
	// Counting arrivals at exponential intervals makes their number Poisson.
	expected := s.phiStar * s.candidates.total() / float64(s.chunks())
	for arrival := random.ExpFloat64(); arrival < expected; arrival += random.ExpFloat64() {
		g := galaxy{direction: anyDirection(random), z: s.candidates.draw(random)}
		modulus := s.Modulus(g.z)
		g.absolute = s.magnitudes.drawBelow(random, deepestLimit-modulus)
		if s.rich {
			g.properties = drawProperties(random, g.absolute)
		}
		if s.lists(g) && s.kind == Photometric {
			listings = append(listings, listing{g, g.z + photoError(random), g.absolute + modulus})
		} else if s.lists(g) {
			listings = append(listings, listing{g, g.z + redshiftError*random.NormFloat64(), g.absolute + modulus})
		}
	}
	return listings
}

func (s *galaxySurvey) writeAll(ctx context.Context, dir string, options pipeline.Options) error {
	err := cmp.Or(s.depth.write(filepath.Join(dir, thresholdFile)), s.write(ctx, filepath.Join(dir, galaxyFile), options))
	if err == nil && s.blueDepth != nil {
		err = s.blueDepth.write(filepath.Join(dir, blueThresholdFile))
	}
	if err == nil && s.rich {
		err = s.writePopulation(ctx, filepath.Join(dir, populationFile), options)
	}
	if err == nil && s.kind == Photometric {
		err = s.writeSamples(ctx, filepath.Join(dir, samplesFile), options)
	}
	return err
}

// write gives a photometric redshift as a normal would have it: at its peak, and at its mean under z_mean.
func (s *galaxySurvey) write(ctx context.Context, path string, options pipeline.Options) error {
	fields, sigma := []arrow.Field{pipeline.Field[float64](catalog.RA, catalog.Degrees), pipeline.Field[float64](catalog.Dec, catalog.Degrees)}, redshiftError
	if fields = append(fields, plainFields(catalog.Z, catalog.SigmaZ, catalog.Magnitude)...); s.rich {
		fields = append(fields, plainFields(catalog.ApparentIn(blueBand), ByStellarMass, BySFR)...)
	} else if s.kind == Photometric {
		fields, sigma = append(fields, plainFields("z_mean")...), photoDeviation
	}
	return chunkSource{
		name: "galaxies", fields: fields, chunks: s.chunks(),
		rows: func(chunk int) (rows []float64) {
			for _, g := range s.chunk(chunk) {
				if rows = append(rows, g.ra/degree, g.dec/degree, g.measuredZ, sigma, g.apparent); s.rich {
					// They are inferred from the light, at the measured redshift.
					light := math.Pow(10, 0.4*(s.Modulus(max(g.measuredZ, sigma))-s.Modulus(g.z)))
					rows = append(rows, g.apparent+s.apparentColour(g.galaxy), light*g.stellarMass, light*g.sfr)
				} else if s.kind == Photometric {
					rows = append(rows, g.measuredZ-meanPhotoError)
				}
			}
			return rows
		},
	}.write(ctx, path, options)
}
