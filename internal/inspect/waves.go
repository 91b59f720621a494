package inspect

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/gw"
)

// posterior reports whether the file holds posterior samples, readable or not.
func (in *inspection) posterior(ctx context.Context) (known bool, err error) {
	var p *gw.Posterior
	read := func(file gw.PosteriorFile) error {
		return in.briefly(ctx, posteriorPatience, func(ctx context.Context) (err error) {
			file.Path = in.path
			p, err = file.Read(ctx, in.Resources)
			return err
		})
	}
	asked := read(gw.PosteriorFile{})
	if errors.Is(asked, gw.ErrNotPosterior) {
		return false, nil
	}
	var file gw.PosteriorFile
	if asked != nil {
		// Any prior will do to learn the rest.
		if file.Prior = gw.EuclideanPrior; errors.Is(asked, errTooLong) || read(file) != nil {
			in.say("holds", "posterior samples")
			return true, in.settle(asked)
		}
	}
	in.say("holds", "posterior samples (%s), for [events] or [[event]]", p.Layout)
	if len(p.Labels) > 1 {
		in.say("labels", "%s", in.list(p.Labels))
	}
	if p.Label != "" {
		in.say("label", "%s", p.Label)
	}
	if asked == nil {
		in.say("prior", "%s", withBasis(string(p.Prior), p.PriorBasis))
	}
	in.say("samples", "%d", p.Samples.Len())
	in.ranges(p.Samples)
	if p.GPS != 0 {
		in.say("time", "GPS %.2f", p.GPS)
	}
	if run := gw.ObservingRun(filepath.Base(in.path), p.GPS); run != "" {
		in.say("run", "%s", run)
	}
	warnings := p.Warnings
	file.Positions = true
	if err := read(file); err != nil {
		in.say("positions", "none that a catalogue could use: %s", strings.TrimPrefix(err.Error(), in.path+": "))
	} else {
		in.say("positions", "ra and dec, in radians")
	}
	if asked != nil {
		in.say("needs", "%v", asked)
	} else {
		in.warn(warnings)
	}
	return true, nil
}

func (in *inspection) ranges(s gw.Samples) {
	for _, c := range []struct {
		name, unit string
		values     []float64
	}{{"mass_1", "Msun, detector frame", s.Mass1}, {"mass_2", "Msun, detector frame", s.Mass2}, {"distance", "Mpc", s.Distance}} {
		sorted := slices.Sorted(slices.Values(c.values))
		in.say(c.name, "%.4g to %.4g, median %.4g (%s)", sorted[0], sorted[len(sorted)-1], sorted[len(sorted)/2], c.unit)
	}
}

// injections reports whether the file holds injections, readable or not.
func (in *inspection) injections(ctx context.Context) (known bool, err error) {
	var set *gw.InjectionSet
	read := func(file gw.InjectionFile) error {
		return in.briefly(ctx, patience, func(ctx context.Context) (err error) {
			file.Path = in.path
			set, err = file.Read(ctx, in.Resources)
			return err
		})
	}
	asked := read(gw.InjectionFile{})
	if errors.Is(asked, gw.ErrNotInjections) {
		return false, nil
	}
	// Any total will do to learn the rest.
	if asked != nil && (!question.MatchString(asked.Error()) || read(gw.InjectionFile{Generated: math.MaxFloat64}) != nil) {
		in.say("holds", "injections, for [injections]")
		return true, in.settle(asked)
	}
	in.say("holds", "injections (%s), for [injections]", set.Layout)
	if asked == nil {
		in.say("generated", "%.12g", set.Injections.Generated)
	}
	in.say("found", "%d", set.Injections.Samples.Len())
	in.say("cuts", "%s", set.Cuts)
	if set.Years > 0 {
		in.say("years", "%.4g", set.Years)
	}
	if set.Runs != nil {
		in.say("runs", "%s", in.list(set.Runs))
	}
	in.ranges(set.Injections.Samples)
	in.dropped(set.Dropped)
	in.warn(set.Warnings)
	return true, in.settle(asked)
}
