package inference_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

const flatInBilby = `{"__prior__": true, "__name__": "Uniform", "kwargs": {"minimum": 20, "maximum": 140}}`

var flatForm = inference.PriorForm{Kind: "uniform", Values: [2]float64{20, 140}}

// resultFolder writes a result of H0 alone.
func resultFolder(t *testing.T, summary inference.Summary, prior inference.PriorForm, values, weights []float64) string {
	dir := t.TempDir()
	posterior := filepath.Join(dir, "posterior.parquet")
	floats.Scale(1/floats.Sum(weights), weights)
	source := pipeline.FromColumns(pipeline.Values("H0", "", values), pipeline.Values("weight", "", weights))
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), source, parquet.Write(posterior, nil)))(t)
	summary.Format, summary.Version, summary.Free, summary.Priors = "sirenflow-result", 1, []string{"H0"}, map[string]inference.PriorForm{"H0": prior}
	summary.Provenance.Posterior = testenv.Must(paths.Sum(t.Context(), posterior))(t)
	testenv.Must(0, os.WriteFile(filepath.Join(dir, "summary.json"), testenv.Must(json.Marshal(summary))(t), 0o666))(t)
	return dir
}

// normalOnGrid writes a normal posterior, which is taken to include the prior.
func normalOnGrid(t *testing.T, prior inference.PriorForm, mean, sigma float64, points int) string {
	low, high := prior.Values[0], prior.Values[1]
	if prior.Kind == "normal" {
		low, high = low-5*high, low+5*high
	}
	nodes, weights := floats.Span(make([]float64, points), low, high), make([]float64, points)
	for i, x := range nodes {
		weights[i] = distuv.Normal{Mu: mean, Sigma: sigma}.Prob(x)
	}
	weights[0], weights[points-1] = weights[0]/2, weights[points-1]/2
	return resultFolder(t, inference.Summary{Method: "grid"}, prior, nodes, weights)
}

// normalDraws lie between 20 and 140.
func normalDraws(seed uint64, n int, mean, sigma float64) (values []float64) {
	for random := rand.New(rand.NewPCG(seed, 0)); len(values) < n; {
		if x := mean + sigma*random.NormFloat64(); x > 20 && x < 140 {
			values = append(values, x)
		}
	}
	return values
}

// bilbyText gives each column but log_likelihood the same prior.
func bilbyText(t *testing.T, prior string, columns map[string][]float64) string {
	var names, priors []string
	for name := range columns {
		if name != "log_likelihood" {
			names, priors = append(names, fmt.Sprintf("%q", name)), append(priors, fmt.Sprintf("%q: %s", name, prior))
		}
	}
	slices.Sort(names)
	return fmt.Sprintf(`{"label": "NaN \" Infinity", "log_evidence": NaN, "log_bayes_factor": -Infinity, "search_parameter_keys": [%s],
		"priors": {"__prior_dict__": true, "__name__": "PriorDict", "Omega_m": {"__name__": "DeltaFunction", "kwargs": {"peak": 0.3}}, %s},
		"posterior": {"__dataframe__": true, "content": %s}}`, strings.Join(names, ","), strings.Join(priors, ","), testenv.Must(json.Marshal(columns))(t))
}

func bilbyOfH0(t *testing.T, prior string, values []float64) string {
	return testenv.File(t, "result.json", bilbyText(t, prior, map[string][]float64{"H0": values}))
}

func compareOne(t *testing.T, a, b string) inference.Comparison {
	t.Helper()
	comparisons := testenv.Must(inference.Compare(t.Context(), a, b, nil, inference.Options{Resources: testenv.Options(t, 1)}))(t)
	if len(comparisons) != 1 {
		t.Fatalf("compared %+v", comparisons)
	}
	return comparisons[0]
}

