// Package simulate makes a universe with a known truth: a galaxy catalogue,
// mergers hosted by its galaxies and by those it misses, and injections.
//
// The files follow the model that the likelihood assumes, so over many seeds the
// truth lies within a credible interval as often as the interval claims.
package simulate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	analysisFile  = "analysis.toml"
	truthFile     = "truth.json"
	galaxyFile    = "galaxies.parquet"
	thresholdFile = "threshold.fits"
	injectionFile = "injections.parquet"
	eventFolder   = "events"
	// These are written only for the universes that need them.
	samplesFile, populationFile, blueThresholdFile = "samples.parquet", "population.parquet", "threshold_g.fits"
)

// The grid of the analysis file, which must hold the truth.
const (
	minEpsilon, maxEpsilon  = 0, 2
	h0Points, epsilonPoints = 121, 21
)

// A Universe holds the settings of a simulation. Start from [DefaultUniverse].
type Universe struct {
	// Seed decides all that is random.
	Seed uint64
	// H0 is the true Hubble constant, in km/s/Mpc.
	H0 float64
	// Epsilon is the true power by which galaxies host mergers.
	Epsilon float64
	// Hosts is what that is a power of: [ByLuminosity], [ByStellarMass] or [BySFR].
	Hosts string
	// Survey is [Spectroscopic], [Photometric] or [ColourSelected].
	Survey string
	// Events counts the detected mergers, and Samples the posterior samples of each.
	Events, Samples int
	// Injections counts the injections that are found, and so written.
	Injections int
	// Galaxies is about how many rows the catalogue has. It sets their density,
	// so the more there are, the less each event says about its host.
	Galaxies int
	// Mass is [PowerLawPeak] or [FullPop].
	Mass string
	// DistanceError is the noise in the logarithm of a distance, in per cent.
	DistanceError float64
	// SkyWidth is the error along each axis of the faintest event's direction, in degrees.
	SkyWidth float64
	// Localised is the chance, in per cent, that an event has that error. The others
	// have ten times as much, as if a detector had been off.
	Localised float64
	// Range is how far the loudest binaries are detected, in Mpc. If 0 it is
	// 500 Mpc/h, which reaches the same galaxies whatever the true H0.
	Range float64
	// H0Prior is the range of H0 in the analysis file. If zero it follows the true
	// H0, or with FreeAll is the published one. Once it and Range are set, nothing
	// but the events depends on the truth.
	H0Prior [2]float64
	// FreeAll has the analysis file sample the population too, under the published priors.
	FreeAll bool
}

// DefaultUniverse returns a universe that takes seconds to write and to analyse.
func DefaultUniverse() Universe {
	return Universe{
		Seed: 1, H0: 70, Epsilon: 1, Events: 100, Samples: 2000, Injections: 40_000, Galaxies: 20_000,
		Mass: PowerLawPeak, DistanceError: 10, SkyWidth: 1.5, Localised: 100, Hosts: ByLuminosity, Survey: Spectroscopic,
	}
}

// LikeGWTC5 returns a universe of the size of GWTC-5.0 with GLADE+. Its events
// reach a redshift of about 1, and a quarter of them are well localised.
func LikeGWTC5() Universe {
	return Universe{
		Seed: 1, H0: 70, Epsilon: 1, Events: 235, Samples: 5000, Injections: 1_000_000, Galaxies: 1_000_000,
		Mass: FullPop, DistanceError: 25, SkyWidth: 4, Localised: 25, Range: 4500, FreeAll: true,
		Hosts: ByLuminosity, Survey: Spectroscopic,
	}
}

