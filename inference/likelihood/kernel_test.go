package likelihood_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
)

func TestVariancePreservingKernelMatchesDirectEvaluation(t *testing.T) {
	config := darkConfig(t)
	config.PreserveVariance, config.SmoothOutside, config.Options = true, true, testenv.Options(t, 2)
	bright := gw.Event{Samples: synthetic.Cloud(rand.New(rand.NewPCG(5, 5)), 100, 30, 25, 200, 0.2), Counterpart: &gw.Counterpart{Z: 0.06, SigmaZ: 0.001}}
	config.Events = append(config.Events, bright)
	rows := readPrior(t, config.Prior)
	// The second leaves few samples in a pixel, and so shrinks the kernels most.
	trials := []likelihood.Trial{blackHoles(t, 70, nil, 1), blackHoles(t, 60, population.Values{"mminbh": 10.5, "delta_m": 0}, 1)}
	results := map[likelihood.Evaluator][]likelihood.Result{}
	for _, config.Evaluator = range evaluators {
		results[config.Evaluator] = testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), trials...))(t)
	}
	for k, trial := range trials {
		d := newDirect(t, trial)
		scott := d.bright(bright)
		d.preserveVariance = true
		if change := math.Log(d.bright(bright) / scott); math.Abs(change) < 0.01 {
			t.Errorf("trial %d: the kernels differ by %g, which tests little", k, change)
		}
		var want []float64
		for _, e := range config.Events[:3] {
			dark, _ := d.dark(e, config.Prior, rows, 1, true)
			want = append(want, dark)
		}
		z, w, _ := d.weights(config.Events[3].Samples)
		lnSelection := d.lnSelection(config.Injections)
		for i, value := range append(want, d.smoothed(z, w), d.bright(bright)) {
			for evaluator, got := range results {
				testenv.Near(t, fmt.Sprintf("%s: trial %d, event %d", evaluator, k, i), got[k].Events[i], math.Log(value)-lnSelection, 2e-3)
			}
		}
	}
}
