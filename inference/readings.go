package inference

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/gw"
)

// readings gathers the events that were read alike.
type readings struct {
	kinds   []string // in the order in which they were met
	names   map[string][]string
	events  int
	samples int
}

func (r *readings) add(name string, p *gw.Posterior) {
	kind := "prior " + string(p.Prior)
	if p.PriorBasis != "" {
		kind += " (" + p.PriorBasis + ")"
	}
	if p.Label != "" {
		kind = "label " + p.Label + ", " + kind
	}
	if p.Layout != "" {
		kind = p.Layout + ", " + kind
	}
	if r.names == nil {
		r.names = map[string][]string{}
	}
	if r.names[kind] == nil {
		r.kinds = append(r.kinds, kind)
	}
	r.names[kind], r.events, r.samples = append(r.names[kind], name), r.events+1, r.samples+p.Samples.Len()
}

// tell cuts short only the longest list, so that an event which is not named is known to be in it.
func (r *readings) tell(j *job) {
	const mostShown = 8
	j.infof("events: %d, with %s", r.events, count(r.samples, "posterior sample"))
	for _, note := range j.notes {
		j.infof("  %s", note)
	}
	commonest := slices.MaxFunc(r.kinds, func(a, b string) int { return len(r.names[a]) - len(r.names[b]) })
	for _, kind := range r.kinds {
		shown := r.names[kind]
		if more := len(shown) - mostShown; more > 1 && kind == commonest {
			shown = append(shown[:mostShown:mostShown], fmt.Sprintf("and all %d others", more))
		}
		j.infof("  %s: %s", kind, strings.Join(shown, ", "))
	}
}

// describe tells how the inputs were read.
func (j *job) describe(d *data) {
	var r readings
	for i, p := range d.posteriors {
		r.add(d.events[i].Name, p)
	}
	r.tell(j)
	for _, p := range d.posteriors {
		j.warnAll(p.Warnings)
	}
	for _, g := range d.groups {
		set, whose := g.injections, ""
		if len(d.groups) > 1 {
			whose = fmt.Sprintf(", for %s with the mass model %s, first %s", count(len(g.events), "event"), j.model.masses[g.mass].name, d.events[g.events[0]].Name)
		}
		j.infof("injections: %d found of %.0f%s", set.Injections.Samples.Len(), set.Injections.Generated, whose)
		j.infof("  %s", describeInjections(set))
		if _, missed := set.Dropped["not found by the cuts"]; missed && len(set.Dropped) == 1 {
			j.infof("  dropped: %s", describeDropped(set.Dropped))
		} else if len(set.Dropped) > 0 {
			j.warnf("%s: dropped %s", g.file.Path, describeDropped(set.Dropped))
		}
		j.warnAll(set.Warnings)
	}
}

func describeInjections(set *gw.InjectionSet) string {
	parts := []string{set.Layout, set.Cuts, strings.Join(set.Runs, ", ")}
	if set.Years > 0 {
		parts = append(parts, fmt.Sprintf("%.4g years", set.Years))
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "; ")
}
