package inference_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func combineInto(t *testing.T, out string, parameters []string, results ...string) *result {
	t.Helper()
	r := &result{}
	hear := func(line string) { r.lines = append(r.lines, line) }
	r.Summary = testenv.Must(inference.Combine(t.Context(), results, parameters, inference.Options{Out: out, Resources: testenv.Options(t, 1), Info: hear, Warn: hear}))(t)
	return r
}

func wantNormal(t *testing.T, what string, e inference.Estimate, mean, sigma, tolerance float64) {
	t.Helper()
	want := distuv.Normal{Mu: mean, Sigma: sigma}
	for share, got := range map[float64]float64{0.16: e.Lower, 0.5: e.Median, 0.84: e.Upper} {
		testenv.Near(t, what, got, want.Quantile(share), tolerance)
	}
}

func TestCombineMultipliesNormals(t *testing.T) {
	// 70 +- 6 times 80 +- 8 is 73.6 +- 4.8.
	grid := normalOnGrid(t, flatForm, 70, 6, 31)
	for name, c := range map[string]struct {
		first, second string
		tolerance     float64
	}{
		"coarse grids": {grid, normalOnGrid(t, flatForm, 80, 8, 24), 0.001},
		"mixed":        {grid, bilbyOfH0(t, flatInBilby, normalDraws(1, 30_000, 80, 8)), 0.1},
		"samples":      {bilbyOfH0(t, flatInBilby, normalDraws(2, 30_000, 70, 6)), bilbyOfH0(t, flatInBilby, normalDraws(3, 30_000, 80, 8)), 0.1},
	} {
		out := t.TempDir()
		r := combineInto(t, out, nil, c.first, c.second)
		wantNormal(t, name, r.Parameters["H0"], 73.6, 4.8, c.tolerance)
		if r.Method != "combined" || len(r.Provenance.Inputs) != 2 || len(r.Provenance.Inputs[1].SHA256) != 64 || len(r.Warnings) > 0 {
			t.Errorf("%s: %+v", name, r.Summary)
		}
		if c := compareOne(t, out, normalOnGrid(t, flatForm, 73.6, 4.8, 41)); (c.Noise == 0) != (name == "coarse grids") || c.Divergence > c.NoiseLimit+1e-7 {
			t.Errorf("%s against the exact product: %+v", name, c)
		}
		// With 60 +- 6.4 too, it is 68.704 +- 3.84.
		wantNormal(t, name+", again", combineInto(t, t.TempDir(), nil, out, normalOnGrid(t, flatForm, 60, 6.4, 41)).Parameters["H0"], 68.704, 3.84, 1.5*c.tolerance)
	}
}

func TestCombineCountsThePriorOnce(t *testing.T) {
	// The precisions are 1/36 + 1/64 - 1/144 = 21/576, and the means are weighted by them.
	prior, inBilby := inference.PriorForm{Kind: "normal", Values: [2]float64{75, 12}}, `{"__name__": "Gaussian", "kwargs": {"mu": 75, "sigma": 12}}`
	first, mean, sigma := normalOnGrid(t, prior, 70, 6, 41), (70*16+80*9-75*4)/21.0, math.Sqrt(576.0/21)
	wantNormal(t, "grids", combineInto(t, t.TempDir(), nil, first, normalOnGrid(t, prior, 80, 8, 50)).Parameters["H0"], mean, sigma, 0.001)
	wantNormal(t, "samples", combineInto(t, t.TempDir(), nil, first, bilbyOfH0(t, inBilby, normalDraws(4, 30_000, 80, 8))).Parameters["H0"], mean, sigma, 0.1)

	// Samples of a prior alone add nothing, whatever that prior is.
	for inBilby, quantile := range map[string]func(float64) float64{
		`{"__name__": "LogUniform", "kwargs": {"minimum": 1, "maximum": 1000}}`:          func(u float64) float64 { return math.Pow(1000, u) },
		`{"__name__": "PowerLaw", "kwargs": {"alpha": 2, "minimum": 0, "maximum": 150}}`: func(u float64) float64 { return 150 * math.Cbrt(u) },
	} {
		var values []float64
		for i := range 5000 {
			values = append(values, quantile((float64(i*1237%5000)+0.5)/5000))
		}
		silent, out := bilbyOfH0(t, inBilby, values), t.TempDir()
		r := combineInto(t, t.TempDir(), nil, normalOnGrid(t, flatForm, 70, 6, 41), silent)
		if wantNormal(t, inBilby, r.Parameters["H0"], 70, 6, 0.03); !r.said("the priors of H0 differ") || !r.said("from 20 to 140") {
			t.Errorf("said %q", r.lines)
		}
		if r := combineInto(t, out, nil, silent, silent); !r.said("are the same result") {
			t.Errorf("said %q", r.lines)
		}
		testenv.Near(t, "the median of "+inBilby, combineInto(t, t.TempDir(), nil, out, silent).Parameters["H0"].Median/quantile(0.5), 1, 0.01)
	}
}

