package simulate

import (
	"context"
	"math"
	"math/rand/v2"
	"sort"

	"github.com/apache/arrow-go/v18/arrow"
	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// What galaxies host mergers by, as a power of it.
const (
	ByLuminosity  = "luminosity"
	ByStellarMass = "stellar_mass"
	BySFR         = "sfr"
)

// The kinds of survey.
const (
	// Spectroscopic has a flux limit in one band, and exact redshifts.
	Spectroscopic = "spectroscopic"
	// Photometric has the same limit, and redshifts with a skewed error of two peaks.
	Photometric = "photo-z"
	// ColourSelected also has a limit in a blue band, and a cut on colour.
	ColourSelected = "colour"
)

const (
	blueBand = "g"
	// blueCorrection is that band's K-correction for each unit of redshift.
	blueCorrection = 2
	// A colour-selected survey keeps the galaxies that look redder than this.
	bluestColour = 3.4
	// tableRows stand for the population in an analysis, and hostRows, drawn apart from them, in the truth.
	tableRows, hostRows = 20_000, 1 << 17
)

// properties are those of a galaxy beyond its light. Colour is its absolute magnitude in the blue band less that in K.
type properties struct{ colour, stellarMass, sfr float64 }

// drawProperties has a red sequence, which holds most bright galaxies and forms few stars, and a blue cloud.
func drawProperties(random *rand.Rand, absolute float64) properties {
	scatter := func(sigma float64) float64 { return sigma * min(max(random.NormFloat64(), -3), 3) }
	colour, quenching := 3+scatter(0.25), 0.0
	if uniform(random) < 1/(1+math.Exp(absolute+23)) {
		colour, quenching = 4+scatter(0.15), 1.5
	}
	logMass := 10.6 - 0.4*(absolute+23.39) + 0.3*(colour-3.5) + scatter(0.1)
	return properties{colour, math.Pow(10, logMass), math.Pow(10, 0.2+0.7*(logMass-10)-quenching+scatter(0.25))}
}

// hasProperties reports whether anything depends on them. If not, none are drawn.
func (u Universe) hasProperties() bool { return u.Hosts != ByLuminosity || u.Survey == ColourSelected }

// hostWeight is in units of about an L* galaxy's.
func (w *world) hostWeight(g galaxy) float64 {
	switch w.Hosts {
	case ByStellarMass:
		return math.Pow(g.stellarMass/4e10, w.Epsilon)
	case BySFR:
		return math.Pow(g.sfr, w.Epsilon)
	}
	return math.Exp(w.Epsilon * w.galaxies.Band().Schechter.LnLuminosity(g.absolute))
}

// pool has galaxies at even steps in magnitude, each with the number in a Mpc^3 that it stands for.
func (s *galaxySurvey) pool(use purpose, rows int) (galaxies []galaxy, densities []float64) {
	schechter, random := s.Band().Schechter, newRandom(s.seed, use, 0)
	step := (schechter.MFaint - schechter.MBright) / float64(rows)
	for i := range rows {
		absolute := schechter.MBright + (float64(i)+0.5)*step
		galaxies = append(galaxies, galaxy{absolute: absolute, properties: drawProperties(random, absolute)})
		densities = append(densities, s.phiStar*schechter.Density(absolute)*step)
	}
	return galaxies, densities
}

// hostDraws returns a source of hosts without a place, and the weight of all galaxies in a Mpc^3.
func (w *world) hostDraws() (draw func(*rand.Rand) galaxy, total float64) {
	if !w.hasProperties() {
		schechter := w.galaxies.Band().Schechter
		magnitudes := newDistribution(func(m float64) float64 { return schechter.Density(m) * w.hostWeight(galaxy{absolute: m}) }, schechter.MBright, schechter.MFaint)
		return func(random *rand.Rand) galaxy { return galaxy{absolute: magnitudes.draw(random)} }, w.galaxies.phiStar * magnitudes.total()
	}
	galaxies, weights := w.galaxies.pool(forHostPool, hostRows)
	for i, g := range galaxies {
		weights[i] *= w.hostWeight(g)
	}
	total = floats.CumSum(weights, weights)[hostRows-1]
	return func(random *rand.Rand) galaxy { return galaxies[sort.SearchFloat64s(weights, total*uniform(random))] }, total
}

func (s *galaxySurvey) writePopulation(ctx context.Context, path string, options pipeline.Options) error {
	galaxies, densities := s.pool(forPopulation, tableRows)
	return chunkSource{
		name:   "population",
		fields: plainFields(catalog.AbsoluteMagnitude, catalog.AbsoluteIn(blueBand), ByStellarMass, BySFR, "density"),
		chunks: 1,
		rows: func(int) (rows []float64) {
			for i, g := range galaxies {
				rows = append(rows, g.absolute, g.absolute+g.colour, g.stellarMass, g.sfr, densities[i])
			}
			return rows
		},
	}.write(ctx, path, options)
}

func plainFields(names ...string) (fields []arrow.Field) {
	for _, name := range names {
		fields = append(fields, pipeline.Field[float64](name, ""))
	}
	return fields
}

// apparentColour is the blue magnitude less that in K.
func (s *galaxySurvey) apparentColour(g galaxy) float64 {
	return g.colour + blueCorrection*g.z - s.Band().Correction(g.z)
}
