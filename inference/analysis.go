// Package inference runs an analysis: it reads the file that describes one, does
// the steps that are not up to date, and holds the result.
package inference

import (
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/operators"
)

// An Analysis is a checked analysis file. It is immutable.
type Analysis struct {
	path     string
	settings map[string]any // the file as parsed, overrides applied
	warnings []string
	notes    []string // choices among the events' files
	lists    []string // files of events or parameters that it names

	catalog *catalogSettings // nil for spectral and bright sirens alone
	// gridded is the file of a prior that stands in for a catalogue, or "".
	gridded string
	mapping prior.MapSettings
	density string // a file
	// countDensity has the density counted from the catalogue instead.
	countDensity bool
	sampling     operators.Sampling
	keepSamples  bool
	epsilonRange [2]float64 // of the stored condensed form
	events       []eventSettings
	injections   gw.InjectionFile
	model        model

	evaluator     likelihood.Evaluator
	smoothOutside bool
	skyAverage    bool
	kernel        string
	guards        guards

	method  string // "" to go by the parameters
	sampler sampler.Settings
	// rough lets a rough likelihood steer the sampler, where that pays.
	rough bool

	report reportSettings
}

// Load reads an analysis file, and checks all that can be checked without
// reading the data. Each override is section.key=VALUE, with a TOML value or a
// bare string. Paths, in overrides too, are relative to the file.
func Load(path string, overrides ...string) (*Analysis, error) {
	file, err := document.Read(path, overrides, "event")
	if err != nil {
		return nil, err
	}
	a, root := &Analysis{path: path, settings: file.Values()}, file.Root()
	seed := int64(1)
	root.Int("seed", &seed, 0, math.MaxInt64)
	a.sampling.Seed = uint64(seed)
	fromGwcosmo, galaxies := root.Table("gwcosmo"), root.Table("catalog")
	a.readInference(root.Table("inference"))
	a.readModel(root.Table("model"), root.Table("parameters"), fromGwcosmo, galaxies)
	a.readCatalog(galaxies)
	a.readMap(root.Table("map"))
	a.readPrior(root.Table("prior"))
	a.readLikelihood(root.Table("likelihood"))
	a.readEvents(root.Table("events"), fromGwcosmo, root.Tables("event"))
	a.readInjections(root.Table("injections"))
	a.readReport(root.Table("report"))
	if err := file.Err(); err != nil {
		return nil, err
	}
	return a, nil
}

// usesSky reports whether events can meet galaxies.
func (a *Analysis) usesSky() bool { return a.catalog != nil || a.gridded != "" }

// readPath resolves a path against the analysis file's folder.
func (a *Analysis) readPath(t *document.Table, key string, target *string) {
	var path string
	if t.String(key, &path); path != "" {
		*target = paths.Resolve(filepath.Dir(a.path), path)
	}
}

// readPatterns lists the files that a path or pattern, or a list of them, stands for.
func (a *Analysis) readPatterns(t *document.Table, key string) (files []string) {
	var patterns []string
	t.Strings(key, &patterns)
	for _, pattern := range patterns {
		matches, err := paths.Expand(filepath.Dir(a.path), pattern)
		t.Check(key, err)
		// As in a shell, a wildcard passes over hidden files, such as the ._NAME that macOS leaves beside each copy.
		hidden := func(path string) bool { return strings.HasPrefix(filepath.Base(path), ".") }
		if shown := slices.DeleteFunc(slices.Clone(matches), hidden); len(shown) > 0 {
			matches = shown
		}
		files = append(files, matches...)
	}
	return files
}

// readListPath is readPath for a file that is a part of the settings, and so of the result's provenance.
func (a *Analysis) readListPath(t *document.Table, key string) (path string) {
	if a.readPath(t, key, &path); path != "" {
		a.lists = append(a.lists, path)
	}
	return path
}

