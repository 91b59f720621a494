package inference

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/internal/eventstore"
	"github.com/sirenflow/sirenflow/internal/gwcosmo"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

type eventSettings struct {
	name    string
	samples gw.PosteriorFile
	// imported is set if the samples are in a file of imported events.
	imported *eventstore.Event
	// gwcosmoPrior is what an entry of gwcosmo's gave, and looseLabel is set if it gave the label.
	gwcosmoPrior gwcosmo.Prior
	looseLabel   bool
	// single is set if [[event]] gave the samples.
	single bool

	skyMap string
	// skyMaps are those of a pattern among which the label is yet to choose.
	skyMaps     []string
	counterpart *gw.Counterpart
	// mass indexes the model's masses, and injections has no path unless the event has its own.
	mass       int
	injections gw.InjectionFile
}

func (a *Analysis) readEvents(many, fromGwcosmo *document.Table, singles []*document.Table) {
	var common gw.PosteriorFile
	readPosteriorOptions(many, &common)
	files, list := a.readPatterns(many, "samples"), a.readList(many)
	a.readGwcosmoEvents(fromGwcosmo, common)
	if len(files)+len(a.events) == 0 && list.holdsPaths() {
		files, list = list.paths(), eventList{}
	}
	for _, path := range a.dropTwins(files, common.Prior) {
		a.events = append(a.events, eventsIn(many, path, common)...)
	}
	if len(a.events) > 0 {
		common = gw.PosteriorFile{} // what holds for one release need not hold for an event added to it
	}
	a.readSingles(singles, common)
	left := a.selectEvents(many, list)
	a.pairSkyMaps(many, left)
	for _, e := range a.events {
		if strings.ContainsFunc(e.name, unicode.IsControl) {
			many.Failf("", "the name %q holds a control character; rename the event", e.name)
		}
		many.Check("", e.checkImported())
	}
	many.Check("", a.checkRepeatedNames())
}

// eventsIn returns the event whose samples a file holds, or all those that were imported into it.
func eventsIn(t *document.Table, path string, options gw.PosteriorFile) []eventSettings {
	options.Path = path
	imported, err := eventstore.Open(path)
	t.Check("samples", err)
	if imported == nil {
		return []eventSettings{{name: eventName(path), samples: options}}
	}
	events := make([]eventSettings, len(imported))
	for i := range imported {
		e := &imported[i]
		events[i] = eventSettings{name: e.Name, samples: options, imported: e, counterpart: (*gw.Counterpart)(e.Counterpart)}
	}
	return events
}

func (a *Analysis) readSingles(singles []*document.Table, common gw.PosteriorFile) {
	patterned := namesOf(a.events)
	var named []string
	for _, t := range singles {
		var name, path string
		t.Require("name")
		t.String("name", &name)
		a.readPath(t, "samples", &path)
		if path == "" {
			if same := matching(name, patterned); len(same) > 0 && slices.Min(same) == slices.Max(same) {
				name = same[0]
			}
		}
		if slices.Contains(named, name) {
			t.Failf("name", "%s is given twice; keep one", name)
		}
		named = append(named, name)
		i := slices.IndexFunc(a.events, func(e eventSettings) bool { return e.name == name })
		if i < 0 {
			if t.Value("samples") == nil && len(patterned) > 0 {
				t.Failf("name", "%q has no samples, and is none of the pattern's events; %s", name, suggest.Remedy(name, patterned))
			}
			t.Require("samples")
			i, a.events = len(a.events), append(a.events, eventSettings{name: name, samples: common})
		}
		if path != "" {
			// This also settles which of a pattern's files is meant, where it has several.
			others := slices.DeleteFunc(a.events[i+1:], func(e eventSettings) bool { return e.name == name })
			a.events = a.events[:i+1+len(others)]
			a.setSamples(t, &a.events[i], path)
		}
		a.readEvent(t, &a.events[i])
	}
}

func (a *Analysis) setSamples(t *document.Table, e *eventSettings, path string) {
	hadMap := e.hasSkyMap()
	e.samples.Path, e.imported, e.single = path, nil, true
	held := eventsIn(t, path, e.samples)
	if held[0].imported == nil {
		if hadMap && !e.hasSkyMap() && t.Value("skymap") == nil {
			a.warnings = append(a.warnings, t.Place("samples")+": other samples leave the imported sky map of "+e.name+" unused; add skymap")
		}
		return
	}
	same := matching(e.name, namesOf(held))
	if len(same) != 1 {
		t.Failf("name", "%s holds no one event named %q; %s", path, e.name, suggest.Remedy(e.name, namesOf(held)))
		return
	}
	own := held[slices.Index(namesOf(held), same[0])]
	e.imported, e.counterpart = own.imported, cmp.Or(own.counterpart, e.counterpart)
}

func namesOf(events []eventSettings) []string {
	names := make([]string, len(events))
	for i, e := range events {
		names[i] = e.name
	}
	return names
}

func readPosteriorOptions(t *document.Table, file *gw.PosteriorFile) {
	t.String("label", &file.Label)
	if t.String("prior", (*string)(&file.Prior)); file.Prior != "" {
		t.Check("prior", file.Prior.Check())
	}
}

func (a *Analysis) readEvent(t *document.Table, e *eventSettings) {
	a.readPath(t, "skymap", &e.skyMap)
	readPosteriorOptions(t, &e.samples)
	if t.Value("prior") != nil {
		e.gwcosmoPrior = gwcosmo.Prior{}
	}
	e.looseLabel = e.looseLabel && t.Value("label") == nil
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
	a.readCuts(own, &e.injections)
}

// readCuts warns of a 0, which to gwcosmo means no cut.
func (a *Analysis) readCuts(t *document.Table, file *gw.InjectionFile) {
	read := func(key string, cut *float64) {
		if t.NonNegative(key, cut); *cut == 0 && t.Value(key) != nil {
			a.warnings = append(a.warnings, t.Place(key)+": "+key+" = 0 counts as left out, so a release gets the default cut; give the one that chose the events")
		}
	}
	read("far", &file.FAR)
	read("snr", &file.SNR)
}