func TestCombineKeepsToTheSharedRange(t *testing.T) {
	upper := inference.PriorForm{Kind: "uniform", Values: [2]float64{73.6, 200}}
	r := combineInto(t, t.TempDir(), nil, normalOnGrid(t, flatForm, 70, 6, 41), normalOnGrid(t, upper, 80, 8, 41))
	testenv.Near(t, "the median of half a normal", r.Parameters["H0"].Median, 73.6+4.8*distuv.UnitNormal.Quantile(0.75), 0.001)
	if got := r.Priors["H0"]; got.Values != [2]float64{73.6, 140} {
		t.Errorf("the prior is %v", got)
	}
}

func TestCombineInTwoDimensions(t *testing.T) {
	// Opposite correlations of 0.8 cancel, and leave each variance (1 - 0.64) / 2 of what it was.
	tilted := func(seed uint64, rho float64) string {
		x, y := normalDraws(seed, 20_000, 80, 10), normalDraws(seed+1, 20_000, 80, 10)
		for i := range y {
			y[i] = 80 + rho*(x[i]-80) + 0.6*(y[i]-80)
		}
		return testenv.File(t, "result.json", bilbyText(t, flatInBilby, map[string][]float64{"H0": x, "mu_g": y}))
	}
	a, b := tilted(1, 0.8), tilted(3, -0.8)
	joint, alone := combineInto(t, t.TempDir(), []string{"mu_g", "H0"}, a, b), combineInto(t, t.TempDir(), nil, a, b)
	wantNormal(t, "H0", joint.Parameters["H0"], 80, math.Sqrt(18), 0.15)
	wantNormal(t, "H0 alone", alone.Parameters["H0"], 80, math.Sqrt(50), 0.2)
	if joint.said("mu_g") || !alone.said("both free mu_g") || !alone.said("marginalised separately over mu_g") {
		t.Errorf("said %q and %q", joint.lines, alone.lines)
	}
}

func TestCombineGivesOneAnalysisOfAllTheEvents(t *testing.T) {
	path := sandbox(t)
	event := string(testenv.Must(os.ReadFile(filepath.Join(filepath.Dir(path), "event.dat")))(t))
	other := testenv.File(t, "other.dat", event[:strings.LastIndex(event[:len(event)*2/3], "\n")+1])
	settings := []string{"parameters.H0={log_uniform=[20,140],points=41}", "parameters.epsilon={beta=[2,3],points=9}"}
	first, second, both, product := t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir()
	run(t, path, first, settings...)
	secondEvent := "[[event]]\nname = \"two\"\nsamples = '" + other + "'\nskymap = \"event.fits.gz\"\nprior = \"comoving\"\n\n[injections]"
	edit(t, path, replace("[injections]", secondEvent))
	want := run(t, path, both, settings...)
	edit(t, path, func(s string) string {
		return s[:strings.Index(s, "[[event]]")] + s[strings.LastIndex(s, "[[event]]"):]
	})
	run(t, path, second, settings...)

	got := combineInto(t, product, []string{"H0", "epsilon"}, first, second)
	weights := column(t, filepath.Join(both, "posterior.parquet"), "weight")
	for i, weight := range column(t, filepath.Join(product, "posterior.parquet"), "weight") {
		testenv.Near(t, "weight", weight, weights[i], 1e-4*weights[i])
	}
	testenv.Near(t, "H0", got.Parameters["H0"].Median, want.Parameters["H0"].Median, 1e-3)
	if len(got.Events) != 2 || got.Fixed["alpha"] != 2 || got.said("both hold") || !combineInto(t, t.TempDir(), nil, both, second).said("both hold two") {
		t.Errorf("%+v said %q", got.Summary, got.lines)
	}
}