func TestCompareAgreesWithQuadrature(t *testing.T) {
	const n = 30_000
	for _, c := range []struct {
		mean, other, sigma float64
		verdict            inference.Verdict
	}{{70, 70.2, 8, inference.Agree}, {70, 72, 8, inference.Differ}, {70, 70, 16, inference.Differ}, {20, 20, 8, inference.Agree}, {20, 15, 8, inference.Differ}} {
		p, q := distuv.Normal{Mu: c.mean, Sigma: 8}, distuv.Normal{Mu: c.other, Sigma: c.sigma}
		want := quad.Fixed(func(x float64) float64 {
			p, q := p.Prob(x)/(p.CDF(140)-p.CDF(20)), q.Prob(x)/(q.CDF(140)-q.CDF(20))
			return (p*math.Log(2*p/(p+q)) + q*math.Log(2*q/(p+q))) / 2
		}, 20, 140, 300, nil, 0)
		grid, samples := normalOnGrid(t, flatForm, c.mean, 8, 41), bilbyOfH0(t, flatInBilby, normalDraws(1, n, c.other, c.sigma))
		exact := compareOne(t, grid, normalOnGrid(t, flatForm, c.other, c.sigma, 32))
		if testenv.Near(t, fmt.Sprint("grids ", c), exact.Divergence, want, 1e-7); exact.Verdict != c.verdict || exact.NoiseLimit != 0 {
			t.Errorf("%v: %+v", c, exact)
		}
		for _, other := range []string{grid, bilbyOfH0(t, flatInBilby, normalDraws(2, n, c.mean, 8))} {
			got := compareOne(t, other, samples)
			if testenv.Near(t, fmt.Sprint("samples ", c), got.Divergence, want, got.NoiseLimit+3*math.Sqrt(want/n)); got.Verdict != c.verdict {
				t.Errorf("%v: %+v", c, got)
			}
		}
	}
}

func TestFewEffectiveSamplesCannotTell(t *testing.T) {
	grid, few := normalOnGrid(t, flatForm, 70, 8, 121), normalDraws(3, 200, 70, 8)
	many := normalDraws(3, 20_000, 70, 8)
	sampled := inference.Summary{Method: "sample", Sampling: &inference.Sampling{Converged: true, Effective: map[string]float64{"H0": 200}}}
	chain := slices.Clone(many)
	for i := 1; i < len(chain); i++ {
		chain[i] = 70 + 0.98*(chain[i-1]-70) + math.Sqrt(1-0.98*0.98)*(many[i]-70)
	}
	for name, path := range map[string]string{
		"few":        bilbyOfH0(t, flatInBilby, few),
		"repeated":   bilbyOfH0(t, flatInBilby, slices.Repeat(few, 50)),
		"correlated": bilbyOfH0(t, flatInBilby, chain),
		"ours":       resultFolder(t, sampled, flatForm, chain, slices.Repeat([]float64{1}, len(chain))),
	} {
		if c := compareOne(t, grid, path); c.Verdict != inference.Undecided || c.Effective[1] < 120 || c.Effective[1] > 330 || c.Noise < 0.002 {
			t.Errorf("%s: %+v", name, c)
		}
	}
}

func TestANestedSamplersOrderIsNoCorrelation(t *testing.T) {
	values, lnLikelihood := normalDraws(4, 2000, 20, 8), []float64{}
	slices.Sort(values)
	slices.Reverse(values)
	for _, x := range values {
		lnLikelihood = append(lnLikelihood, -(x-20)*(x-20)/128)
	}
	path := testenv.File(t, "nested.json", bilbyText(t, flatInBilby, map[string][]float64{"H0": values, "log_likelihood": lnLikelihood}))
	testenv.Near(t, "effective samples", compareOne(t, path, path).Effective[0], 2000, 1e-9)
}

func gzipped(t *testing.T, content string) string {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	testenv.Must(w.Write([]byte(content)))(t)
	testenv.Must(0, w.Close())(t)
	return zipped.String()
}

