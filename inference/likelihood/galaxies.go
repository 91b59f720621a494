package likelihood

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/inference/internal/footprint"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// galaxies is the catalogue's side of the likelihood. A nil one does nothing.
type galaxies struct {
	prior     *prior.Prior
	options   pipeline.Options
	streaming bool
	lines     []sightline.Line
	patches   int
	census    *sightline.Census

	beyond    *sightline.Pyramid
	store     *sightline.Store
	condensed map[sightline.Basis]*sightline.Condensed
}

// hostTerms integrates one trial's KDEs against the prior, for each of its
// epsilons. Workers share it, and each brings its own size() terms for an event.
type hostTerms interface {
	size() int
	// fetch starts to bring what add will need of some lines into the cache.
	fetch(lines []int)
	// add takes the KDE of one of the event's patches.
	add(e *event, patch int, table *kde.Table, terms []float64, out *eventOutcome)
	combine(terms, byEpsilon []float64)
}

func newGalaxies(ctx context.Context, config Config, events []event) (*galaxies, error) {
	g := &galaxies{prior: config.Prior, options: config.Options, streaming: config.Evaluator == Stream}
	patches, footprints := make([][]patch, len(events)), make([][]int, len(events))
	for i, e := range events {
		patches[i] = e.patches
	}
	if g.lines = footprint.Lines(patches); len(g.lines) == 0 {
		return nil, nil
	}
	if g.streaming && !g.prior.KeepsSamples() {
		return nil, fmt.Errorf("%w, which the stream evaluator reads; use the condensed one, or set prior.keep_samples = true", prior.ErrNoSamples)
	}
	for i := range events {
		for _, p := range patches[i] {
			line, _ := sightline.IndexOf(g.lines, p.Cell)
			footprints[i] = append(footprints[i], line)
		}
		events[i].lines, g.patches = footprints[i], g.patches+len(patches[i])
	}
	survey := g.prior.Survey()
	g.beyond, g.condensed = sightline.Beyond(survey, g.lines), map[sightline.Basis]*sightline.Condensed{}
	g.census = sightline.NewCensus(survey.Band().Schechter, len(g.lines), footprints)
	g.store = sightline.NewStore(workers.Memory(g.options.Memory)/2, g.options.TempDir)
	err := g.load(ctx)
	g.options.Progress = nil // later passes are part of Evaluate, whose caller counts the points
	return g, err
}

// prepare readies what a trial needs of the prior.
func (g *galaxies) prepare(ctx context.Context, o *outcome) (err error) {
	if g == nil {
		return nil
	}
	if !g.prior.Survey().HoldsIn(o.Cosmology) {
		return errors.New("with a catalogue, Omega_m, w0 and wa must keep the values that the prior was built for; " +
			"fix them under [parameters], or leave the catalogue out")
	}
	for _, epsilon := range o.Epsilons {
		if !(math.Abs(epsilon) <= prior.MaxEpsilon) {
			return fmt.Errorf("epsilon = %g must lie between -%d and %d", epsilon, prior.MaxEpsilon, prior.MaxEpsilon)
		}
	}
	if o.census = g.census; g.streaming {
		o.hosts = newStreamTerms(g.prior.Survey(), o.Epsilons)
	} else {
		o.hosts, err = g.condensedTerms(ctx, o.Epsilons)
	}
	return err
}

// trialsPerPass says how many of the trials to evaluate together.
func (g *galaxies) trialsPerPass(trials []Trial) int {
	if g == nil || !g.streaming {
		return min(len(trials), 1024)
	}
	// A pass holds a table of about 2 kB for each patch and trial, within a quarter of the budget.
	const mostResults, tableBytes = 512, 2048
	limit := min(len(trials), int(workers.Memory(g.options.Memory)/4/tableBytes)/g.patches)
	n := 1
	for results := len(trials[0].Epsilons); n < limit && results+len(trials[n].Epsilons) <= mostResults; n++ {
		results += len(trials[n].Epsilons)
	}
	return n
}

func (g *galaxies) finish(ctx context.Context, events []event, outcomes []outcome) error {
	if g == nil {
		return nil
	} else if !g.streaming {
		return g.store.Err()
	}
	return g.stream(ctx, events, outcomes)
}

func (g *galaxies) effective(epsilon float64) []float64 {
	if g == nil {
		return nil
	}
	return g.census.Effective(g.prior.Survey().Band().Schechter.LuminosityPower(epsilon))
}
