package inference

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// bilbyOfAGrid writes a skewed posterior on a coarse grid, with a corner where the likelihood is zero.
func bilbyOfAGrid(t *testing.T, seed uint64) (string, *sampler.Posterior) {
	summary := &Summary{
		Method: "grid", Free: []string{hubble, epsilon}, Fixed: map[string]float64{"alpha": 2}, Evidence: &Evidence{Ln: -3},
		Priors: map[string]PriorForm{hubble: {"log_uniform", [2]float64{20, 140}}, epsilon: {"uniform", [2]float64{0, 2}}},
	}
	grid := testenv.Must(sampler.NewGrid(
		sampler.Axis{Prior: testenv.Must(sampler.LogUniform(20, 140))(t), Points: 15}, sampler.Axis{Prior: testenv.Must(sampler.Uniform(0, 2))(t), Points: 5}))(t)
	columns := map[string][]float64{}
	for i := range grid.Len() {
		point := grid.Point(i)
		lnLikelihood := point[0]/50 - point[1]
		if point[0] < 25 && point[1] == 2 {
			lnLikelihood = math.Inf(-1)
		}
		for name, value := range map[string]float64{hubble: point[0], epsilon: point[1], "ln_likelihood": lnLikelihood} {
			columns[name] = append(columns[name], value)
		}
	}
	found, path := testenv.Must(grid.Posterior(columns["ln_likelihood"]))(t), filepath.Join(t.TempDir(), bilbyFile)
	columns["weight"] = found.Weights
	testenv.Must(0, writeBilby(path, summary, columns, seed))(t)
	return path, found
}

func TestBilbyDrawsReproduceTheGrid(t *testing.T) {
	path, found := bilbyOfAGrid(t, 1)
	var written struct {
		Posterior struct{ Content map[string][]float64 }
	}
	content := testenv.Must(os.ReadFile(path))(t)
	testenv.Must(0, json.Unmarshal(content, &written))(t) // it refuses a bare NaN or Infinity
	draws := written.Posterior.Content
	for axis, name := range []string{hubble, epsilon} {
		for _, share := range []float64{0.01, 0.16, 0.5, 0.84, 0.99} {
			testenv.Near(t, name, stat.CDF(found.Quantile(axis, share), stat.Empirical, slices.Sorted(slices.Values(draws[name])), nil), share, 0.008)
		}
	}
	for i, h := range draws[hubble] {
		if testenv.Near(t, "log_prior", draws["log_prior"][i], -math.Log(2*h*math.Log(7)), 1e-12); h > 30 {
			testenv.Near(t, "log_likelihood", draws["log_likelihood"][i], h/50-draws[epsilon][i], 1e-12)
		}
	}
	for seed, same := range map[uint64]bool{1: true, 2: false} {
		if again, _ := bilbyOfAGrid(t, seed); slices.Equal(testenv.Must(os.ReadFile(again))(t), content) != same {
			t.Errorf("seed %d gives the same file: %v", seed, !same)
		}
	}
}

func TestBilbyOpensOurResultsAndWeOpenItsOwn(t *testing.T) {
	if testing.Short() {
		t.Skip("imports bilby")
	}
	summary := &Summary{
		Method: "sample", Free: []string{hubble, "lambda_g", "mu_g"}, Fixed: map[string]float64{"alpha": 2}, Evidence: &Evidence{-3, 0.25},
		Priors: map[string]PriorForm{hubble: {"power_law(2)", [2]float64{20, 140}}, "lambda_g": {"beta", [2]float64{2, 3}}, "mu_g": {"normal", [2]float64{35, 5}}},
	}
	columns := map[string][]float64{hubble: {60, 70}, "lambda_g": {0.1, 0.2}, "mu_g": {30, 33}, "weight": {0.5, 0.5}, "ln_likelihood": {-1, -2}}
	dir := t.TempDir()
	sampled := filepath.Join(dir, bilbyFile)
	testenv.Must(0, writeBilby(sampled, summary, columns, 1))(t)
	grid, found := bilbyOfAGrid(t, 1)
	const script = `
import json, sys
import bilby, numpy as np, pandas as pd
from astropy.cosmology import FlatLambdaCDM

grid, sampled, out = sys.argv[1:]
for path in sampled, grid:
    r = bilby.core.result.read_in_result(path)
    free = {key: r.posterior[key].values for key in r.search_parameter_keys}
    np.testing.assert_allclose(r.posterior.log_prior, r.priors.ln_prob(free, axis=0), atol=1e-10)
    assert r.priors["alpha"].peak == 2 and r.fixed_parameter_keys == ["alpha"] and r.log_evidence == -3
    assert r.meta_data["sirenflow"]["free"] == r.search_parameter_keys
print(r.get_one_dimensional_median_and_error_bar("H0").median)

bilby.core.utils.random.seed(1)
priors = bilby.core.prior.PriorDict(dict(
    H0=bilby.core.prior.PowerLaw(2, 20, 140), fixed=3.0, ratio=bilby.core.prior.Constraint(0, np.inf),
    luminosity_distance=bilby.gw.prior.UniformSourceFrame(10, 500, name="luminosity_distance", cosmology=FlatLambdaCDM(70, 0.3)),
))
posterior = pd.DataFrame({key: priors[key].sample(5000) for key in ["H0", "luminosity_distance"]})
posterior["snr"], posterior["log_likelihood"], posterior["approximant"] = 1 + 2j, np.nan, "none"
own = bilby.core.result.Result(label="own", outdir=out, priors=priors, posterior=posterior, search_parameter_keys=["H0", "luminosity_distance"])
own.save_to_file(extension="json", gzip=True)
`
	var median float64
	testenv.Must(0, json.Unmarshal(testenv.Python(t, "bilby, astropy", script, grid, sampled, dir), &median))(t)
	testenv.Near(t, "bilby's median", median, found.Quantile(0, 0.5), 0.5)

	// Its samples are of the prior, so they leave ours as it was.
	own := filepath.Join(dir, "own_result.json.gz")
	product := testenv.Must(Combine(t.Context(), []string{grid, own}, nil, Options{Out: t.TempDir()}))(t)
	testenv.Near(t, "the product's median", product.Parameters[hubble].Median, median, 3)
	if comparisons := testenv.Must(Compare(t.Context(), own, own, nil, Options{}))(t); len(comparisons) != 2 || comparisons[1].Divergence > 1e-12 {
		t.Errorf("compared %+v", comparisons)
	}
}
