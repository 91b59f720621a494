// Package draft writes a first analysis file for a folder of downloads. It guesses
// nothing that the files could have said: such a key is left as a comment, so that
// a run asks for it.
package draft

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/internal/inspect"
	"github.com/sirenflow/sirenflow/pipeline"
)

// mostListed bounds the lists of alternatives and of unused files.
const mostListed = 20

// A Draft is an analysis file, with what to tell its user.
type Draft struct {
	Text  string
	Found []inspect.Fact
	ToDo  []string
}

type writer struct {
	Draft
	text   strings.Builder
	home   string
	byRole map[role][]file
}

// Of looks at all that is below folder, and drafts a file that is to lie in home.
func Of(ctx context.Context, folder, home string, resources pipeline.Options) (*Draft, error) {
	files, err := survey(ctx, folder, home, resources)
	if err != nil {
		return nil, err
	}
	w := &writer{home: home, byRole: map[role][]file{}}
	for _, f := range files {
		w.byRole[f.role] = append(w.byRole[f.role], f)
	}
	if len(w.byRole[galaxies])+len(w.byRole[samples])+len(w.byRole[injections]) == 0 {
		return nil, fmt.Errorf("%s: holds no posterior samples, injections or galaxies that sirenflow knows; unpack any archives, and see what 'sirenflow inspect' says of a file", folder)
	}
	w.note("An analysis, drafted by sirenflow init. Paths are relative to this file.")
	w.note("Settle each line that is marked as still to do, and check it all with: sirenflow run FILE --dry-run")
	w.catalog()
	w.events()
	w.injections()
	w.model()
	w.leftOut()
	w.Text = w.text.String()
	return &w.Draft, nil
}

func (w *writer) line(text string)                { w.text.WriteString(text + "\n") }
func (w *writer) note(format string, args ...any) { w.line(comment(fmt.Sprintf(format, args...))) }

func (w *writer) key(setting, why string) { w.line(fmt.Sprintf("%-40s %s", setting, comment(why))) }

func (w *writer) toDo(format string, args ...any) {
	w.ToDo = append(w.ToDo, fmt.Sprintf(format, args...))
	w.note("TO DO: "+format, args...)
}

func (w *writer) found(topic, format string, args ...any) {
	w.Found = append(w.Found, inspect.Fact{Topic: topic, Text: fmt.Sprintf(format, args...)})
}

// offer lists files as settings that are commented out.
func (w *writer) offer(key string, files []file) {
	for _, f := range files[:min(len(files), mostListed)] {
		w.note("%s = %s", key, quote(f.path))
	}
	if len(files) > mostListed {
		w.note("and %d more", len(files)-mostListed)
	}
}

// troubles passes on what the reader asks of one file, with the key that would answer it.
func (w *writer) troubles(f file) {
	if trouble := cmp.Or(f.fault, f.fact("needs")); trouble != "" {
		w.toDo("%s: %s", f.path, trouble)
		if strings.Contains(trouble, "set total") {
			w.note("total =")
		}
	}
}

var thresholdName = regexp.MustCompile(`(?i)threshold|m_?th`)

func (w *writer) catalog() {
	w.line("")
	candidates := w.byRole[galaxies]
	if len(candidates) == 0 {
		w.note("No galaxy catalogue was found, so the events are spectral sirens. To use one, add:")
		w.note("[catalog]")
		w.note(`path = "GLADE+.txt"`)
		w.note(`band = "K"`)
		w.found("catalogue", "none, so the events are spectral sirens")
		return
	}
	w.note("The galaxies that a survey has seen. Those it missed are filled in from the band's luminosity function.")
	w.line("[catalog]")
	first := candidates[0]
	if len(candidates) == 1 {
		w.key("path = "+quote(first.path), first.fact("read as"))
		w.found("catalogue", "%s", first.path)
		if first.fault != "" {
			w.troubles(first)
		}
	} else {
		w.toDo("choose catalog.path among %d catalogues, or give a pattern if they are the parts of one", len(candidates))
		w.offer("path", candidates)
	}
	band, _, _ := strings.Cut(first.fact("band"), ", unless")
	if band != "" && !slices.ContainsFunc(candidates, func(f file) bool { return f.fact("band") != first.fact("band") }) {
		w.key("band = "+quote(band), "sets the luminosity function and the K-correction")
	} else {
		w.toDo("set catalog.band to the band that the magnitudes are in")
		w.note(`band = "K"`)
	}
	maps := w.byRole[otherMap]
	if len(maps) == 1 && maps[0].fault == "" && thresholdName.MatchString(filepath.Base(maps[0].path)) {
		w.key("threshold = "+quote(maps[0].path), "the faintest magnitude seen; taken for that by its name")
		w.found("threshold", "%s, by its name", maps[0].path)
	} else {
		w.key(`threshold = "median"`, "the faintest magnitude that is complete: each pixel's median, a number or a map")
		w.offer("threshold", maps)
		w.found("threshold", "the median magnitude of each pixel")
	}
	w.key("z_range = [0.0, 0.5]", "where the catalogue is trusted")
}

