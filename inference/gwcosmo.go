package inference

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/internal/gwcosmo"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

// The keys of [gwcosmo] are that program's flags, and name its JSON files.

func (a *Analysis) readGwcosmoEvents(t *document.Table, common gw.PosteriorFile) {
	path := a.readListPath(t, "posterior_samples")
	var entries []gwcosmo.Event
	if path != "" {
		var err error
		entries, err = gwcosmo.ReadEvents(path)
		t.Check("posterior_samples", err)
	}
	all := len(entries)
	entries = slices.DeleteFunc(entries, func(e gwcosmo.Event) bool { return e.Skipped })
	if n := all - len(entries); n > 0 {
		a.notes = append(a.notes, fmt.Sprintf("left out %s, by use_event", count(n, "event")))
	}
	skyMaps, skyMapsPath := a.readGwcosmoTexts(t, "skymap", entries)
	labels, _ := a.readGwcosmoTexts(t, "posterior_samples_field", entries)
	for _, entry := range entries {
		label := cmp.Or(entry.Label, labels[entry.Name])
		e := eventSettings{name: entry.Name, samples: common, gwcosmoPrior: entry.Prior, looseLabel: label != "", counterpart: entry.Counterpart}
		e.samples.Path, e.samples.Label = a.locate(path, entry.Samples), cmp.Or(label, common.Label)
		e.skyMap = cmp.Or(a.locate(path, entry.SkyMap), a.locate(skyMapsPath, skyMaps[e.name]))
		if entry.Prior.Kind != "" {
			// A density of gwcosmo's own replaces whichever the samples are read with.
			e.samples.Prior = cmp.Or(entry.Prior.Named, gw.EuclideanPrior)
		}
		if skyMapsPath != "" && e.skyMap == "" && e.counterpart == nil {
			t.Failf("skymap", "%s has no map of %s; add one", skyMapsPath, e.name)
		}
		for _, key := range entry.Unused {
			a.warnings = append(a.warnings, fmt.Sprintf("%s: %s is not used, since [map] decides the events' pixels", path, key))
		}
		a.events = append(a.events, e)
	}
}

func (a *Analysis) readGwcosmoTexts(t *document.Table, key string, events []gwcosmo.Event) (texts map[string]string, path string) {
	if path = a.readListPath(t, key); path == "" {
		return nil, ""
	}
	t.Require("posterior_samples")
	texts, err := gwcosmo.ReadTexts(path)
	t.Check(key, err)
	spare := slices.DeleteFunc(slices.Sorted(maps.Keys(texts)), func(name string) bool {
		return slices.ContainsFunc(events, func(e gwcosmo.Event) bool { return e.Name == name })
	})
	if len(spare) > 0 {
		a.warnings = append(a.warnings, fmt.Sprintf("%s: has %s that posterior_samples does not, first %s", path, count(len(spare), "event"), spare[0]))
	}
	return texts, path
}

// locate resolves a path in one of gwcosmo's files. gwcosmo takes it from the folder
// that it runs in, for which that of the analysis file stands; the list's own is tried next.
func (a *Analysis) locate(list, path string) string {
	if path == "" {
		return ""
	}
	first, second := paths.Resolve(filepath.Dir(a.path), path), paths.Resolve(filepath.Dir(list), path)
	if _, err := os.Stat(first); err != nil {
		return second
	}
	return first
}

func (a *Analysis) readGwcosmoParameters(t *document.Table) {
	const key = "parameter_dict"
	path, m := a.readListPath(t, key), &a.model
	if path == "" || len(m.masses) == 0 {
		return
	}
	entries, err := gwcosmo.ReadParameters(path)
	t.Check(key, err)
	m.listed = map[string]parameter{}
	var unused []string
	for _, entry := range entries {
		p, err := a.gwcosmoParameter(entry)
		p.place = path
		name, unknown := m.resolve(entry.Name)
		_, twice := m.listed[name]
		usual, hasDefault := defaults()[entry.Name]
		switch {
		case err != nil:
		case unknown == nil && twice:
			err = fmt.Errorf("%s is given twice, under two names; keep one", name)
		case unknown == nil:
			m.listed[name] = p
		case p.prior != nil || hasDefault && p.value != usual && entry.Name != "n":
			err = unknown
		default:
			// gwcosmo's own files list the parameters of all its models.
			unused = append(unused, entry.Name)
		}
		if err != nil {
			t.Failf(key, "%s: %s: %w", path, entry.Name, err)
		}
	}
	a.warnOfUnused(path, unused)
}

// warnOfUnused points out a likely misspelling, for which a default would otherwise stand in.
func (a *Analysis) warnOfUnused(path string, unused []string) {
	if len(unused) == 0 {
		return
	}
	absent := slices.DeleteFunc(slices.Clone(a.model.names), func(name string) bool {
		_, ok := a.model.listed[name]
		return ok || slices.Contains(schechterParameters, name)
	})
	for i, name := range unused {
		if remedy := suggest.Remedy(name, absent); len(name) > 3 && strings.HasSuffix(remedy, "?") {
			unused[i] += " (" + remedy + ")"
		}
	}
	a.warnings = append(a.warnings, fmt.Sprintf("%s: the chosen models do not use %s", path, strings.Join(unused, ", ")))
}

func (a *Analysis) gwcosmoParameter(entry gwcosmo.Parameter) (p parameter, err error) {
	if entry.Prior == "" {
		return parameter{value: entry.Values[0]}, nil
	}
	if p.points, p.form = entry.Points, (PriorForm{entry.Prior, entry.Values}); p.points == 0 && a.method == gridMethod {
		p.points = gwcosmo.DefaultPoints
	}
	for _, kind := range priorKinds {
		if kind.name == entry.Prior {
			p.prior, err = kind.make(entry.Values[0], entry.Values[1])
		}
	}
	return p, err
}
