package inference_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// lightSamples have a mass_2 of 2.6, but for the first few.
func lightSamples(t *testing.T, heavier int) string {
	return "event.one.samples=" + rowsFile(t, "mass_1 mass_2 luminosity_distance ra dec", 200, func(i int) []any {
		mass2, x := 2.6, float64(i)
		if i < heavier {
			mass2 = 20
		}
		return []any{23 + x/100, mass2, 150 + x/10, 0.9983 + 0.002*math.Sin(x), 0.4992 + 0.002*math.Cos(x)}
	})
}

// float32Rounding is a few units in the last place of the kernels' weights.
const float32Rounding = 5e-7

func TestAnEventOutsideThePopulationIsNamedAndNeverNaN(t *testing.T) {
	kinds := map[string][]string{
		"catalogue": nil,
		"stream":    {"likelihood.evaluator=stream"},
		"narrow":    {"likelihood.kernel=variance_preserving"},
		"spectral":  {"map.min_nside=32", "event.one.skymap=" + spotMap(t, 1, 1)},
		"bright":    {"event.one.counterpart={ra=57.2,dec=28.6,z=0.035,sigma_z=0.001}"},
	}
	for kind, keys := range kinds {
		for inside := range 2 {
			path, keys := sandbox(t), append(keys, lightSamples(t, inside), "parameters.mminbh=5")
			l, _ := prepare(t, path, keys...)
			for _, e := range testenv.Must(l.Evaluate(t.Context(), []string{"H0"}, [][]float64{{30}, {70}, {140}}))(t) {
				numbers := slices.Concat(e.Events, e.Spectral, e.EventSamples, e.PriorSamples, []float64{e.LnLikelihood, e.Variance})
				if slices.ContainsFunc(numbers, math.IsNaN) || math.IsInf(e.LnLikelihood, 1) || !slices.Equal(e.FewSamples, []int{0}) ||
					inside == 0 && !math.IsInf(e.LnLikelihood, -1) {
					t.Errorf("%s, with %d samples inside: %+v", kind, inside, e)
				}
				testenv.Near(t, kind+": effective samples", e.EventSamples[0], float64(inside), float32Rounding)
			}
			_, err := testenv.Must(inference.Load(path, keys...))(t).Run(t.Context(), inference.Options{Out: t.TempDir()})
			testenv.WantError(t, err, "no point of the grid is accepted", ": one has")
		}
	}
}

func TestPowerLawsAreContinuousThroughTheExponentMinusOne(t *testing.T) {
	for _, model := range [][]string{
		{"model.mass=power_law"},
		{"model.mass=power_law_peak", "parameters.delta_m=4.8", "parameters.mu_g=34", "parameters.sigma_g=3.6", "parameters.lambda_g=0.04"},
	} {
		path := sandbox(t)
		l, _ := prepare(t, path, model...)
		var points [][]float64
		for _, alpha := range []float64{1, 1 - 1e-8, 1 + 1e-8} {
			for _, beta := range []float64{-1, -1 - 1e-8, -1 + 1e-8} {
				points = append(points, []float64{70, alpha, beta})
			}
		}
		results := testenv.Must(l.Evaluate(t.Context(), []string{"H0", "alpha", "beta"}, points))(t)
		for i, e := range results {
			testenv.Near(t, fmt.Sprint(model[0], points[i]), e.LnLikelihood-results[0].LnLikelihood, 0, float32Rounding)
		}
		out := t.TempDir()
		r := run(t, path, out, append(model, "injections.years=1", "parameters.H0=70", "parameters.alpha={uniform=[0,2],points=3}", "parameters.beta={uniform=[-2,0],points=3}")...)
		grid := column(t, out+"/posterior.parquet", "ln_likelihood")
		if text := fmt.Sprint(grid); len(grid) != 9 || strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
			t.Errorf("%s: the grid has %s", model[0], text)
		}
		testenv.Near(t, "the grid's middle", grid[4], results[0].LnLikelihood, 1e-9)
		// The normalisation cancels in the likelihood, but not in the merger rate.
		if rate := r.MergerRate.Median; !(rate > 0 && rate < math.Inf(1)) {
			t.Errorf("%s: the rate is %g", model[0], rate)
		}
	}
}
