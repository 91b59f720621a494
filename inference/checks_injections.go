package inference

import (
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/gw"
)

// checkCoverage warns of events that lie where their injections do not.
func (j *job) checkCoverage(g group, events []gw.Event) {
	found := g.injections.Injections.Samples
	nearest, farthest := slices.Min(found.Distance), slices.Max(found.Distance)
	lightest, heaviest := slices.Min(found.Mass2), slices.Max(found.Mass1)
	// A few injections do not reach the edge of what they were drawn from.
	const margin = 1.25
	var outside, light, heavy []string
	for _, i := range g.events {
		s, name := events[i].Samples, events[i].Name
		// A rare event can be nearer than any injection, but not ten times nearer.
		if slices.Max(s.Distance) < nearest/10 || slices.Min(s.Distance) > farthest || mostly(s.Distance, func(d float64) bool { return d > margin*farthest }) {
			outside = append(outside, name)
		}
		if mostly(s.Mass2, func(mass float64) bool { return mass < lightest/margin }) {
			light = append(light, name)
		}
		if mostly(s.Mass1, func(mass float64) bool { return mass > margin*heaviest }) {
			heavy = append(heavy, name)
		}
	}
	if len(outside) > 0 {
		j.warnf("the distances of %s, first %s, lie outside those of %s (%.3g to %.3g); check that all are in Mpc",
			count(len(outside), "event"), outside[0], g.file.Path, nearest, farthest)
	}
	if len(light) > 0 {
		j.warnf("the masses of %s, first %s, lie below those of %s (from %.3g), which biases the selection function; "+
			"give each a mass model and injections of its own", count(len(light), "event"), light[0], g.file.Path, lightest)
	}
	if len(heavy) > 0 {
		j.warnf("the masses of %s, first %s, lie above those of %s (up to %.3g), which biases the selection function; "+
			"use injections that reach them, and check that both are in the detector frame", count(len(heavy), "event"), heavy[0], g.file.Path, heaviest)
	}
}

func mostly(values []float64, holds func(float64) bool) bool {
	n := 0
	for _, value := range values {
		if holds(value) {
			n++
		}
	}
	return 2*n > len(values)
}

// checkRuns warns where the events and their injections are not of the same observing runs.
func (j *job) checkRuns(d *data) {
	runs, allDated := make([]string, len(d.events)), true
	for i, p := range d.posteriors {
		runs[i] = runOf(j.events[i].releaseName(), p.GPS)
		allDated = allDated && runs[i] != ""
	}
	for _, g := range d.groups {
		covered := g.injections.Runs
		if covered == nil {
			continue
		}
		var uncovered []string
		for _, i := range g.events {
			if runs[i] != "" && !slices.Contains(covered, runs[i]) {
				uncovered = append(uncovered, d.events[i].Name+" ("+runs[i]+")")
			}
		}
		if len(uncovered) > 0 {
			j.warnf("%s: covers %s, and so not the observing run of %s, first %s, which biases the selection function; "+
				"use injections of all the events' runs, or leave those events out", g.file.Path, strings.Join(covered, ", "), count(len(uncovered), "event"), uncovered[0])
		}
		// The events of other groups count, since a rare kind of merger need not occur in every run.
		idle := slices.DeleteFunc(slices.Clone(covered), func(run string) bool { return slices.Contains(runs, run) })
		if allDated && len(idle) > 0 {
			j.warnf("%s: covers %s, but no event is from there; unless none was detected, that biases the selection function and the merger rate, "+
				"so add those events or use injections of the events' runs alone", g.file.Path, strings.Join(idle, ", "))
		}
	}
}

// runOf is "" for an event whose date is not known.
func runOf(name string, gps float64) string {
	// A real event's name is surer than a time that a simulation or a sampler's default may have set.
	if name != "" {
		if run := gw.ObservingRun(name, 0); run != "" {
			return run
		}
		return "outside the runs"
	}
	return gw.ObservingRun("", gps)
}
