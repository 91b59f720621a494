package inference

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/internal/paths"
)

// Outline puts the analysis into words, as pairs of a topic and a line about it,
// without reading the data. Lines whose topic is "needs" say what keeps [Analysis.Run] from starting.
func (a *Analysis) Outline() (lines [][2]string) {
	say := func(topic, format string, args ...any) {
		lines = append(lines, [2]string{topic, fmt.Sprintf(format, args...)})
	}
	inputs := a.inputs()
	if c := a.catalog; c != nil {
		say("catalogue", "%s, band %s, threshold %s", strings.Join(c.files, ", "), c.survey.Band().Name, c.words())
		for k, d := range c.further {
			say("catalogue", "also band %s, threshold %s", c.layout.Further[k], d.words())
		}
		for _, cut := range c.selection.Cuts {
			say("catalogue", "colour cut %s", cut)
		}
		if c.table != nil {
			say("catalogue", "missing galaxies from %s", c.table.Path)
		}
		inputs = append(inputs, c.files...)
	} else if a.gridded != "" {
		say("catalogue", "the gridded prior %s", a.gridded)
	}
	say("events", "%s", strings.Join(append([]string{fmt.Sprint(len(a.events))}, a.notes...), "; "))
	for _, e := range a.events {
		say("events", "%s: %s", e.name, a.outlineEvent(e))
	}
	if len(a.events) == 0 {
		say("needs", "events; add [events] or [[event]]")
	}
	if a.injections.Path != "" {
		say("injections", "%s", a.injections.Path)
	} else if slices.ContainsFunc(a.events, func(e eventSettings) bool { return e.injections.Path == "" }) {
		say("needs", "injections; add [injections]")
	}
	if m := &a.model; len(m.masses) > 0 {
		say("model", "mass %s, rate %s, method %s", m.masses[0].name, m.rateName, a.chosenMethod())
		for _, name := range m.free() {
			p, points := m.parameters[name], ""
			if p.points > 0 && a.chosenMethod() == gridMethod {
				points = fmt.Sprintf(", %d points", p.points)
			}
			say("free", "%s: %s%s", name, p.form.words(), points)
		}
		var fixed []string
		for _, name := range slices.Sorted(maps.Keys(m.fixed())) {
			fixed = append(fixed, fmt.Sprintf("%s = %g", name, m.parameters[name].value))
		}
		say("fixed", "%s", strings.Join(fixed, ", "))
	}
	if err := a.checkFree(); err != nil {
		say("needs", "%s", strings.TrimPrefix(err.Error(), a.path+": "))
	}
	for _, path := range inputs {
		if _, err := os.Stat(path); err != nil {
			say("needs", "%v", paths.Explain(path, err))
		}
	}
	for _, warning := range a.warnings {
		say("warning", "%s", warning)
	}
	return lines
}

func (d *depth) words() string {
	switch {
	case d == nil:
		return "none"
	case d.threshold != nil:
		return fmt.Sprint(*d.threshold)
	}
	return cmp.Or(d.thresholdFile, "median")
}

func (a *Analysis) outlineEvent(e eventSettings) string {
	label, prior := e.samples.Label, cmp.Or(e.gwcosmoPrior.Kind, string(e.samples.Prior))
	if e.imported != nil {
		label, prior = e.imported.Label, string(e.imported.Prior)
	}
	parts := []string{filepath.Base(e.samples.Path)}
	add := func(when bool, part string) {
		if when {
			parts = append(parts, part)
		}
	}
	add(label != "", "label "+label)
	add(prior != "", "prior "+prior)
	switch {
	case e.counterpart != nil:
		add(true, fmt.Sprintf("counterpart at z = %.5g", e.counterpart.Z))
	case e.skyMaps != nil:
		add(true, fmt.Sprintf("one of %d sky maps, by its label", len(e.skyMaps)))
	case e.skyMap != "":
		add(true, "sky map "+filepath.Base(e.skyMap))
	default:
		add(e.hasSkyMap(), "imported sky map")
	}
	if e.mass > 0 {
		add(true, "mass model "+a.model.masses[e.mass].name)
	}
	add(e.injections.Path != "", "injections "+filepath.Base(e.injections.Path))
	return strings.Join(parts, ", ")
}
