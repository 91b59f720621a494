package inference

import (
	"fmt"
	"path/filepath"
	"regexp"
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

var (
	// comment also matches the lines that LaTeX and C would pass over, since they may name an event.
	comment = regexp.MustCompile(`(^|[\s",;])#.*|^%.*|(^|\s)(%\s*GW|//\s|//GW).*`)
	prose   = regexp.MustCompile(`\pL\pL`)
)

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
		if list.entries = listEntries(list.path, string(content)); list.entries != nil && list.entries[0].text[0] == '{' {
			t.Failf("list", "%s: is JSON; give gwcosmo's list of events as posterior_samples under [gwcosmo]", list.path)
		}
	}
	if t.Value("list") != nil && list.entries == nil {
		t.Failf("list", "names no event; list some, or leave the key out")
	}
	return list
}

// listEntries leaves out comments, a header, and the title above a table of GW names.
func listEntries(path, content string) (entries []listEntry) {
	const blank = " \t\",;\uFEFF" // lists that were joined have a byte-order mark in the middle
	for i, line := range strings.Split(content, "\n") {
		if line = strings.Trim(comment.ReplaceAllString(strings.Trim(line, blank), ""), blank); line != "" && (entries != nil || !isHeader(line)) {
			entries = append(entries, listEntry{line, fmt.Sprintf("%s: line %d: ", path, i+1)})
		}
	}
	if first := slices.IndexFunc(entries, func(e listEntry) bool { return gwName(e.text) != "" }); first > 0 && isHeader(entries[first-1].text) {
		return entries[first:]
	}
	return entries
}

// isHeader goes by the names of columns, since passing over any odd first line could lose an event.
func isHeader(line string) bool {
	fields := strings.FieldsFunc(strings.ToLower(line), func(r rune) bool { return strings.ContainsRune(" \t\",;|", r) })
	return gwName(line) == "" && slices.ContainsFunc(fields, func(field string) bool {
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
func (e listEntry) names(known []string) (names []string, err error) {
	if slices.Contains(known, e.text) {
		return []string{e.text}, nil
	}
	for _, spelled := range spelledName.FindAllStringSubmatch(e.text, -1) {
		// Cut down to its day, a mistyped name could stand for another event.
		name, clock := gwName(spelled[0]), spelled[2]
		if name == "" || clock != "" && len(clock) != 6 && !fileSuffix.MatchString(e.text) {
			return nil, fmt.Errorf("%s is no GW name; write six digits for the day and any time, as in GW190521_074359", spelled[0])
		}
		if i := slices.IndexFunc(names, func(other string) bool { return mayBeSame(name, other) }); i >= 0 {
			names[i] = max(names[i], name)
		} else {
			names = append(names, name)
		}
	}
	if names == nil {
		return []string{eventName(e.text)}, nil
	}
	if len(names) > 1 && prose.MatchString(spelledName.ReplaceAllString(e.text, " ")) {
		return nil, fmt.Errorf("names both %s and %s among other words; give each event a line, and put # before a remark", names[0], names[1])
	}
	return names, nil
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
		own, err := entry.names(known)
		if err != nil {
			t.Failf("list", "%s%w", entry.place, err)
		}
		for _, name := range own {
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
