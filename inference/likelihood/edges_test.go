package likelihood_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
)

// agreeOnEach makes each sample an event, so that no error can hide in a mean.
func agreeOnEach(t *testing.T, trial likelihood.Trial, s gw.Samples, tolerance float64) {
	t.Helper()
	config := likelihood.Config{Injections: synthetic.Injections(rand.New(rand.NewPCG(1, 1)), 500)}
	for i := range s.Len() {
		one := gw.Samples{Mass1: s.Mass1[i : i+1], Mass2: s.Mass2[i : i+1], Distance: s.Distance[i : i+1], Density: s.Density[i : i+1]}
		config.Events = append(config.Events, gw.Event{Samples: one})
	}
	got, d := testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), trial))(t)[0], newDirect(t, trial)
	_, _, v := d.weights(s)
	lnSelection := d.lnSelection(config.Injections)
	for i := range v {
		what := fmt.Sprintf("masses %.12g and %.12g at %g Mpc", s.Mass1[i], s.Mass2[i], s.Distance[i])
		// Deep in a taper the logarithm is so steep that float32's rounding of a mass shows.
		testenv.Near(t, what, got.Events[i], math.Log(v[i])-lnSelection, tolerance*(1+math.Abs(min(0, math.Log(v[i]/stat.Mean(v, nil))))))
	}
}

func TestSamplesBesideSharpEdgesFallOnTheRightSide(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	universe := testenv.Must(cosmology.New(cosmology.Standard(70)))(t)
	for range 8 {
		values := synthetic.WholePrior(rng)
		// Every taper is a jump, and the upper peak is far narrower than a cell.
		values["H0"], values["sigma_g_high"], values["sigma_g_low"] = 70, 0.003, 0.4
		values["delta_m_high_pass"], values["delta_m_low_pass"], values["notch_smooth_left"], values["notch_smooth_right"] = 0, 0, 0, 0
		trial := testenv.Must(synthetic.Trial("fullpop", values, 1))(t)
		var s gw.Samples
		for _, edge := range trial.Masses.Primary.Edges {
			for _, offset := range []float64{-1e-3, -2e-5, -1e-7, 1e-7, 2e-5, 1e-3} {
				for _, other := range []float64{1.45, 45} {
					z, m := 0.02+rng.Float64(), edge*(1+offset)
					s.Mass1, s.Mass2 = append(s.Mass1, max(m, other)*(1+z)), append(s.Mass2, min(m, other)*(1+z))
					s.Distance, s.Density = append(s.Distance, universe.LuminosityDistance(z)), append(s.Density, 1)
				}
			}
		}
		agreeOnEach(t, trial, s, 2e-3)
	}
}

func TestSharpRatesAndTheHighestRedshift(t *testing.T) {
	trial := blackHoles(t, 70, population.Values{"mminbh": 1, "mmaxbh": 300}, 1)
	trial.Rate = func(l float64) float64 { return 3*l - 8*max(0, l-0.5) - 2*math.Floor(l) } // a bend, and two jumps
	var s gw.Samples
	for distance := 50.0; distance < 2e5; distance *= 1.013 {
		s.Mass1, s.Mass2, s.Distance, s.Density = append(s.Mass1, 120), append(s.Mass2, 90), append(s.Distance, distance), append(s.Density, 1)
	}
	agreeOnEach(t, trial, s, 1e-3)
}