func (a *Analysis) readMap(t *document.Table) {
	const largestNside = 1 << healpix.MaxOrder
	a.mapping = prior.DefaultMapSettings()
	m := &a.mapping
	t.Number("max_probability", &m.MaxProbability)
	t.Int("max_nside", &m.MaxNside, 1, largestNside)
	t.Int("min_nside", &m.MinNside, 1, largestNside)
	t.Number("min_probability", &m.MinProbability)
	t.Pair("threshold_range", &m.ThresholdRange)
	if a.countDensity = t.Value("density") == "catalog"; !a.countDensity {
		a.readPath(t, "density", &a.density)
	}
	t.Number("min_galaxies", &m.MinGalaxies)
	t.Number("max_variation", &m.MaxVariation)
	t.Check("", m.Check())
}

func (a *Analysis) readPrior(t *document.Table) {
	samples, draws := int64(100), string(operators.Lattice)
	t.Int("samples_per_galaxy", &samples, 1, 100_000)
	t.Choice("draws", &draws, string(operators.Lattice), string(operators.Random))
	a.sampling.PerGalaxy, a.sampling.Draws = int(samples), operators.Draws(draws)
	a.keepSamples = true
	t.Bool("keep_samples", &a.keepSamples)
	a.readEpsilonRange(t)
	a.readLeeway(t)
	if samples < 10 && a.sampling.Draws == operators.Lattice {
		a.warnings = append(a.warnings, t.Place("samples_per_galaxy")+
			`: a lattice of fewer than 10 samples distorts each galaxy's redshift error; use more, or draws = "random"`)
	}
}

// readEpsilonRange widens the range to hold the parameter's own values.
func (a *Analysis) readEpsilonRange(t *document.Table) {
	r := [2]float64{0, 2}
	if t.Pair("epsilon_range", &r) && !(-prior.MaxEpsilon <= r[0] && r[0] <= r[1] && r[1] <= prior.MaxEpsilon) {
		t.Failf("epsilon_range", "%g must rise, and lie between -%d and %[2]d", r, prior.MaxEpsilon)
	}
	own := a.model.parameters[epsilon].ends()
	a.epsilonRange = [2]float64{max(min(r[0], own[0]), -prior.MaxEpsilon), min(max(r[1], own[1]), prior.MaxEpsilon)}
}

func (a *Analysis) readLikelihood(t *document.Table) {
	evaluator, outside, selection := string(likelihood.Condensed), "sum", "uniform"
	t.Choice("evaluator", &evaluator, string(likelihood.Condensed), string(likelihood.Stream))
	t.Choice("outside_catalog", &outside, "sum", "kde")
	t.Choice("kernel", &a.kernel, "scott", "variance_preserving")
	t.Choice("selection_prior", &selection, "uniform", "sky_average")
	a.evaluator, a.smoothOutside = likelihood.Evaluator(evaluator), outside == "kde"
	if a.evaluator == likelihood.Stream && a.catalog != nil && !a.keepSamples {
		t.Failf("evaluator", "stream reads the prior's samples, which prior.keep_samples = false leaves out; change one of the two")
	}
	switch a.skyAverage = selection == "sky_average"; {
	case a.skyAverage && !a.usesSky():
		t.Failf("selection_prior", "sky_average is that of a catalogue's prior; add [catalog], or leave it out")
	case a.reweights() && !a.keepSamples:
		t.Failf("", "this analysis reweights the prior's samples, which prior.keep_samples = false leaves out; keep them")
	}
	a.guards = guards{injectionsPerEvent: 4, eventSamples: 10}
	t.NonNegative("min_injections_per_event", &a.guards.injectionsPerEvent)
	t.NonNegative("min_event_samples", &a.guards.eventSamples)
}

func (a *Analysis) readInference(t *document.Table) {
	effective := int64(1000)
	a.rough = true
	t.Bool("rough", &a.rough)
	t.Choice("method", &a.method, gridMethod, sampleMethod)
	t.Int("ess", &effective, 1, 1_000_000)
	t.Int("max_calls", &a.sampler.MaxCalls, 1, math.MaxInt64)
	a.sampler.Effective, a.sampler.Seed = float64(effective), a.sampling.Seed
}

func (a *Analysis) readInjections(t *document.Table) {
	t.Require("path")
	t.Check("path", a.checkOneInjectionFile(t.Value("path")))
	a.readPath(t, "path", &a.injections.Path)
	t.NonNegative("total", &a.injections.Generated)
	t.NonNegative("years", &a.injections.Years)
	a.readCuts(t, &a.injections)
	t.Check("", a.checkRepeatedInjections())
}