// Check returns the first setting that is out of range.
func (u Universe) Check() error {
	if _, known := populations[u.Mass]; !known {
		return fmt.Errorf("mass = %q must be %s or %s", u.Mass, PowerLawPeak, FullPop)
	}
	if !slices.Contains([]string{ByLuminosity, ByStellarMass, BySFR}, u.Hosts) {
		return fmt.Errorf("hosts = %q must be %s, %s or %s", u.Hosts, ByLuminosity, ByStellarMass, BySFR)
	} else if !slices.Contains([]string{Spectroscopic, Photometric, ColourSelected}, u.Survey) {
		return fmt.Errorf("survey = %q must be %s, %s or %s", u.Survey, Spectroscopic, Photometric, ColourSelected)
	} else if u.Survey == Photometric && u.hasProperties() {
		return fmt.Errorf("a %s survey is simulated only with hosts by %s; change one of the two", Photometric, ByLuminosity)
	}
	for _, setting := range []struct {
		name             string
		value, low, high float64
	}{
		{"h0", u.H0, 20, 200},
		{"epsilon", u.Epsilon, minEpsilon, maxEpsilon},
		{"events", float64(u.Events), 1, 1e5},
		{"samples", float64(u.Samples), 100, 1e6},
		{"injections", float64(u.Injections), 100, 1e9},
		{"galaxies", float64(u.Galaxies), 100, 1e9},
		{"distance-error", u.DistanceError, 1, 40},
		{"sky-width", u.SkyWidth, 0.1, 30},
		{"localised", u.Localised, 0, 100},
		{"range", u.detectorRange(), 200, 20_000},
	} {
		if !(setting.value >= setting.low && setting.value <= setting.high) {
			return fmt.Errorf("%s = %.10g must be from %.10g to %.10g", setting.name, setting.value, setting.low, setting.high)
		}
	}
	if low, high := u.h0Range(); !(0 < low && low <= u.H0 && u.H0 <= high && low < high && high <= 1000) {
		return fmt.Errorf("h0 = %g must lie in its prior, from %g to %g, and that between 0 and 1000", u.H0, low, high)
	}
	return nil
}

// Write fills an existing, empty folder with an analysis file, the inputs that
// it names, and truth.json. The bytes depend on u alone, not on the options.
func (u Universe) Write(ctx context.Context, dir string, options pipeline.Options) error {
	w, err := newWorld(u)
	if err != nil {
		return err
	}
	if err := w.galaxies.writeAll(ctx, dir, options); err != nil {
		return err
	}
	generated, err := w.writeInjections(ctx, filepath.Join(dir, injectionFile), options)
	if err != nil {
		return err
	}
	events, err := w.detect(ctx, options.Workers)
	if err != nil {
		return err
	}
	if err := w.writeEvents(ctx, filepath.Join(dir, eventFolder), events, options); err != nil {
		return err
	}
	if err := w.writeTruth(filepath.Join(dir, truthFile), events); err != nil {
		return err
	}
	return w.writeAnalysis(filepath.Join(dir, analysisFile), generated)
}

// h0Range is the prior of the analysis file.
func (u Universe) h0Range() (low, high float64) {
	switch {
	case u.H0Prior != [2]float64{}:
		return u.H0Prior[0], u.H0Prior[1]
	case u.FreeAll:
		return 10, 200
	}
	return 10 * math.Floor(0.06*u.H0), 10 * math.Ceil(0.14*u.H0)
}

// detectorRange is in Mpc.
func (u Universe) detectorRange() float64 { return cmp.Or(u.Range, loudestRange*100/u.H0) }

// A world is a Universe with its models worked out. It is immutable.
type world struct {
	Universe
	cosmology *cosmology.Cosmology
	galaxies  *galaxySurvey
	detector  detector
	masses    massDistribution
	rate      population.Rate
}

func newWorld(u Universe) (*world, error) {
	if err := u.Check(); err != nil {
		return nil, err
	}
	w := &world{Universe: u, detector: u.newDetector()}
	var err error
	if w.cosmology, err = cosmology.New(cosmology.Standard(u.H0)); err != nil {
		return nil, err
	}
	if w.galaxies, err = newGalaxySurvey(u); err != nil {
		return nil, err
	}
	if w.masses, err = u.newMassDistribution(); err != nil {
		return nil, err
	}
	if w.rate, err = u.newRate(); err != nil {
		return nil, err
	}
	return w, nil
}
