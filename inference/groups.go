package inference

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// A group is the events that share a selection function: one mass model, and one
// set of injections. Its likelihood is that of an analysis of its own.
type group struct {
	mass       int // in the model's masses
	file       gw.InjectionFile
	events     []int
	main       bool // it has the model of [model] and the file of [injections]
	injections *gw.InjectionSet
	inner      *likelihood.Likelihood
}

// readGroups puts the main group first, if it has any event, and reads each set of injections once.
func (j *job) readGroups(ctx context.Context) ([]group, error) {
	defer profile.Step(ctx, "reading injections")()
	groups := []group{{file: j.injections, main: true}}
	for i, e := range j.events {
		// An event that repeats the keys of [injections] has no years to repeat.
		file := e.injections
		switch file.Path {
		case "":
			file = j.injections
		case j.injections.Path:
			file.Years = j.injections.Years
		}
		k := slices.IndexFunc(groups, func(g group) bool { return g.mass == e.mass && g.file == file })
		if k < 0 {
			k, groups = len(groups), append(groups, group{mass: e.mass, file: file})
		}
		groups[k].events = append(groups[k].events, i)
	}
	if len(groups) > 1 && len(groups[0].events) == 0 {
		groups = groups[1:]
	}
	sets := map[gw.InjectionFile]*gw.InjectionSet{}
	for k, g := range groups {
		if g.file.Path == "" {
			return nil, fmt.Errorf("%s: there is no [injections] section; add one, with the path of the file", j.path)
		}
		if sets[g.file] == nil {
			var err error
			if sets[g.file], err = g.file.Read(ctx, j.resources("reading injections", "")); err != nil {
				return nil, err
			}
		}
		groups[k].injections = sets[g.file]
	}
	return groups, nil
}

// layOut gives each group its likelihood. Those that use the catalogue share the memory budget.
func (l *Likelihood) layOut(ctx context.Context, config likelihood.Config, events []gw.Event) (err error) {
	var localised int64
	for _, g := range l.groups {
		if slices.ContainsFunc(g.events, func(i int) bool { return events[i].SkyMap != nil }) {
			localised++
		}
	}
	if localised > 1 {
		config.Options.Memory = workers.Share(config.Options.Memory, localised)
	}
	for k := range l.groups {
		g := &l.groups[k]
		config.Events, config.Injections = nil, g.injections.Injections
		for _, i := range g.events {
			config.Events = append(config.Events, events[i])
		}
		if g.inner, err = likelihood.New(ctx, config); err != nil {
			return err
		}
		g.injections = nil // the likelihood has its own, smaller copy
	}
	return nil
}

// Groups lists, by index, the events that share a mass model and a set of
// injections. Those that have neither of their own come first.
func (l *Likelihood) Groups() [][]int {
	groups := make([][]int, len(l.groups))
	for k, g := range l.groups {
		groups[k] = slices.Clone(g.events)
	}
	return groups
}

// merge joins the groups' results at one point, and applies the guards.
func (l *Likelihood) merge(results []likelihood.Result) Evaluation {
	n := len(l.events)
	e := Evaluation{Result: likelihood.Result{
		Events: make([]float64, n), Spectral: make([]float64, n), EventSamples: make([]float64, n),
	}, injectionsPerEvent: math.Inf(1)}
	for k, r := range results {
		members := l.groups[k].events
		scatter(e.Events, members, r.Events)
		scatter(e.Spectral, members, r.Spectral)
		scatter(e.EventSamples, members, r.EventSamples)
		if r.PriorSamples != nil && e.PriorSamples == nil {
			e.PriorSamples = make([]float64, n)
		}
		scatter(e.PriorSamples, members, r.PriorSamples)
		e.Invalid = cmp.Or(e.Invalid, r.Invalid)
		e.LnLikelihood += r.LnLikelihood
		e.Variance += r.Variance
		e.WidenedKernels += r.WidenedKernels
		e.CoarseLattices += r.CoarseLattices
		e.GroupInjections = append(e.GroupInjections, r.InjectionSamples)
		if perEvent := r.InjectionSamples / float64(len(members)); perEvent < e.injectionsPerEvent {
			e.InjectionSamples, e.injectionsPerEvent = r.InjectionSamples, perEvent
		}
	}
	e.FewInjections = e.injectionsPerEvent < l.guards.injectionsPerEvent
	if e.Invalid != nil {
		return l.nowhere(e.Invalid)
	}
	for i, effective := range e.EventSamples {
		if effective < l.guards.eventSamples {
			e.FewSamples = append(e.FewSamples, i)
		}
	}
	return e
}

func scatter[T any](all []T, places []int, values []T) {
	for k, value := range values {
		all[places[k]] = value
	}
}
