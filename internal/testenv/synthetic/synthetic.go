// Package synthetic makes seeded events, injections and parameter values of a
// realistic spread, for tests and benchmarks that need no known truth.
package synthetic

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
)

func logUniform(rng *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, rng.Float64())
}

// Cloud scatters n samples around detector-frame masses and a distance in Mpc,
// with a given relative error in distance, under the Euclidean prior.
func Cloud(rng *rand.Rand, n int, mass1, mass2, distance, distanceError float64) (s gw.Samples) {
	for range n {
		a, b := mass1*math.Exp(0.15*rng.NormFloat64()), mass2*math.Exp(0.2*rng.NormFloat64())
		d := distance * math.Exp(distanceError*rng.NormFloat64())
		s.Mass1, s.Mass2 = append(s.Mass1, max(a, b)), append(s.Mass2, min(a, b))
		s.Distance, s.Density = append(s.Distance, d), append(s.Density, d*d)
	}
	return s
}

// Events are mostly black holes. One in twenty has a neutron star's mass, where
// the tapers and the notch of FullPop lie.
func Events(rng *rand.Rand, events, samples int) []gw.Event {
	all := make([]gw.Event, events)
	for i := range all {
		mass1 := logUniform(rng, 9, 90)
		mass2 := mass1 * (0.5 + 0.5*rng.Float64())
		if i%20 == 19 {
			mass1, mass2 = logUniform(rng, 1.6, 9), logUniform(rng, 1.3, 1.6)
		}
		all[i] = gw.Event{Name: fmt.Sprint("E", i), Samples: Cloud(rng, samples, mass1, mass2, mass2*logUniform(rng, 30, 120), 0.3)}
	}
	return all
}

// Injections span 1 to 200 solar masses evenly in the logarithm, each found out
// to a distance that grows with its mass.
func Injections(rng *rand.Rand, n int) gw.Injections {
	var s gw.Samples
	for range n {
		a, b := logUniform(rng, 1, 200), logUniform(rng, 1, 200)
		horizon := 150 * math.Sqrt(a*b)
		d := horizon * math.Cbrt(1-rng.Float64())
		s.Mass1, s.Mass2 = append(s.Mass1, max(a, b)), append(s.Mass2, min(a, b))
		s.Distance, s.Density = append(s.Distance, d), append(s.Density, d*d/(a*b*math.Pow(horizon, 3)))
	}
	return gw.Injections{Samples: s, Generated: 10 * float64(n)}
}

// The medians of the GWTC-4.0 spectral siren, and the ends of its priors.
var fullPop = []struct {
	name              string
	median, low, high float64
	logarithmic       bool
}{
	{"H0", 72.9, 10, 200, false},
	{"alpha_1", 2.52, -4, 12, false}, {"alpha_2", 1.79, -4, 12, false},
	{"beta_1", 1.3, -4, 12, false}, {"beta_2", 2.62, -4, 12, false},
	{"mmin", 0.99, 0.4, 1.4, false}, {"mmax", 93.8, 50, 200, false},
	{"delta_m_high_pass", 0.074, 0.01, 1, true}, {"delta_m_low_pass", 0.035, 0.001, 1, true},
	{"mu_g_low", 8.98, 5, 150, false}, {"sigma_g_low", 0.77, 0.4, 10, false},
	{"mu_g_high", 26.7, 5, 150, false}, {"sigma_g_high", 7.8, 0.4, 15, false},
	{"lambda_g", 0.18, 0, 1, false}, {"lambda_g_low", 0.72, 0, 1, false},
	{"notch_left", 2.33, 1.5, 3, false}, {"notch_right", 7.23, 5, 9, false},
	{"notch_smooth_left", 0.11, 0.01, 2, true}, {"notch_smooth_right", 0.14, 0.01, 2, true}, {"A", 0.52, 0, 1, false},
	{"gamma", 3.57, 0, 12, false}, {"Madau_k", 2.97, 0, 6, false}, {"Madau_zp", 2.59, 0, 4, false},
}

// NearFit draws H0, FullPop and the Madau-Dickinson rate within 10 % of their published medians.
func NearFit(rng *rand.Rand) population.Values {
	values := population.Values{}
	for _, p := range fullPop {
		values[p.name] = p.median * (0.9 + 0.2*rng.Float64())
	}
	return values
}

// WholePrior draws the same parameters from their published priors, with the peaks in order.
func WholePrior(rng *rand.Rand) population.Values {
	values := population.Values{}
	for _, p := range fullPop {
		if values[p.name] = p.low + (p.high-p.low)*rng.Float64(); p.logarithmic {
			values[p.name] = logUniform(rng, p.low, p.high)
		}
	}
	low, high := values["mu_g_low"], values["mu_g_high"]
	values["mu_g_low"], values["mu_g_high"] = min(low, high), max(low, high)
	return values
}

// Trial builds the named mass model, the Madau-Dickinson rate and a standard cosmology.
func Trial(mass string, values population.Values, epsilons ...float64) (trial likelihood.Trial, err error) {
	trial = likelihood.Trial{Cosmology: cosmology.Standard(values["H0"]), Epsilons: epsilons}
	masses, err := population.MassModelNamed(mass)
	if err != nil {
		return trial, err
	}
	rate, _ := population.RateModelNamed("madau_dickinson") // which is built in
	if trial.Masses, err = masses.Masses(values); err != nil {
		return trial, err
	}
	trial.Rate, err = rate.Rate(values)
	return trial, err
}
