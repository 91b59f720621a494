package inference

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/profile"
)

// guards reject points whose Monte Carlo sums rest on too few samples.
type guards struct{ injectionsPerEvent, eventSamples float64 }

// A Likelihood evaluates an analysis at points given by parameter name.
type Likelihood struct {
	groups []group
	model  *model
	guards guards
	events []string
	// population is nil where a Schechter function stands for the missing galaxies.
	population catalog.Population
}

// An Evaluation is the likelihood at one point, with the guards' verdicts on it.
// The guards change none of its numbers.
type Evaluation struct {
	// Result's InjectionSamples are those of the group that has the fewest for each of its events.
	likelihood.Result
	// GroupInjections holds the effective number of injections of each group.
	GroupInjections []float64
	// FewInjections is set if any group's have too few effective samples for its number of events.
	FewInjections bool
	// FewSamples lists, by index, the events that have too few effective samples.
	FewSamples []int

	injectionsPerEvent float64 // of that group
}

// CheckColumns returns why the points in a named table with these columns could
// not be evaluated, if so. It opens no data, so it is quick to ask before [Analysis.Likelihood].
func (a *Analysis) CheckColumns(table string, columns []string) error {
	if err := a.checkModel(); err != nil {
		return err
	}
	if _, err := a.model.bind(columns); err != nil {
		return fmt.Errorf("%s: %w", table, err)
	}
	return nil
}

func (a *Analysis) checkModel() error {
	if len(a.model.masses) == 0 {
		return fmt.Errorf("%s: there is no [model] section; add one, with mass and rate", a.path)
	}
	return nil
}

// Likelihood reads the data, and builds the map and the prior unless they are up to date.
func (a *Analysis) Likelihood(ctx context.Context, options Options) (*Likelihood, error) {
	j := a.start(options)
	defer j.tidy()
	if err := a.checkModel(); err != nil {
		return nil, err
	}
	d, err := j.load(ctx)
	if err != nil {
		return nil, err
	}
	return j.likelihood(ctx, d)
}

func (j *job) likelihood(ctx context.Context, d *data) (*Likelihood, error) {
	defer profile.Step(ctx, "preparing the likelihood")()
	config := likelihood.Config{
		Prior:     d.prior,
		Evaluator: j.evaluator, SmoothOutside: j.smoothOutside, Options: j.resources("reading the prior", ""),
		PreserveVariance: j.kernel == "variance_preserving",
		Gridded:          d.gridded, Good: d.good, Hosts: j.hostRange(d.population), SkyAverage: j.skyAverage,
		Notice: func(line string) { j.warnf("%s", line) },
	}
	l := &Likelihood{groups: slices.Clone(d.groups), model: &j.model, guards: j.guards, population: d.population}
	if err := l.layOut(ctx, config, d.events); err != nil {
		return nil, err
	}
	for _, e := range d.events {
		l.events = append(l.events, e.Name)
	}
	j.checkFootprints(d, l)
	return l, nil
}

// Events lists the events' names, in the order that results have them.
func (l *Likelihood) Events() []string { return slices.Clone(l.events) }

// Footprints describes how each event meets the catalogue.
func (l *Likelihood) Footprints() []likelihood.Footprint {
	footprints := make([]likelihood.Footprint, len(l.events))
	for _, g := range l.groups {
		scatter(footprints, g.events, g.inner.Footprints())
	}
	return footprints
}

// galaxies returns how many the prior lists in the footprints, and how many it
// predicts there. A pixel counts once for each group that uses it.
func (l *Likelihood) galaxies() (listed, expected float64) {
	for _, g := range l.groups {
		own, predicted := g.inner.Galaxies()
		listed, expected = listed+own, expected+predicted
	}
	return listed, expected
}

