package likelihood_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
)

func TestVarianceIsTheScatterOverFreshDraws(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	trial := testenv.Must(synthetic.Trial("bns", population.Values{
		"H0": 70, "alphans": 0, "mminns": 1, "mmaxns": 3, "gamma": 3, "Madau_k": 3, "Madau_zp": 2,
	}, 1))(t)
	// Most injections are found, so that the number generated matters.
	injections := func(generated int) gw.Injections {
		var s gw.Samples
		for range generated {
			if a, b, d := 1+2.2*rng.Float64(), 1+2.2*rng.Float64(), 200*math.Cbrt(1-rng.Float64()); d < 190 {
				s.Mass1, s.Mass2 = append(s.Mass1, max(a, b)), append(s.Mass2, min(a, b))
				s.Distance, s.Density = append(s.Distance, d), append(s.Density, d*d)
			}
		}
		return gw.Injections{Samples: s, Generated: float64(generated)}
	}
	// First the injections give nearly all of it, and then the events.
	for _, c := range []struct{ samples, generated int }{{300, 150}, {25, 3000}} {
		var values, predicted []float64
		for range 400 {
			config := likelihood.Config{Injections: injections(c.generated)}
			for range 4 {
				config.Events = append(config.Events, gw.Event{Samples: synthetic.Cloud(rng, c.samples, 2.9, 1.2, 100, 0.3)})
			}
			r := testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), trial))(t)[0]
			values, predicted = append(values, r.LnLikelihood), append(predicted, r.Variance)
		}
		t.Logf("%+v: scatter %.4f, predicted %.4f", c, stat.Variance(values, nil), stat.Mean(predicted, nil))
		testenv.Near(t, "scatter over prediction", stat.Variance(values, nil)/stat.Mean(predicted, nil), 1, 0.2)
	}
}

func TestSpectralIsTheLikelihoodWithNoCatalogueOrCounterpart(t *testing.T) {
	config, trial := darkConfig(t), blackHoles(t, 70, nil, 0, 1)
	config.Events[2].Counterpart = &gw.Counterpart{RA: 1, Dec: 0.5, Z: 0.07, SigmaZ: 0.001}
	bare := likelihood.Config{Injections: config.Injections}
	for _, e := range config.Events {
		bare.Events = append(bare.Events, gw.Event{Samples: e.Samples})
	}
	want := testenv.Must(testenv.Must(likelihood.New(t.Context(), bare))(t).Evaluate(t.Context(), trial))(t)[0]
	if !slices.Equal(want.Spectral, want.Events) {
		t.Errorf("spectral events have %v, and as spectral ones %v", want.Events, want.Spectral)
	}
	for _, got := range testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), trial))(t) {
		for i, value := range got.Spectral {
			testenv.Near(t, "spectral", value, want.Events[i], 1e-5)
			if informed := i < 3; informed == (got.Events[i] == value) {
				t.Errorf("event %d has %g, and as a spectral one %g", i, got.Events[i], value)
			}
		}
	}
}
