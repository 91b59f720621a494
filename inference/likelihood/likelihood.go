// Package likelihood weighs gravitational-wave events against a population, a
// cosmology and, if there is one, a line-of-sight prior.
//
// Results do not depend on the number of workers, the memory budget, or which
// trials are evaluated together.
package likelihood

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/internal/footprint"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// An Evaluator is a way of summing over the prior's galaxies.
type Evaluator string

const (
	// Condensed folds the prior once, after which a trial's cost does not depend on the catalogue.
	Condensed Evaluator = "condensed"
	// Stream is the definition: the prior flows through Weight and KDEEvaluate,
	// for many trials in each pass.
	Stream Evaluator = "stream"
)

// Config is the data and settings of a likelihood.
type Config struct {
	// Events use the prior if they have a sky map and no counterpart.
	Events     []gw.Event
	Injections gw.Injections
	// Prior is nil for spectral and bright sirens alone.
	Prior *prior.Prior
	// Gridded stands in for a Prior, in the cells of Good. Trials then have no say in the hosts.
	Gridded *prior.Gridded
	Good    *healpix.Map
	// Hosts, if set, is the range of the trials' Hosts. Otherwise that is powers of luminosity from 0 to 2.
	Hosts *HostRange
	// SkyAverage has the selection function and the events with no sky map use the prior's
	// average over the sky, in place of the volume. Effective numbers of samples still go by the volume.
	SkyAverage bool
	// Notice, which may be nil, hears of properties that are unlike the population's, and once if the condensed evaluator has to stream.
	Notice func(line string)
	// Evaluator is by default [Condensed].
	Evaluator Evaluator
	// SmoothOutside passes the samples that use no catalogue through a KDE too,
	// as Gray, Williams and Papadopoulos do, in place of their plain mean.
	SmoothOutside bool
	// PreserveVariance shrinks each KDE about its mean until it has the variance of
	// its samples, which Scott's kernel alone exceeds by 16 % for 100 of them.
	PreserveVariance bool
	Options          pipeline.Options
}

// A Trial is a population and a cosmology, with one or more host weightings.
// Each after the first costs very little.
type Trial struct {
	Cosmology cosmology.Parameters
	Masses    *population.Masses
	Rate      population.Rate
	// Epsilons are exponents of luminosity, from -10 to 10. There is a [Result] for each.
	Epsilons []float64
	// Hosts are any other weightings. There is a result for each, before those of the Epsilons.
	Hosts []Hosts
}

func (t Trial) results() int { return len(t.Hosts) + len(t.Epsilons) }

func (c Config) good() *healpix.Map {
	if c.Prior != nil {
		return c.Prior.Thresholds()
	}
	return c.Good
}

var errIncompleteTrial = errors.New("a trial needs masses and a rate")

// A Result is the likelihood at one point, with the merger rate integrated out.
// Its slices follow the order of the events, and must not be changed.
type Result struct {
	// LnLikelihood is the sum of Events.
	LnLikelihood float64
	// Events holds ln L - ln xi for each event, up to a constant, where xi is the
	// selection function. It is -Inf where either is zero.
	Events []float64
	// Spectral holds what Events would, had each event no catalogue and no
	// counterpart. For one that has either, it takes the plain mean of the weights.
	Spectral []float64
	// Variance is that of LnLikelihood over fresh draws of the posterior samples and
	// the injections, taking each event as a plain mean. It is +Inf where a sum is empty.
	Variance float64
	// InjectionSamples is the effective number of injections.
	InjectionSamples float64
	// EventSamples holds each event's effective number of posterior samples.
	EventSamples []float64
	// PriorSamples holds the effective number of the prior's samples in each
	// event's footprint, or is nil if no event has one.
	PriorSamples []float64
	// WidenedKernels counts the pixels, among those that matter to their event,
	// whose KDE was too narrow for its grid and was widened.
	WidenedKernels int
	// CoarseLattices counts those in which some galaxy's samples lie more than two
	// bandwidths apart, so that their sum depends on where they happen to fall.
	CoarseLattices int
	// Invalid, if set, says why the trial describes no universe. The logarithms are then -Inf.
	Invalid error
}

// A Likelihood is safe for concurrent use, though calls take turns.
type Likelihood struct {
	options    pipeline.Options
	events     []event
	injections *samples
	generated  float64 // the number of injections, found or not
	tasks      []task
	distances  reach
	galaxies   *galaxies // nil if no event has a footprint

	mu     sync.Mutex
	sketch *sketch // made on first use
	crew   []*worker
}

// New lays the data out for evaluation. It reads the prior's condensed form or,
// if that was not made for these events, its samples. What half the memory
// budget cannot hold of the condensed form waits in a temporary file.
func New(ctx context.Context, config Config) (*Likelihood, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	l := &Likelihood{options: config.Options, generated: config.Injections.Generated, events: make([]event, len(config.Events))}
	count := workers.Count(config.Options.Workers)
	workers.Each(count, 1+len(l.events), func(_, i int) {
		if i == 0 {
			l.injections, _ = layOut(config.Injections.Samples, fullDetail.cellsPerFold)
		} else {
			l.events[i-1] = newEvent(config.Events[i-1], config.good(), config.SmoothOutside)
			l.events[i-1].preserveVariance = config.PreserveVariance
		}
	})
	l.planTasks()
	for range count {
		l.crew = append(l.crew, new(worker))
	}
	var err error
	if l.galaxies, err = newGalaxies(ctx, config, l.events); err != nil {
		return nil, err
	}
	return l, nil
}

