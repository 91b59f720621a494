// Package simulate makes a universe with a known truth: a galaxy catalogue,
// mergers hosted by its galaxies and by those it misses, and injections.
//
// The files follow the model that the likelihood assumes, so over many seeds the
// truth lies within a credible interval as often as the interval claims.
package simulate

import (
	"context"
	"fmt"
	"math"
	"path/filepath"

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
	// Epsilon is the true power of luminosity by which galaxies host mergers.
	Epsilon float64
	// Events counts the detected mergers, and Samples the posterior samples of each.
	Events, Samples int
	// Injections counts the injections that are found, and so written.
	Injections int
	// Galaxies is about how many rows the catalogue has. It sets their density,
	// so the more there are, the less each event says about its host.
	Galaxies int
}

// DefaultUniverse returns a universe that takes seconds to write and to analyse.
func DefaultUniverse() Universe {
	return Universe{Seed: 1, H0: 70, Epsilon: 1, Events: 100, Samples: 2000, Injections: 40_000, Galaxies: 20_000}
}

// Check returns the first setting that is out of range.
func (u Universe) Check() error {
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
	} {
		if !(setting.value >= setting.low && setting.value <= setting.high) {
			return fmt.Errorf("%s = %.10g must be from %.10g to %.10g", setting.name, setting.value, setting.low, setting.high)
		}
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
	if err := w.galaxies.depth.write(filepath.Join(dir, thresholdFile)); err != nil {
		return err
	}
	if err := w.galaxies.write(ctx, filepath.Join(dir, galaxyFile), options); err != nil {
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

// h0Range is the prior of the analysis file, in round numbers.
func (u Universe) h0Range() (low, high float64) {
	return 10 * math.Floor(0.06*u.H0), 10 * math.Ceil(0.14*u.H0)
}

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
	w := &world{Universe: u, detector: newDetector(u.H0)}
	var err error
	if w.cosmology, err = cosmology.New(cosmology.Standard(u.H0)); err != nil {
		return nil, err
	}
	if w.galaxies, err = newGalaxySurvey(u.Seed, u.Galaxies); err != nil {
		return nil, err
	}
	if w.masses, err = newMassDistribution(); err != nil {
		return nil, err
	}
	if w.rate, err = newRate(); err != nil {
		return nil, err
	}
	return w, nil
}
