package inference_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type result struct {
	*inference.Summary
	lines []string
}

func (r *result) said(fragment string) bool {
	return slices.ContainsFunc(r.lines, func(line string) bool { return strings.Contains(line, fragment) })
}

// run draws no figures unless told to, since they take longer than these small analyses.
func run(t *testing.T, path, out string, overrides ...string) *result {
	t.Helper()
	overrides = append([]string{"report.figures=false"}, overrides...)
	r := &result{}
	hear := func(line string) { r.lines = append(r.lines, line) }
	options := inference.Options{Out: out, Resources: testenv.Options(t, 2), Info: hear, Warn: hear}
	r.Summary = testenv.Must(testenv.Must(inference.Load(path, overrides...))(t).Run(t.Context(), options))(t)
	return r
}

func TestOnlyWhatChangedIsRedone(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	beside := func(name string) string { return filepath.Join(filepath.Dir(path), name) }
	for i, step := range []struct {
		change           func()
		prior, posterior bool // whether each is up to date
	}{
		{func() {}, false, false},
		{func() {}, true, true},
		{func() { edit(t, path, replace("[model]", "[model] # a comment")) }, true, true},
		{func() { edit(t, path, replace("alpha = 2", "alpha = 3")) }, true, false},
		{func() { edit(t, beside("event.dat"), func(s string) string { return s + "30 25 150 1 0.5\n" }) }, true, false},
		{func() { edit(t, filepath.Join(out, "posterior.parquet"), replace("PAR1", "PAR2")) }, true, false},
		{func() { edit(t, beside("galaxies.csv"), replace("0.045", "0.046")) }, false, false},
		{func() { edit(t, path, replace("alpha = 3", "alpha = 3\nOmega_m = 0.25")) }, false, false},
	} {
		step.change()
		if r := run(t, path, out); r.said("samples, up to date") != step.prior || r.said("posterior: up to date") != step.posterior {
			t.Errorf("step %d: %q", i, r.lines)
		}
	}
}

func TestStoredMediansFollowTheCatalogue(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	for _, magnitude := range []float64{12, 12, 11} {
		edit(t, filepath.Join(filepath.Dir(path), "galaxies.csv"), func(string) string {
			return "ra,dec,z,sigma_z,magnitude\n" + strings.Repeat(fmt.Sprintf("57.2,28.6,0.03,0.001,%g\n", magnitude), 10)
		})
		analysis := testenv.Must(inference.Load(path, "catalog.threshold=median"))(t)
		p := testenv.Must(analysis.Prior(t.Context(), inference.Options{Out: out, Resources: testenv.Options(t, 2)}))(t)
		testenv.Near(t, "threshold", p.Pixels()[0].Threshold, magnitude, 0)
	}
}

func TestGuardsCutPointsFromThePosteriorAlone(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	// The event's heavier mass is 28 to 34, and the injections' too.
	r := run(t, path, out, "parameters.H0=70", "parameters.mmaxbh={uniform=[24,40],points=17}", "likelihood.min_injections_per_event=20")
	posterior := filepath.Join(out, "posterior.parquet")
	injections, samples, lnLikelihood := column(t, posterior, "effective_injections"), column(t, posterior, "fewest_effective_samples"), column(t, posterior, "ln_likelihood")
	var fewInjections, fewSamples, finiteButCut int
	for i, weight := range column(t, posterior, "weight") {
		if cut := injections[i] < 20 || samples[i] < 10; cut != (weight == 0) {
			t.Errorf("point %d has weight %g with %g injections and %g samples", i, weight, injections[i], samples[i])
		}
		count := map[bool]int{true: 1}
		fewInjections, fewSamples = fewInjections+count[injections[i] < 20], fewSamples+count[samples[i] < 10]
		finiteButCut += count[weight == 0 && !math.IsInf(lnLikelihood[i], 0)]
	}
	d := r.Diagnostics
	if d.FewInjections != fewInjections || d.FewEventSamples != fewSamples || min(fewInjections, fewSamples, finiteButCut) == 0 || !r.said("most often one") {
		t.Errorf("%+v, want %d and %d; %q", d, fewInjections, fewSamples, r.lines)
	}
}

func TestBadInputLeavesNothingBehind(t *testing.T) {
	cut := func(content string) string { return content[:len(content)-15] }
	for _, c := range []struct {
		file   string
		change func(string) string
		want   string
	}{
		{"analysis.toml", replace("galaxies.csv", "nowhere.csv"), "nowhere.csv: no such file"},
		{"analysis.toml", replace("event.fits.gz", "nowhere.fits"), "nowhere.fits: no such file"},
		{"analysis.toml", replace("alpha = 2", ""), "analysis.toml: no value for alpha"},
		{"analysis.toml", func(s string) string { return replace(", points = 25", "")(s) + "[inference]\nmethod = 'grid'\n" }, "analysis.toml: line 31: H0 has no points"},
		{"galaxies.csv", replace("sigma_z", "error"), `galaxies.csv: no column "sigma_z"`},
		{"galaxies.csv", cut, "galaxies.csv: line 5"},
		{"event.fits.gz", cut, "event.fits.gz: "},
		{"event.dat", replace(" ra ", " alpha "), `event.dat: no column "ra"`},
		{"event.dat", func(s string) string { return s + "30 25 NaN 1 0.5\n" }, "event.dat: line 42: luminosity_distance is missing or NaN"},
		{"injections.csv", func(s string) string { return s + "30,25,100,\n" }, "injections.csv: line 42"},
	} {
		path, out := sandbox(t), filepath.Join(t.TempDir(), "out")
		edit(t, filepath.Join(filepath.Dir(path), c.file), c.change)
		_, err := testenv.Must(inference.Load(path))(t).Run(t.Context(), inference.Options{Out: out, Resources: testenv.Options(t, 2)})
		testenv.WantError(t, err, c.want)
		if entries, err := os.ReadDir(out); err == nil {
			t.Errorf("%s: left %v", c.want, entries)
		}
	}
}

