package likelihood_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
)

func TestTheRoughLikelihoodFollowsTheExactOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	config := likelihood.Config{Injections: synthetic.Injections(rng, 100_000), Options: testenv.Options(t, 2)}
	for i := range 12 {
		mass := 15 + 4*float64(i)
		config.Events = append(config.Events, gw.Event{Samples: synthetic.Cloud(rng, 3000, mass, 0.8*mass, 40*mass, 0.3)})
	}
	config.Events[0].Counterpart = &gw.Counterpart{Z: 0.13, SigmaZ: 0.01}
	same := &config.Events[1].Samples // clusters with no extent
	for i := range same.Mass1 {
		same.Mass1[i], same.Mass2[i], same.Distance[i], same.Density[i] = same.Mass1[i%3], same.Mass2[i%3], same.Distance[i%3], same.Density[i%3]
	}
	l := testenv.Must(likelihood.New(t.Context(), config))(t)
	trials := []likelihood.Trial{
		blackHoles(t, 70, nil, 1), blackHoles(t, 40, population.Values{"gamma": 0}, 1),
		blackHoles(t, 110, population.Values{"alpha": 2, "sigma_g": 2}, 1), blackHoles(t, 70, population.Values{"mmaxbh": 20, "mu_g": 10, "sigma_g": 1}, 1),
	}
	exact, rough := testenv.Must(l.Evaluate(t.Context(), trials...))(t), testenv.Must(l.Approximate(t.Context(), trials...))(t)
	for i := range 3 {
		testenv.Near(t, "ln L", rough[i].LnLikelihood, exact[i].LnLikelihood, 0.1)
		testenv.Near(t, "ln effective injections", math.Log(rough[i].InjectionSamples), math.Log(exact[i].InjectionSamples), 0.15)
	}
	if got := rough[3].LnLikelihood; !math.IsInf(exact[3].LnLikelihood, -1) || math.IsInf(got, 0) || got > rough[0].LnLikelihood-50 {
		t.Errorf("events beyond the masses give %g, which should be low but finite", got)
	}
}