func TestResultsAreReadByContent(t *testing.T) {
	values := normalDraws(5, 500, 70, 8)
	plain, columns := bilbyOfH0(t, flatInBilby, values), map[string][]float64{"H0": values}
	for name, content := range map[string]string{
		"gzipped":        gzipped(t, bilbyText(t, flatInBilby, columns)),
		"python":         bilbyText(t, `"bilby.core.prior.Uniform(minimum=20, maximum=140.0, name='H0', unit=None)"`, columns),
		"cosmology name": bilbyText(t, `{"__name__": "UniformSourceFrame", "kwargs": {"minimum": 20, "maximum": 140, "cosmology": "Planck15"}}`, columns),
		"cosmology object": bilbyText(t, `{"__name__": "UniformComovingVolume", "kwargs": {"minimum": 20, "maximum": 140,
			"cosmology": {"__cosmology__": true, "H0": {"__astropy_quantity__": true, "value": 67.7}, "Ob0": NaN}}}`, columns),
	} {
		testenv.Near(t, name, compareOne(t, plain, testenv.File(t, "result.txt", content)).Divergence, 0, 1e-12)
	}
	folder := filepath.Join(version1, "output")
	for _, file := range []string{"summary.json", "posterior.parquet"} {
		testenv.Near(t, file, compareOne(t, folder, filepath.Join(folder, file)).Divergence, 0, 1e-12)
	}
	spelt := func(name string) string {
		return testenv.File(t, "result.json", bilbyText(t, flatInBilby, map[string][]float64{name: values}))
	}
	if c := compareOne(t, spelt("mu_g_0"), spelt("mu_g_low")); c.Parameter != "mu_g_low" {
		t.Errorf("compared %+v", c)
	}
}

func TestBadResultsAreRefused(t *testing.T) {
	good, values := normalOnGrid(t, flatForm, 70, 8, 41), normalDraws(6, 500, 70, 8)
	text := bilbyText(t, flatInBilby, map[string][]float64{"H0": values})
	file := func(content string) string { return testenv.File(t, "bad.json", content) }
	swapped := normalOnGrid(t, flatForm, 60, 8, 41)
	edit(t, filepath.Join(swapped, "posterior.parquet"), func(string) string {
		return string(testenv.Must(os.ReadFile(filepath.Join(good, "posterior.parquet")))(t))
	})
	copied := func(name string) string { return file(string(testenv.Must(os.ReadFile(filepath.Join(good, name)))(t))) }
	for path, want := range map[string]string{
		t.TempDir():                   "has no summary.json",
		file("H0\n70\n"):              "is no result",
		file("{}"):                    "holds no posterior",
		file(text[:len(text)/2]):      "is cut off",
		file(gzipped(t, text)[:2000]): "is cut off",
		copied("summary.json"):        "is a summary without its posterior",
		copied("posterior.parquet"):   "has no summary.json beside it",
		swapped:                       "is not the posterior that",
		file(strings.Replace(text, `"H0":[`, `"H0":[NaN,`, 1)):                                               "sample 1 of H0 is NaN",
		bilbyOfH0(t, flatInBilby, append(values, 150)):                                                       "sample 501 of H0 is 150, outside its prior",
		bilbyOfH0(t, flatInBilby, slices.Repeat([]float64{70}, 100)):                                         "fewer than 10 distinct samples",
		bilbyOfH0(t, flatInBilby, []float64{}):                                                               "fewer than 10 distinct samples",
		file(strings.ReplaceAll(text, "H0", "h")):                                                            "share no free parameter",
		file(bilbyText(t, flatInBilby, map[string][]float64{"H0": values, "w0": values[:3]})):                "w0 has 3 samples, but H0 has 500",
		resultFolder(t, inference.Summary{Method: "grid"}, flatForm, []float64{1, 3, 2}, []float64{1, 1, 1}): "do not form a grid",
	} {
		_, err := inference.Compare(t.Context(), good, path, nil, inference.Options{})
		testenv.WantError(t, err, path, want)
	}
	for name, want := range map[string]string{"Ho": `did you mean "H0"?`, "Omega_m": "Omega_m is fixed at 0.3"} {
		_, err := inference.Compare(t.Context(), file(text), good, []string{name}, inference.Options{})
		testenv.WantError(t, err, want)
	}
	if _, err := inference.Compare(t.Context(), good, "nowhere.out", nil, inference.Options{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing result gave %v", err)
	}
}