func (c Config) check() error {
	if c.Evaluator != "" && c.Evaluator != Condensed && c.Evaluator != Stream {
		return fmt.Errorf("unknown evaluator %q; use %q or %q", c.Evaluator, Condensed, Stream)
	}
	if (c.Gridded == nil) != (c.Good == nil) || c.Gridded != nil && c.Prior != nil {
		return errors.New("a gridded prior goes with a map of where it is used, and with no other prior")
	}
	if len(c.Events) == 0 {
		return errors.New("a likelihood needs at least one event")
	}
	if err := c.Injections.Samples.Check(); err != nil {
		return fmt.Errorf("injections: %w", err)
	}
	if !(c.Injections.Generated > 0) {
		return fmt.Errorf("injections: the number generated is %g; it must be positive", c.Injections.Generated)
	}
	for _, e := range c.Events {
		if err := e.Samples.Check(); err != nil {
			return fmt.Errorf("event %s: %w", e.Name, err)
		}
		if host := e.Counterpart; host != nil {
			if !(host.Z > 0 && host.Z < cosmology.MaxRedshift && host.SigmaZ >= 0 && host.SigmaZ < cosmology.MaxRedshift) {
				return fmt.Errorf("event %s: the counterpart needs a positive z and a sigma_z that is not negative", e.Name)
			}
		} else if e.SkyMap != nil && c.good() != nil {
			if err := footprint.Check(e); err != nil {
				return err
			}
		}
	}
	return nil
}

// Footprints describes how each event meets the catalogue.
func (l *Likelihood) Footprints() []Footprint {
	footprints := make([]Footprint, len(l.events))
	for i, e := range l.events {
		footprints[i] = e.footprint
	}
	return footprints
}

// Galaxies returns how many galaxies the prior lists in all footprints together,
// and how many its population and thresholds predict there.
func (l *Likelihood) Galaxies() (listed, expected float64) { return l.galaxies.counts() }

// Evaluate returns a result for each host weighting of each trial, in order. It uses
// all workers, whether for one trial or many.
func (l *Likelihood) Evaluate(ctx context.Context, trials ...Trial) ([]Result, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var results []Result
	for trials = l.galaxies.split(trials); len(trials) > 0; {
		n := l.galaxies.trialsPerPass(trials)
		outcomes, err := l.evaluate(ctx, trials[:n])
		if err != nil {
			return nil, err
		}
		for i := range outcomes {
			if results, err = l.appendResults(results, &outcomes[i]); err != nil {
				return nil, err
			}
		}
		trials = trials[n:]
	}
	return results, nil
}

func (l *Likelihood) evaluate(ctx context.Context, trials []Trial) ([]outcome, error) {
	outcomes := make([]outcome, len(trials))
	for i, trial := range trials {
		if trial.Masses == nil || trial.Rate == nil {
			return nil, errIncompleteTrial
		}
		outcomes[i].Trial = trial
		if err := l.galaxies.prepare(ctx, &outcomes[i]); err != nil {
			return nil, err
		}
	}
	l.share(ctx, outcomes)
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	return outcomes, l.galaxies.finish(ctx, l.events, outcomes)
}

func (l *Likelihood) appendResults(results []Result, o *outcome) ([]Result, error) {
	shared := Result{Invalid: o.invalid, InjectionSamples: o.selection.effective(), EventSamples: make([]float64, len(l.events))}
	for i, e := range o.events {
		shared.EventSamples[i] = e.all.effective()
		shared.WidenedKernels += e.widened
		shared.CoarseLattices += e.coarse
	}
	shared.Variance = l.variance(shared)
	for k := range o.results() {
		lnSelection := o.selection.ln() - math.Log(l.generated) + lnRatio(o.selectionSky, k)
		if k == 0 || o.skies != nil {
			shared.Spectral = l.spectral(o, k, lnSelection)
		}
		r := shared
		if r.Events = make([]float64, len(l.events)); r.Invalid == nil && o.variants != nil {
			r.Invalid = o.variants[k].invalid
		}
		for i := range r.Events {
			r.Events[i] = math.Inf(-1)
			if r.Invalid == nil && !math.IsInf(lnSelection, -1) {
				r.Events[i] = o.events[i].ln(k) - lnSelection
			}
			if math.IsNaN(r.Events[i]) || math.IsInf(r.Events[i], 1) {
				return nil, fmt.Errorf("event %s: the likelihood overflows at H0 = %g; check the ranges of the parameters, the hosts' above all",
					l.events[i].name, o.Cosmology.H0)
			}
			r.LnLikelihood += r.Events[i]
		}
		r.PriorSamples = l.galaxies.effective(o, k)
		results = append(results, r)
	}
	return results, nil
}

func (l *Likelihood) spectral(o *outcome, k int, lnSelection float64) []float64 {
	values := make([]float64, len(l.events))
	for i := range values {
		switch e := &l.events[i]; {
		case o.invalid != nil || math.IsInf(lnSelection, -1):
			values[i] = math.Inf(-1)
		case len(e.patches) == 0 && e.counterpart == nil:
			values[i] = o.events[i].ln(k) - lnSelection
		default:
			values[i] = o.events[i].all.ln() - math.Log(e.count) - lnSelection
		}
	}
	return values
}

// variance adds those of the means' logarithms. The selection function's error is
// the same for every event, so it grows with the square of their number.
func (l *Likelihood) variance(r Result) float64 {
	events := float64(len(l.events))
	total := events * events * max(0, 1/r.InjectionSamples-1/l.generated)
	for i, effective := range r.EventSamples {
		total += max(0, 1/effective-1/l.events[i].count)
	}
	return total
}