// Evaluate takes points with a value for each of the named columns, which
// override the analysis file's parameters. Many points in one call are faster
// than one at a time, and neighbours that differ only in the hosts' parameters share most of their work.
func (l *Likelihood) Evaluate(ctx context.Context, columns []string, points [][]float64) ([]Evaluation, error) {
	defer profile.Calls(ctx, "likelihood calls", len(points))()
	names, err := l.model.bind(columns)
	if err != nil {
		return nil, err
	}
	evaluations := make([]Evaluation, len(points))
	var trials [][]likelihood.Trial // by population, then mass model
	var valid []int                 // the points that have a trial
	var invalid error
	var open bool // whether the last trials are for the population in hand
	for i, point := range points {
		values, err := l.values(names, point)
		if err != nil {
			return nil, err
		}
		open = open && l.model.samePopulation(names, point, points[i-1])
		var hosts []likelihood.Hosts
		if hosts, invalid = l.hostsFor(values); errors.Is(invalid, errUnsupported) {
			return nil, invalid
		}
		// A trial's results come in the order of its points only if their hosts are all given one way.
		if open = open && (hosts == nil) == (trials[len(trials)-1][0].Hosts == nil); invalid == nil && !open {
			var byMass []likelihood.Trial
			if byMass, invalid = l.trials(values); invalid == nil {
				trials, open = append(trials, byMass), true
			}
		}
		if invalid != nil {
			evaluations[i] = l.nowhere(invalid)
			continue
		}
		last := trials[len(trials)-1]
		for mass := range last {
			if last[mass].Hosts = append(last[mass].Hosts, hosts...); hosts == nil {
				last[mass].Epsilons = append(last[mass].Epsilons, values[epsilon])
			}
		}
		valid = append(valid, i)
	}
	results := make([][]likelihood.Result, len(valid)) // by point, then group
	for _, g := range l.groups {
		own := make([]likelihood.Trial, len(trials))
		for k := range own {
			own[k] = trials[k][g.mass]
		}
		found, err := g.inner.Evaluate(ctx, own...)
		if err != nil {
			return nil, err
		}
		for k, result := range found {
			results[k] = append(results[k], result)
		}
	}
	for k, i := range valid {
		evaluations[i] = l.merge(results[k])
	}
	return evaluations, nil
}

func (l *Likelihood) values(names []string, point []float64) (population.Values, error) {
	if len(point) != len(names) {
		return nil, fmt.Errorf("a point has %d values for %d columns", len(point), len(names))
	}
	values := l.model.fixed()
	for i, name := range names {
		if values[name] = point[i]; math.IsNaN(point[i]) || math.IsInf(point[i], 0) {
			return nil, fmt.Errorf("%s is %g; it must be a finite number", name, point[i])
		}
	}
	return values, nil
}

// hostsFor returns one set of hosts, or none where an epsilon says it all.
func (l *Likelihood) hostsFor(values population.Values) ([]likelihood.Hosts, error) {
	if l.model.isPlain(values, l.population) {
		return nil, nil
	}
	hosts, err := l.model.hostsAt(values, l.population)
	return []likelihood.Hosts{hosts}, err
}

// trials are the model's, with a rate for each comoving volume.
func (l *Likelihood) trials(values population.Values) ([]likelihood.Trial, error) {
	trials, err := l.model.trials(values)
	if err != nil || !l.model.hosts.perHost {
		return trials, err
	}
	hosts, err := l.model.hostsAt(values, l.population)
	if err != nil {
		return nil, err
	}
	rate, err := perHostRate(trials[0].Rate, hosts)
	for i := range trials {
		trials[i].Rate = rate
	}
	return trials, err
}

func (m *model) samePopulation(names []string, a, b []float64) bool {
	for i, name := range names {
		if a[i] != b[i] && (m.hosts.perHost || !m.isHostParameter(name)) {
			return false
		}
	}
	return true
}

func (l *Likelihood) nowhere(why error) Evaluation {
	never := slices.Repeat([]float64{math.Inf(-1)}, len(l.events))
	return Evaluation{GroupInjections: make([]float64, len(l.groups)), Result: likelihood.Result{
		LnLikelihood: math.Inf(-1), Events: never, Spectral: never, Variance: math.Inf(1),
		EventSamples: make([]float64, len(l.events)), Invalid: why,
	}}
}
