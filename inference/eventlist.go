package inference

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

type eventSettings struct {
	name        string
	samples     gw.PosteriorFile
	skyMap      string
	counterpart *gw.Counterpart
	// mass indexes the model's masses, and injections has no path unless the event has its own.
	mass       int
	injections gw.InjectionFile
}

var (
	releaseName = regexp.MustCompile(`GW\d{6}(_\d{6})?`)
	fileSuffix  = regexp.MustCompile(`(?i)([._-](skymap|samples|multiorder))?\.(csv|tsv|dat|txt|parquet|fits?|h5|hdf5?)(\.gz)?$`)
)

// eventName is the GW name in a file's name or, failing that, the name without its suffixes.
func eventName(path string) string {
	base := filepath.Base(path)
	return cmp.Or(releaseName.FindString(base), fileSuffix.ReplaceAllString(base, ""), base)
}

func (a *Analysis) readEvents(many *document.Table, singles []*document.Table) {
	var common gw.PosteriorFile
	readPosteriorOptions(many, &common)
	for _, path := range a.readPattern(many, "samples") {
		e := eventSettings{name: eventName(path), samples: common}
		if i := a.eventIndex(e.name); i >= 0 {
			many.Failf("samples", "%s and %s are both %s; narrow the pattern", a.events[i].samples.Path, path, e.name)
		}
		e.samples.Path = path
		a.events = append(a.events, e)
	}
	if len(a.events) > 0 {
		common = gw.PosteriorFile{} // what holds for one release need not hold for an event added to it
	}
	var named, patterned []string
	for _, e := range a.events {
		patterned = append(patterned, e.name)
	}
	for _, t := range singles {
		var name string
		t.Require("name")
		if t.String("name", &name); slices.Contains(named, name) {
			t.Failf("name", "%s is given twice; keep one", name)
		}
		named = append(named, name)
		if a.eventIndex(name) < 0 {
			if t.Value("samples") == nil && len(patterned) > 0 {
				t.Failf("name", "%q has no samples, and is none of the pattern's events; %s", name, suggest.Remedy(name, patterned))
			}
			t.Require("samples")
			a.events = append(a.events, eventSettings{name: name, samples: common})
		}
		a.readEvent(t, &a.events[a.eventIndex(name)])
	}
	a.pairSkyMaps(many)
	for _, e := range a.events {
		if strings.ContainsFunc(e.name, unicode.IsControl) {
			many.Failf("", "the name %q holds a control character; rename the event", e.name)
		}
	}
}

func (a *Analysis) eventIndex(name string) int {
	return slices.IndexFunc(a.events, func(e eventSettings) bool { return e.name == name })
}

func readPosteriorOptions(t *document.Table, file *gw.PosteriorFile) {
	t.String("label", &file.Label)
	if t.String("prior", (*string)(&file.Prior)); file.Prior != "" {
		t.Check("prior", file.Prior.Check())
	}
}

func (a *Analysis) readEvent(t *document.Table, e *eventSettings) {
	a.readPath(t, "samples", &e.samples.Path)
	a.readPath(t, "skymap", &e.skyMap)
	readPosteriorOptions(t, &e.samples)
	a.readSelection(t, e)

	var c gw.Counterpart
	host := t.Table("counterpart")
	host.Require("ra", "dec", "z", "sigma_z")
	host.Number("ra", &c.RA)
	host.Number("dec", &c.Dec)
	host.Number("z", &c.Z)
	host.NonNegative("sigma_z", &c.SigmaZ)
	switch {
	case !host.Present():
	case math.Abs(c.RA) > 360 || math.Abs(c.Dec) > 90:
		host.Failf("", "ra = %g, dec = %g is no position in degrees", c.RA, c.Dec)
	case c.Z <= 0 || max(c.Z, c.SigmaZ) >= cosmology.MaxRedshift:
		host.Failf("", "z = %g and sigma_z = %g must be redshifts between 0 and %g, not velocities", c.Z, c.SigmaZ, cosmology.MaxRedshift)
	default:
		c.RA, c.Dec = c.RA*math.Pi/180, c.Dec*math.Pi/180
		e.counterpart = &c
	}
}

// eventMasses lists the mass models that events name. It looks ahead, since the
// parameters are read before the events.
func (a *Analysis) eventMasses() (names []string) {
	events, _ := a.settings["event"].([]any)
	for _, event := range events {
		keys, _ := event.(map[string]any)
		if name, ok := keys["mass"].(string); ok {
			names = append(names, name)
		}
	}
	return names
}

// readSelection reads the mass model and the injections that an event has for itself.
func (a *Analysis) readSelection(t *document.Table, e *eventSettings) {
	var mass string
	if t.String("mass", &mass); mass != "" && len(a.model.masses) > 0 {
		t.Check("mass", a.model.addMass(mass))
		e.mass = a.model.massIndex(mass)
	}
	own := t.Table("injections")
	own.Require("path")
	a.readPath(own, "path", &e.injections.Path)
	own.NonNegative("total", &e.injections.Generated)
	own.NonNegative("far", &e.injections.FAR)
	own.NonNegative("snr", &e.injections.SNR)
}

// pairSkyMaps gives a map from the pattern to each event that has none of its own.
func (a *Analysis) pairSkyMaps(many *document.Table) {
	files := a.readPattern(many, "skymap")
	for i := range a.events {
		e := &a.events[i]
		if len(files) == 0 || e.skyMap != "" || e.counterpart != nil {
			continue
		}
		matches := slices.DeleteFunc(slices.Clone(files), func(path string) bool { return eventName(path) != e.name })
		if len(matches) == 0 {
			matches = slices.DeleteFunc(slices.Clone(files), func(path string) bool { return !a.onlyAbbreviates(eventName(path), e.name) })
		}
		switch len(matches) {
		case 0:
			a.warnings = append(a.warnings, fmt.Sprintf("%s: no sky map is named for %s, so it uses no catalogue", many.Place("skymap"), e.name))
		case 1:
			e.skyMap = matches[0]
		default:
			many.Failf("skymap", "%s and %s are both maps of %s; narrow the pattern", matches[0], matches[1], e.name)
		}
	}
	spare := slices.DeleteFunc(files, func(path string) bool {
		return slices.ContainsFunc(a.events, func(e eventSettings) bool { return e.skyMap == path || e.name == eventName(path) })
	})
	if len(spare) > 0 {
		a.warnings = append(a.warnings, fmt.Sprintf("%s: no event has the name of %s, first %s", many.Place("skymap"), count(len(spare), "sky map"), spare[0]))
	}
}

// onlyAbbreviates reports whether two names, such as GW150914 and GW150914_095045,
// are the short and long forms of one, with no other event on that day.
func (a *Analysis) onlyAbbreviates(first, second string) bool {
	short, long := min(first, second), max(first, second)
	if releaseName.FindString(long) != long || !strings.HasPrefix(long, short+"_") {
		return false
	}
	return !slices.ContainsFunc(a.events, func(e eventSettings) bool { return e.name != second && strings.HasPrefix(e.name, short) })
}
