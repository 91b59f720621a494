package inference

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/internal/document"
)

var (
	// spelledName also takes a hyphen or LaTeX's underscore, and any digits, for its users to count.
	spelledName = regexp.MustCompile(`GW(\d{6,})(?:(?:\\?_|-)(\d+))?`)
	// utcName is how the files of 2-OGC name a merger.
	utcName     = regexp.MustCompile(`(\d{6})_(\d\d)H_(\d\d)M_(\d\d)UTC`)
	fileSuffix  = regexp.MustCompile(`(?i)([._-](skymap|samples|multiorder|result))?\.(csv|tsv|dat|txt|json|parquet|fits?|h5|hdf5?)(\.gz)?$`)
	calibration = regexp.MustCompile(`^c\d\d$`)
	word        = regexp.MustCompile(`[a-z0-9]+`)
)

// fullNames are those of the events of O3 that were first published by their day
// alone. That does not always tell them apart: GW190521_074359 is not GW190521.
var fullNames = map[string]string{
	"GW190412": "GW190412_053044", "GW190425": "GW190425_081805", "GW190521": "GW190521_030229", "GW190814": "GW190814_211039",
}

// gwName returns the first GW name in a text, in its usual spelling, or "".
// Digits after the day are its time only if there are six: others may be a GPS time or a version.
func gwName(text string) string {
	if m := spelledName.FindStringSubmatch(text); m != nil && len(m[1]) == 6 {
		if len(m[2]) == 6 {
			return "GW" + m[1] + "_" + m[2]
		}
		return "GW" + m[1]
	}
	if m := utcName.FindStringSubmatch(text); m != nil {
		return "GW" + m[1] + "_" + m[2] + m[3] + m[4]
	}
	return ""
}

// eventName is the GW name in a file's name or, failing that, the name without its suffixes.
func eventName(path string) string {
	base := filepath.Base(path)
	return cmp.Or(gwName(base), fileSuffix.ReplaceAllString(base, ""), base)
}

// mayBeSame reports whether two names are equal, or the short and the long form of one.
func mayBeSame(a, b string) bool {
	return sameEventName(cmp.Or(fullNames[a], a), cmp.Or(fullNames[b], b))
}

// matching returns the names that may be another form of a name, or only itself if it is among them.
func matching(name string, names []string) []string {
	if slices.Contains(names, name) {
		return []string{name}
	}
	return slices.DeleteFunc(slices.Clone(names), func(other string) bool { return !mayBeSame(name, other) })
}

// dropTwins keeps one of the _cosmo and _nocosmo files of each event: the first,
// of which the releases' sky maps were made, unless the prior is that of the second.
func (a *Analysis) dropTwins(files []string, prior gw.Prior) []string {
	kept, dropped := "_cosmo", "_nocosmo"
	if prior == gw.EuclideanPrior {
		kept, dropped = dropped, kept
	}
	present := map[string]bool{}
	for _, path := range files {
		present[filepath.Base(path)] = true
	}
	left := slices.DeleteFunc(slices.Clone(files), func(path string) bool {
		name := filepath.Base(path)
		return strings.Contains(name, dropped) && present[strings.Replace(name, dropped, kept, 1)]
	})
	if n := len(files) - len(left); n > 0 {
		a.notes = append(a.notes, fmt.Sprintf("passed over %s, for the %s file of the same event", count(n, dropped+" file"), kept))
	}
	return left
}

// pairSkyMaps gives the pattern's maps to each event that has none of its own.
// Those that no event takes are expected if some events were left out.
func (a *Analysis) pairSkyMaps(many *document.Table, leftOut bool) {
	files, events := a.readPatterns(many, "skymap"), namesOf(a.events)
	byEvent := map[string][]string{}
	var spare []string
	for _, path := range files {
		owners := matching(eventName(path), events)
		if len(owners) != 1 {
			spare = append(spare, path)
		} else if !slices.Contains(byEvent[owners[0]], path) {
			byEvent[owners[0]] = append(byEvent[owners[0]], path)
		}
	}
	for i := range a.events {
		e := &a.events[i]
		spare = slices.DeleteFunc(spare, func(path string) bool { return path == e.skyMap })
		switch own := byEvent[e.name]; {
		case len(files) == 0 || e.skyMap != "" || e.counterpart != nil:
		case len(own) == 1:
			e.skyMap = own[0]
		case len(own) > 1:
			e.skyMaps = own
		case !e.hasSkyMap():
			a.warnings = append(a.warnings, fmt.Sprintf("%s: no sky map is named for %s, so it uses no catalogue", many.Place("skymap"), e.name))
		}
	}
	if len(spare) > 0 && !leftOut {
		a.warnings = append(a.warnings, fmt.Sprintf("%s: no event has the name of %s, first %s", many.Place("skymap"), count(len(spare), "sky map"), spare[0]))
	}
}

func (e *eventSettings) hasSkyMap() bool {
	return e.skyMap != "" || e.skyMaps != nil || e.imported != nil && e.imported.Cells > 0
}

// chooseSkyMap takes the one of several maps that is named for the label.
func (e *eventSettings) chooseSkyMap(label string) error {
	own := slices.DeleteFunc(slices.Clone(e.skyMaps), func(path string) bool { return !namedFor(path, label) })
	if len(own) == 1 {
		e.skyMap, e.skyMaps = own[0], nil
		return nil
	}
	why := fmt.Sprintf("%d of them named for its label %s", len(own), label)
	if label == "" {
		why = "and no label to choose by"
	}
	if len(own) == 0 {
		own = slices.Clone(e.skyMaps)
	}
	for i, path := range own {
		own[i] = filepath.Base(path)
	}
	return fmt.Errorf("%s has %d sky maps, %s; narrow the pattern, or set skymap under [[event]] to one of %s", e.name, len(e.skyMaps), why, strings.Join(own, ", "))
}

// namedFor reports whether what follows the event in the name of a sky map is a
// label. The releases respell its punctuation, and may leave out a prefix such as C00.
func namedFor(path, label string) bool {
	base := filepath.Base(path)
	_, rest, _ := strings.Cut(base, cmp.Or(spelledName.FindString(base), eventName(path)))
	prefix, analysis := labelParts(rest)
	wantPrefix, want := labelParts(label)
	return want != "" && analysis == want && (prefix == wantPrefix || prefix == "" || wantPrefix == "")
}

func labelParts(text string) (prefix, analysis string) {
	fillers := []string{"pedatarelease", "cosmo", "nocosmo", "reweight", "combined", "skymap", "posterior", "multiorder", "fits", "fit", "gz"}
	for _, part := range word.FindAllString(strings.ToLower(text), -1) {
		if calibration.MatchString(part) {
			prefix = part
		} else if !slices.Contains(fillers, part) {
			analysis += part
		}
	}
	return prefix, analysis
}
