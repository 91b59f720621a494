package gw

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/pipeline"
)

// A PosteriorFile says where an event's posterior samples are, and how to read them.
//
// It is a result of PESummary, bilby, LALInference or PyCBC, a GWTC-1 release file, or
// a table with mass_1 and mass_2 (detector frame, solar masses), luminosity_distance
// (Mpc), and ra and dec (radians), under these names or their usual aliases.
type PosteriorFile struct {
	Path string
	// Label picks one of several analyses. It defaults to the one that the LVK's
	// cosmology papers use, or to the only one.
	Label string
	// Prior may be left empty where the file or its name settles it.
	Prior Prior
	// Positions asks for ra and dec too.
	Positions bool
}

// A Posterior is what was read from a [PosteriorFile].
type Posterior struct {
	Samples Samples
	// Layout names the kind of file in words, such as "PESummary" or "bilby JSON".
	Layout string
	// Label is the analysis that was read, and Labels are all that the file holds.
	Label  string
	Labels []string
	// Prior is the one that was divided out. PriorBasis says in words why it was
	// that one, with any cosmology or mass prior that the file records.
	Prior      Prior
	PriorBasis string
	// GPS is the time of the merger in seconds, or 0 if the file does not tell.
	GPS float64
	// Warnings are lines for the user.
	Warnings []string
}

// ErrNotPosterior is wrapped by the error for a file that holds no posterior samples at all.
var ErrNotPosterior = errors.New("holds no posterior samples")

// A posteriorReader fills in a [Posterior]. The code for each layout sets what the file says.
type posteriorReader struct {
	Posterior
	file    PosteriorFile
	options pipeline.Options

	// tables hold the samples: one, or one for each Markov chain.
	tables []sampleTable
	// inSourceFrame has the mass columns that must be redshifted. It is nil unless the file states its frames.
	inSourceFrame map[string]bool
	distance      distanceEvidence
	masses        massPrior
	// massesErr is why the recorded mass prior cannot be divided out.
	massesErr error
}

// Read loads the samples, and works out their prior. It asks for what it cannot know,
// in an error. Where mass_2 is above mass_1 it swaps them, and it resamples
// weighted samples to equal weights; it says so of both.
func (f PosteriorFile) Read(ctx context.Context, options pipeline.Options) (*Posterior, error) {
	r := &posteriorReader{file: f, options: options}
	if f.Prior != "" {
		if err := f.Prior.Check(); err != nil {
			return nil, r.errorf("%w", err)
		}
	}
	if err := r.open(ctx); err != nil {
		return nil, err
	}
	plan, err := r.planColumns()
	if err != nil {
		return nil, err
	}
	prior, err := r.choosePrior()
	if err != nil {
		return nil, err
	}
	if err := r.load(ctx, plan); err != nil {
		return nil, err
	}
	if r.Prior != ColumnPrior {
		if err := r.fillDensity(prior); err != nil {
			return nil, err
		}
	}
	r.tidy()
	if err := r.Samples.Check(); err != nil {
		return nil, r.errorf("%w", err)
	}
	// A copy, so that a decoded JSON file is not kept alive with it.
	posterior := r.Posterior
	return &posterior, nil
}

func (r *posteriorReader) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", r.file.Path, fmt.Errorf(format, args...))
}

func (r *posteriorReader) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, r.file.Path+": "+fmt.Sprintf(format, args...))
}

func (r *posteriorReader) fillDensity(prior distancePrior) error {
	s := &r.Samples
	s.Density = make([]float64, s.Len())
	for i, distance := range s.Distance {
		density := prior.density(distance) * r.masses.density(s.Mass1[i], s.Mass2[i], prior.redshift(distance))
		switch {
		case math.IsNaN(density):
			return r.errorf("sample %d: the %s prior ends at redshift 10, short of %g Mpc; check that distances are in Mpc", i+1, r.Prior, distance)
		case density == 0 || math.IsInf(density, 0):
			return r.errorf("sample %d: the recorded prior is %g there; %s", i+1, density, columnRemedy)
		}
		s.Density[i] = density
	}
	return nil
}

// tidy orders the masses, and undoes the rounding of a declination at a pole.
func (r *posteriorReader) tidy() {
	s, swapped := &r.Samples, 0
	for i := range s.Len() {
		if s.Mass2[i] > s.Mass1[i] {
			s.Mass1[i], s.Mass2[i] = s.Mass2[i], s.Mass1[i]
			swapped++
		}
		if s.Dec != nil {
			s.Dec[i] = min(max(s.Dec[i], -math.Pi/2), math.Pi/2)
		}
	}
	if swapped > 0 {
		r.warn("swapped the masses of %d of %d samples, in which mass_2 was above mass_1", swapped, s.Len())
	}
	const tooManyForChance = 20
	if s.Len() >= tooManyForChance && slices.Min(s.Distance) == slices.Max(s.Distance) {
		r.warn("all its samples lie at %g Mpc; the distance was fixed, or marginalised over and never drawn again", s.Distance[0])
	}
}
