package likelihood

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/footprint"
	"github.com/sirenflow/sirenflow/inference/internal/reweight"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// galaxies is the catalogue's side of the likelihood. A nil one does nothing.
type galaxies struct {
	prior      *prior.Prior // nil for a gridded one
	options    pipeline.Options
	streaming  bool
	lines      []sightline.Line
	footprints [][]int // of each event, as indices into the lines
	patches    int
	census     *sightline.Census

	beyond    *sightline.Pyramid
	store     *sightline.Store
	condensed map[sightline.Basis]*sightline.Condensed
	gridded   *griddedTerms

	hostRange                   HostRange
	skyAverage, alwaysReweights bool
	reweighting                 *reweighting // made on first use
	expected                    float64      // galaxies, if it always reweights
	notice                      func(string)
}

// hostTerms integrates one trial's KDEs against the prior, for each of its host
// models. Workers share it, and each brings its own size() terms for an event.
type hostTerms interface {
	size() int
	// fetch starts to bring what add will need of some lines into the cache.
	fetch(lines []int)
	// add takes the KDE of one of the event's patches into the scratch's terms.
	add(e *event, patch int, table *kde.Table, pad *scratch, out *eventOutcome)
	combine(terms, byHosts []float64)
}

func newGalaxies(ctx context.Context, config Config, events []event) (*galaxies, error) {
	g := &galaxies{prior: config.Prior, options: config.Options, streaming: config.Evaluator == Stream, skyAverage: config.SkyAverage, notice: config.Notice}
	patches := make([][]patch, len(events))
	for i, e := range events {
		patches[i] = e.patches
	}
	if g.lines = footprint.Lines(patches); len(g.lines) == 0 && (!g.skyAverage || config.good() == nil) {
		return nil, nil
	}
	g.footprints = make([][]int, len(events))
	for i := range events {
		for _, p := range patches[i] {
			line, _ := sightline.IndexOf(g.lines, p.Cell)
			g.footprints[i] = append(g.footprints[i], line)
		}
		events[i].lines, g.patches = g.footprints[i], g.patches+len(patches[i])
	}
	g.store = sightline.NewStore(workers.Memory(g.options.Memory)/2, g.options.TempDir)
	// Later passes are part of Evaluate, whose caller counts the points.
	defer func() { g.options.Progress = nil }()
	if config.Gridded != nil {
		g.census = sightline.NewCensus(catalog.Schechter{}, len(g.lines), nil)
		return g, g.foldGridded(ctx, config.Gridded, g.skyAverage)
	}
	return g, g.readPrior(ctx, config.Hosts)
}

func (g *galaxies) readPrior(ctx context.Context, hosts *HostRange) error {
	if g.streaming && !g.prior.KeepsSamples() {
		return fmt.Errorf("%w, which the stream evaluator reads; use the condensed one, or set prior.keep_samples = true", prior.ErrNoSamples)
	}
	g.alwaysReweights = hosts != nil || g.skyAverage || !g.prior.Leeway().IsZero() || !g.prior.Selection().IsZero()
	g.hostRange = *cmp.Or(hosts, &HostRange{Exponents: [][2]float64{{0, 2}}})
	survey := g.prior.Survey()
	g.beyond, g.condensed = sightline.Beyond(survey, g.lines), map[sightline.Basis]*sightline.Condensed{}
	g.census = sightline.NewCensus(survey.Band().Schechter, len(g.lines), g.footprints)
	if err := g.load(ctx); err != nil {
		return err
	}
	if !g.alwaysReweights {
		return nil
	}
	if err := g.startReweighting(ctx); err != nil {
		return err
	}
	expected, cautions, err := g.reweighting.Compare(orElse(g.hostRange.Typical, survey.Band().Schechter))
	g.expected = expected
	for i := 0; i < len(cautions) && g.notice != nil; i++ {
		g.notice(cautions[i])
	}
	return err
}

// counts returns how many galaxies the lines list, and how many they should.
func (g *galaxies) counts() (listed, expected float64) {
	switch {
	case g == nil || g.gridded != nil:
		return 0, 0
	case g.alwaysReweights:
		return g.reweighting.Galaxies, g.expected
	}
	return g.census.Galaxies, sightline.Expected(g.prior.Survey(), g.lines)
}