func TestCombineWarnsOfWhatItCannotMend(t *testing.T) {
	values := normalDraws(1, 1000, 70, 5)
	sampled := func(summary inference.Summary) string {
		summary.Method = "sample"
		return resultFolder(t, summary, flatForm, values, slices.Repeat([]float64{1}, len(values)))
	}
	a := sampled(inference.Summary{Sampling: &inference.Sampling{}, Events: []inference.EventSummary{{Name: "GW150914"}}, Fixed: map[string]float64{"Omega_m": 0.3}})
	values = normalDraws(2, 1000, 84, 2)
	b := sampled(inference.Summary{Events: []inference.EventSummary{{Name: "GW150914_095045"}}, Fixed: map[string]float64{"Omega_m": 0.25}, Warnings: []string{"odd"}})
	r := combineInto(t, t.TempDir(), nil, a, b)
	for _, want := range []string{"did not converge", "both hold GW150914", "different universes", "the product is noisy", "1 warning, starting with: odd"} {
		if !r.said(want) {
			t.Errorf("no %q in %q", want, r.Warnings)
		}
	}
}

func TestCombineRefusesAndLeavesNothing(t *testing.T) {
	a, b, values := normalOnGrid(t, flatForm, 70, 6, 41), normalOnGrid(t, flatForm, 80, 8, 41), normalDraws(1, 500, 70, 1)
	three := testenv.File(t, "three.json", bilbyText(t, flatInBilby, map[string][]float64{"x": values, "y": values, "z": values}))
	named, priorless := bilbyOfH0(t, flatInBilby, values), normalOnGrid(t, flatForm, 75, 8, 41)
	edit(t, filepath.Join(priorless, "summary.json"), replace(`"priors"`, `"other"`))
	for _, c := range []struct{ first, second, out, want string }{
		{a, b, b, "is an input"},
		{a, filepath.Join(b, "posterior.parquet"), b + "/.", "is an input"},
		{a, named, filepath.Dir(named), "is an input"},
		{a, named, b, "holds the result of an analysis"},
		{a, priorless, "", "does not record the prior of H0"},
		{a, bilbyOfH0(t, `{"__name__": "Cauchy", "kwargs": {"alpha": 70, "beta": 1}}`, values), "", `the kind "Cauchy" is unknown`},
		{a, normalOnGrid(t, inference.PriorForm{Kind: "uniform", Values: [2]float64{150, 200}}, 170, 8, 41), "", "shares no range"},
		{named, bilbyOfH0(t, flatInBilby, normalDraws(2, 500, 120, 1)), "", "do not overlap"},
		{three, three, "", "choose from x, y, z"},
	} {
		fresh := filepath.Join(t.TempDir(), "out")
		if c.out == "" {
			c.out = fresh
		}
		_, err := inference.Combine(t.Context(), []string{c.first, c.second}, nil, inference.Options{Out: c.out})
		testenv.WantError(t, err, c.want)
		if _, err := os.Stat(fresh); err == nil {
			t.Errorf("%s: left a folder", c.want)
		}
	}
}