func (w *writer) events() {
	w.line("")
	w.note("The detected mergers. Samples and sky maps are paired by the GW name in their file names.")
	w.line("[events]")
	files, maps := w.byRole[samples], w.byRole[skyMap]
	if len(files) == 0 {
		w.toDo("no posterior samples were found; set events.samples")
		w.note(`samples = "samples/*.h5"`)
		return
	}
	w.line("samples = " + list(patterns(w.home, files)))
	w.found("events", "%s of samples, and %s", count(len(files), "file"), count(len(maps), "sky map"))
	imported := slices.ContainsFunc(files, func(f file) bool { return strings.HasPrefix(f.fact("holds"), "imported") })
	if len(maps) > 0 {
		w.line("skymap = " + list(patterns(w.home, maps)))
	} else if len(w.byRole[galaxies]) > 0 && !imported {
		w.toDo("no sky maps were found, without which the catalogue is not used; set events.skymap")
	}
	w.questions(slices.Concat(files, maps))
	w.note("Keep only the events that pass the cuts of the injections, below.")
	if lists := w.byRole[eventList]; len(lists) > 0 {
		w.offer("list", lists)
	} else {
		w.note(`exclude = ["GW190814"]`)
	}
	w.line("")
	w.note("Keys for one event, such as its prior, its label or a known host:")
	w.note("[[event]]")
	w.note(`name = "GW170817"`)
	w.note("counterpart = { ra = 197.45037, dec = -23.38148, z = 0.010064, sigma_z = 0.000554 }")
}

// questions puts each that the readers have once, however many files raise it.
func (w *writer) questions(files []file) {
	var asked []string
	askers := map[string][]string{}
	for _, f := range files {
		if question := cmp.Or(f.fault, f.fact("needs")); question != "" {
			if askers[question] = append(askers[question], f.path); len(askers[question]) == 1 {
				asked = append(asked, question)
			}
		}
	}
	for _, question := range asked {
		who := askers[question][0]
		if others := len(askers[question]) - 1; others > 0 {
			who += " and " + count(others, "other")
		}
		w.toDo("%s: %s", who, question)
	}
	if slices.ContainsFunc(asked, func(question string) bool { return strings.Contains(question, "set prior") }) {
		w.note(`prior = "euclidean"    # here it holds for every file; a wrong one biases H0`)
	}
}

func (w *writer) injections() {
	w.line("")
	w.note("Simulated signals that the search found, which measure what it misses.")
	w.line("[injections]")
	switch files := w.byRole[injections]; len(files) {
	case 0:
		w.toDo("no injections were found; set injections.path")
		w.note(`path = "injections.hdf"`)
	case 1:
		w.line("path = " + quote(files[0].path))
		w.found("injections", "%s", files[0].path)
		w.troubles(files[0])
		if cuts := files[0].fact("cuts"); cuts != "" {
			w.note("Cuts: %s. They must be those that chose the events; far and snr change them.", cuts)
		}
	default:
		w.toDo("choose injections.path among %d files: the one that covers the events' runs and masses", len(files))
		w.offer("path", files)
	}
}

// hasLightEvent reports whether some event lies below the models of black holes, or might.
func (w *writer) hasLightEvent() bool {
	const lightestBlackHole = 5
	return slices.ContainsFunc(w.byRole[samples], func(f file) bool {
		var least, greatest, median float64
		_, err := fmt.Sscanf(f.fact("mass_2"), "%g to %g, median %g", &least, &greatest, &median)
		return err != nil || median < lightestBlackHole
	})
}

func (w *writer) model() {
	mass, why, preset := "power_law_peak", "black holes alone, since no event is lighter", "gwcosmo"
	if w.hasLightEvent() {
		mass, why, preset = "fullpop", "neutron stars and black holes", "gwtc-4.0-medians"
	}
	w.line("")
	w.note("The population is fixed here, which is quick but understates the error of H0.")
	w.note(`For a measurement, infer it too: preset = "gwtc-5.0" frees it under that catalogue's priors.`)
	w.line("[model]")
	w.key("mass = "+quote(mass), why)
	w.key(`rate = "madau_dickinson"`, "the rate of mergers against redshift")
	w.key("preset = "+quote(preset), "gives each parameter that [parameters] leaves out")
	w.found("model", "%s, fixed at the preset %s, which understates the error of H0", mass, preset)
	w.line("")
	w.note("A number fixes a parameter, and a prior frees it. If all that are free have points, they go on a grid.")
	w.line("[parameters]")
	w.key("H0 = { uniform = [20, 140], points = 121 }", "km/s/Mpc")
	if len(w.byRole[galaxies]) > 0 {
		w.key("epsilon = 1", "hosts go as L^epsilon; { uniform = [0, 2], points = 21 } infers it")
	}
}

// leftOut makes a task of a file that is named for an event but cannot be read, since leaving one out biases the result.
func (w *writer) leftOut() {
	files := w.byRole[unused]
	if len(w.byRole[galaxies]) == 0 {
		files = slices.Concat(files, w.byRole[otherMap])
	}
	if len(files) == 0 {
		return
	}
	w.line("")
	w.note("Not used:")
	w.found("not used", "%s, listed at the end", count(len(files), "file"))
	for i, f := range files {
		why := cmp.Or(f.fault, f.fact("needs"), "holds "+cmp.Or(f.fact("holds"), "nothing that sirenflow reads"))
		if gwName.MatchString(filepath.Base(f.path)) && f.fault != "" && !companion.MatchString(f.path) {
			w.toDo("%s: is named for an event, but was left out: %s", f.path, why)
		} else if i < mostListed {
			w.note("  %s: %s", f.path, why)
		} else if i == mostListed {
			w.note("  and more, of which sirenflow inspect can tell")
		}
	}
}

// companion matches what comes with an event's data, and is not data.
var companion = regexp.MustCompile(`(?i)\.(png|jpe?g|pdf|svg|html?|md|ini|log|xml|ipynb|md5)$`)

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