// prepare readies what a trial needs of the prior.
func (g *galaxies) prepare(ctx context.Context, o *outcome) (err error) {
	if g == nil {
		return nil
	}
	for _, epsilon := range o.Epsilons {
		if !(math.Abs(epsilon) <= prior.MaxEpsilon) {
			return fmt.Errorf("epsilon = %g must lie between -%d and %d", epsilon, prior.MaxEpsilon, prior.MaxEpsilon)
		}
	}
	switch o.census = g.census; {
	case g.gridded != nil:
		if len(o.Hosts) > 0 || reweight.ForLight(o.Cosmology) != g.gridded.prior.Cosmology().Parameters() {
			return errors.New("a gridded prior has its hosts and its Omega_m, w0 and wa built in; leave them as they were")
		} else if o.hosts = g.gridded; g.gridded.sky != nil {
			o.skies = slices.Repeat([]*reweight.Sky{g.gridded.sky}, o.results())
		}
	case g.needsReweighting(o.Trial):
		err = g.prepareVariants(ctx, o)
	case g.streaming:
		terms := newStreamTerms(g.prior.Survey(), o.Epsilons)
		for k, host := range terms.hosts {
			o.streamed = append(o.streamed, streamedHost{k, host, terms.fainter.All()[k]})
		}
		o.hosts = terms
	default:
		o.hosts, err = g.condensedTerms(ctx, o.Epsilons)
	}
	return err
}

// mostVariants fit in an eighth of the budget. With maps of further bands, each may take megabytes.
func (g *galaxies) mostVariants() int {
	if g == nil || !g.alwaysReweights {
		return math.MaxInt
	}
	return int(max(1, workers.Memory(g.options.Memory)/8/g.reweighting.MostBytes()))
}

// split cuts up any trial with more hosts than can be held at once, and keeps the order of the results.
func (g *galaxies) split(trials []Trial) (parts []Trial) {
	most := g.mostVariants()
	if !slices.ContainsFunc(trials, func(t Trial) bool { return t.results() > most }) {
		return trials
	}
	for _, whole := range trials {
		part := whole
		part.Epsilons = nil
		for part.Hosts = range slices.Chunk(whole.Hosts, most) {
			parts = append(parts, part)
		}
		part.Hosts = nil
		for part.Epsilons = range slices.Chunk(whole.Epsilons, most) {
			parts = append(parts, part)
		}
	}
	return parts
}

// trialsPerPass says how many of the trials to evaluate together.
func (g *galaxies) trialsPerPass(trials []Trial) int {
	if g == nil || g.gridded != nil || !g.streaming && !slices.ContainsFunc(trials[:min(len(trials), 1024)], g.needsReweighting) {
		return min(len(trials), 1024)
	}
	// A pass may hold a table of about 2 kB for each patch and trial, within a quarter of the budget.
	const tableBytes = 2048
	mostResults := min(512, g.mostVariants())
	limit := min(len(trials), int(workers.Memory(g.options.Memory)/4/tableBytes)/max(g.patches, 1))
	n := 1
	for results := trials[0].results(); n < limit && results+trials[n].results() <= mostResults; n++ {
		results += trials[n].results()
	}
	return n
}

func (g *galaxies) finish(ctx context.Context, events []event, outcomes []outcome) error {
	if g == nil {
		return nil
	}
	return cmp.Or(g.store.Err(), g.stream(ctx, events, outcomes))
}

// effective returns the prior's effective samples in each footprint, for one of a trial's results.
func (g *galaxies) effective(o *outcome, k int) []float64 {
	switch {
	case g == nil:
		return nil
	case o.variants != nil && o.variants[k].invalid == nil:
		return o.variants[k].effective
	case g.gridded != nil || g.needsReweighting(o.Trial):
		return make([]float64, len(g.footprints))
	}
	return g.census.Effective(g.prior.Survey().Band().Schechter.LuminosityPower(o.Epsilons[k]))
}
