package inference

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

// An eventList is the key list of [events]: a file's lines, or names given in place.
type eventList struct {
	path    string // "" for the latter
	entries []listEntry
}

type listEntry struct{ text, place string }

func (a *Analysis) readList(t *document.Table) (list eventList) {
	const maxMiB = 4
	if _, inPlace := t.Value("list").([]any); inPlace {
		var names []string
		t.Strings("list", &names)
		for _, name := range names {
			list.entries = append(list.entries, listEntry{text: name})
		}
	} else if list.path = a.readListPath(t, "list"); list.path != "" {
		content, err := text.ReadFile(list.path, maxMiB)
		t.Check("list", err)
		for i, line := range strings.Split(string(content), "\n") {
			line, _, _ = strings.Cut(line, " #")
			// Lists that were joined have a byte-order mark in the middle.
			if line = strings.Trim(line, " \t\",;\uFEFF"); line != "" && line[0] != '#' && (list.entries != nil || !isHeader(line)) {
				list.entries = append(list.entries, listEntry{line, fmt.Sprintf("%s: line %d: ", list.path, i+1)})
			}
		}
	}
	if t.Value("list") != nil && list.entries == nil {
		t.Failf("list", "names no event; list some, or leave the key out")
	}
	return list
}

// isHeader goes by the names of columns, since passing over any odd first line could lose an event.
func isHeader(line string) bool {
	fields := strings.FieldsFunc(strings.ToLower(line), func(r rune) bool { return strings.ContainsRune(" \t\",;|", r) })
	return !releaseName.MatchString(line) && slices.ContainsFunc(fields, func(field string) bool {
		return slices.Contains([]string{"event", "events", "name", "event_name", "commonname"}, field)
	})
}

func (l eventList) holdsPaths() bool {
	return l.path != "" && slices.ContainsFunc(l.entries, func(e listEntry) bool {
		return fileSuffix.MatchString(e.text) || strings.ContainsRune(filepath.ToSlash(e.text), '/')
	})
}

func (l eventList) paths() (files []string) {
	for _, entry := range l.entries {
		files = append(files, paths.Resolve(filepath.Dir(l.path), entry.text))
	}
	return files
}

// names returns the events of a line. It may be a table's row, which can name its event in several forms.
func (e listEntry) names(known []string) (names []string) {
	if slices.Contains(known, e.text) {
		return []string{e.text}
	}
	for _, name := range releaseName.FindAllString(e.text, -1) {
		if i := slices.IndexFunc(names, func(other string) bool { return mayBeSame(name, other) }); i >= 0 {
			names[i] = max(names[i], name)
		} else {
			names = append(names, name)
		}
	}
	if names == nil {
		return []string{eventName(e.text)}
	}
	return names
}

// selectEvents applies list and exclude, and reports whether any event may have been left out.
func (a *Analysis) selectEvents(t *document.Table, list eventList) bool {
	known := namesOf(a.events)
	find := func(key, place, name string) []string {
		same := matching(name, known)
		if len(same) == 0 && len(known) == 0 {
			t.Failf(key, "%sthere are no samples of %s; add samples, with a pattern for the files", place, name)
		} else if len(same) == 0 {
			t.Failf(key, "%sno file of samples is named for %s; add one, or correct the name: %s", place, name, nearestName(name, known))
		} else if slices.Min(same) != slices.Max(same) {
			t.Failf(key, "%s%s could be %s or %s; give the full name", place, name, slices.Min(same), slices.Max(same))
		}
		return same
	}
	var listed, excluded, names []string
	for _, entry := range list.entries {
		for _, name := range entry.names(known) {
			same := find("list", entry.place, name)
			if len(same) > 0 && slices.Contains(listed, same[0]) {
				t.Failf("list", "%s%s is given twice; keep one", entry.place, same[0])
			}
			listed = append(listed, same...)
		}
	}
	t.Strings("exclude", &names)
	for _, name := range names {
		excluded = append(excluded, find("exclude", "", name)...)
	}
	a.events = slices.DeleteFunc(a.events, func(e eventSettings) bool {
		return slices.Contains(excluded, e.name) || list.entries != nil && !e.single && !slices.Contains(listed, e.name)
	})
	if n := len(known) - len(a.events); n > 0 {
		a.notes = append(a.notes, fmt.Sprintf("left out %s, by list or exclude", count(n, "event")))
	}
	return list.entries != nil || excluded != nil
}

// nearestName does not list hundreds of events where none is near.
func nearestName(name string, known []string) string {
	const mostShown = 8
	if remedy := suggest.Remedy(name, known); len(known) <= mostShown || strings.HasSuffix(remedy, "?") {
		return remedy
	}
	return fmt.Sprintf("the %d that have samples start with %s", len(known), known[0])
}