func TestAGridWithNoAcceptedPointSaysWhy(t *testing.T) {
	for override, want := range map[string]string{
		"parameters.mminbh=90":                    "mminbh = 90 must be below mmaxbh = 80",
		"likelihood.min_event_samples=50":         "one has fewer than 50 effective samples at 25 of 25",
		"likelihood.min_injections_per_event=100": "the injections have at most",
	} {
		_, err := testenv.Must(inference.Load(sandbox(t), override))(t).Run(t.Context(), inference.Options{Out: t.TempDir()})
		testenv.WantError(t, err, "no point of the grid is accepted", want)
	}
}

func TestDroppedGalaxiesAreReportedOnEveryRun(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	edit(t, filepath.Join(filepath.Dir(path), "galaxies.csv"), replace("0.045", "NaN"))
	for range 2 {
		if r := run(t, path, out); r.Dropped["catalog"]["with a missing or NaN z"] != 1 || !r.said("galaxies.csv, line 3: dropped 1 row with a missing or NaN z") {
			t.Errorf("dropped %v; %q", r.Dropped, r.lines)
		}
	}
}

func Example() {
	out, err := os.MkdirTemp("", "sirenflow")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(out)
	analysis, err := inference.Load("testdata/version1/analysis.toml", "parameters.H0.points=61")
	if err != nil {
		log.Fatal(err)
	}
	summary, err := analysis.Run(context.Background(), inference.Options{Out: out})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(summary.Free, "on", summary.Diagnostics.Points, "points, from a", summary.Events[0].Kind, "event")
	// Output: [H0] on 61 points, from a catalog event
}

func TestCoarseLatticesAreReported(t *testing.T) {
	path := sandbox(t)
	edit(t, filepath.Join(filepath.Dir(path), "galaxies.csv"), replace("0.030,0.001", "0.030,0.04"))
	for setting, coarse := range map[string]bool{"samples_per_galaxy=10": true, "samples_per_galaxy=1000": false, "draws=random": false} {
		if r := run(t, path, t.TempDir(), "prior."+setting); r.said("lie too far apart") != coarse || r.said("a few draws decide") != (setting == "draws=random") {
			t.Errorf("%s: %q", setting, r.lines)
		}
	}
}

func TestAConstantThresholdFollowsTheDensityMap(t *testing.T) {
	path, density := sandbox(t), filepath.Join(t.TempDir(), "density.fits")
	for galaxies, good := range map[float64]int{9: 0, 10: 1} {
		counts := slices.Repeat([]float64{100}, int(healpix.CellCount(5)))
		counts[healpix.CellAt(5, 0.9983, 0.4992).Nested()] = galaxies
		testenv.Must(0, fits.WriteFlat(density, fits.Nested, []fits.Column{{Name: "N", Floats: counts}}))(t)
		if r := run(t, path, t.TempDir(), "map.density="+density); r.Events[0].Pixels != good {
			t.Errorf("with %g galaxies the event has %d pixels", galaxies, r.Events[0].Pixels)
		}
	}
}

func TestOutputsNeverReplaceInputs(t *testing.T) {
	for name, key := range map[string]string{"pixels.csv": "catalog.path", "prior/galaxies.parquet": "catalog.path", "prior/.notes": ""} {
		path, out := sandbox(t), t.TempDir()
		mine, override := filepath.Join(out, name), "seed=1"
		testenv.Must(0, os.MkdirAll(filepath.Dir(mine), 0o777))(t)
		testenv.Must(0, os.Link(filepath.Join(filepath.Dir(path), "galaxies.csv"), mine))(t)
		if key != "" {
			override = key + "=" + mine
		}
		_, err := testenv.Must(inference.Load(path, override))(t).Run(t.Context(), inference.Options{Out: out})
		if testenv.WantError(t, err, filepath.Base(name), "folder"); len(column(t, mine, "sigma_z")) != 4 {
			t.Errorf("%s was replaced", name)
		}
	}
}

func TestANewPriorUnderAnOldSummaryIsPointedOut(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	run(t, path, out)
	for _, step := range []struct {
		override string
		warnings int
	}{{"parameters.alpha=3", 0}, {"seed=2", 1}} {
		warnings := 0
		testenv.Must(testenv.Must(inference.Load(path, step.override))(t).Prior(t.Context(), inference.Options{Out: out, Warn: func(string) { warnings++ }}))(t)
		if warnings != step.warnings {
			t.Errorf("%s: %d warnings", step.override, warnings)
		}
	}
	if r := run(t, path, out); r.said("earlier run") {
		t.Errorf("said %q", r.lines)
	}
}
