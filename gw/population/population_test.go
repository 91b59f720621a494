package population_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// everything has a value for each parameter of each built-in model.
var everything = population.Values{
	"alpha": 2.5, "alpha_1": 2, "alpha_2": 3, "b": 0.3, "beta": 1.1, "beta_1": 1.3, "beta_2": 2.6,
	"mmin": 1, "mmax": 40, "mminbh": 5, "mmaxbh": 40, "alphans": 1, "mminns": 1, "mmaxns": 3,
	"delta_m": 4, "delta_m_high_pass": 0.8, "delta_m_low_pass": 3, "A": 0.6,
	"notch_left": 2.5, "notch_right": 7, "notch_smooth_left": 1, "notch_smooth_right": 1.5,
	"mu_g": 30, "sigma_g": 4, "lambda_g": 0.2, "lambda_g_low": 0.7, "lambda_g_0": 0.5, "lambda_g_1": 0.4,
	"mu_g_low": 10, "sigma_g_low": 2, "mu_g_high": 30, "sigma_g_high": 4,
	"mu_g_0": 10, "sigma_g_0": 2, "mu_g_1": 18, "sigma_g_1": 3, "mu_g_2": 30, "sigma_g_2": 4,
	"gamma": 3.57, "Madau_k": 2.97, "Madau_zp": 2.59,
}

func build(name string, changes population.Values) (*population.Masses, error) {
	model, err := population.MassModelNamed(name)
	if err != nil {
		return nil, err
	}
	values := population.Values{}
	for _, parameter := range model.Parameters() {
		values[parameter] = everything[parameter]
	}
	maps.Copy(values, changes)
	return model.Masses(values)
}

func masses(t *testing.T, name string, changes population.Values) *population.Masses {
	t.Helper()
	m, err := build(name, changes)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestReferenceValues(t *testing.T) {
	folder := testenv.Reference(t, "spec", "model-values")
	content, err := os.ReadFile(folder + "/parameters.json")
	if err != nil {
		t.Fatal(err)
	}
	var tables map[string]json.RawMessage
	if err := json.Unmarshal(content, &tables); err != nil {
		t.Fatal(err)
	}
	delete(tables, "cosmology")
	for name, raw := range tables {
		var values population.Values
		if err := json.Unmarshal(raw, &values); err != nil {
			t.Fatal(err)
		}
		m, want, worst := masses(t, name[:len(name)-2], values), testenv.CSV(t, folder+"/"+name+".csv"), 0.0
		for i, lnP := range want["ln_p"] {
			if got := m.LnDensity(want["m1"][i], want["m2"][i]); got != lnP {
				worst = max(worst, math.Abs(got-lnP))
			}
		}
		if t.Logf("%s: off by %.1e", name, worst); !(worst <= 1e-6) {
			t.Errorf("%s: ln p is off by %g", name, worst)
		}
	}
	model, _ := population.RateModelNamed("madau_dickinson")
	rate, _ := model.Rate(everything)
	want := testenv.CSV(t, folder+"/cosmology.csv")
	for i, z := range want["z"] {
		if got := rate.At(z); math.Abs(got/want["psi"][i]-1) > 1e-12 {
			t.Errorf("psi(%g) = %g, want %g", z, got, want["psi"][i])
		}
	}
}

func TestEveryModelIntegratesToOne(t *testing.T) {
	for _, name := range []string{
		"fullpop", "fullpop_three_peaks", "power_law", "power_law_peak", "multi_peak", "broken_power_law",
		"bns", "nsbh_power_law", "nsbh_power_law_peak", "nsbh_multi_peak", "nsbh_broken_power_law",
	} {
		m := masses(t, name, nil)
		total := quad.Fixed(func(m1 float64) float64 {
			density := func(m2 float64) float64 { return math.Exp(m.LnDensity(m1, m2)) }
			return quad.Fixed(density, m.Secondary.Min, min(m1, m.Secondary.Max), 100, nil, 0)
		}, m.Primary.Min, m.Primary.Max, 400, nil, 0)
		if math.Abs(total-1) > 2e-3 {
			t.Errorf("%s integrates to %g", name, total)
		}
	}
}

func TestClosedForms(t *testing.T) {
	for name, want := range map[string]float64{
		"bns":       2 / (2.5 * 1.5 * math.Log(3) * math.Log(3)),
		"power_law": 1.5 * math.Pow(2.5, -2.5) / (1 - math.Pow(40, -1.5)) * 2.1 * math.Pow(1.5, 1.1) / (math.Pow(2.5, 2.1) - 1),
	} {
		m := masses(t, name, population.Values{"mminbh": 1})
		if got := math.Exp(m.LnDensity(2.5, 1.5)); math.Abs(got/want-1) > 1e-9 {
			t.Errorf("%s: p = %g, want %g", name, got, want)
		}
		if !math.IsInf(m.LnDensity(1.5, 2.5), -1) {
			t.Errorf("%s allows m2 > m1", name)
		}
	}
}

// The secondary's density must integrate to 1 for any primary, even far down the taper.
func TestSecondaryIsNormalisedInsideTheTaper(t *testing.T) {
	m := masses(t, "power_law_peak", population.Values{"lambda_g": 0})
	var first float64
	for i, m1 := range []float64{20, 8, 5.6, 5.2, 5.05} {
		x := m1 - 5
		taper := 1.0
		if x < 4 {
			taper = 1 / (1 + math.Exp(4/x+4/(x-4)))
		}
		marginal := quad.Fixed(func(m2 float64) float64 { return math.Exp(m.LnDensity(m1, m2)) }, 5, m1, 400, nil, 0)
		if ratio := marginal / (math.Pow(m1, -2.5) * taper); i == 0 {
			first = ratio
		} else if math.Abs(ratio/first-1) > 1e-6 {
			t.Errorf("at m1 = %g the marginal is off by a factor %.9f", m1, ratio/first)
		}
	}
}

func TestExponentMinusOneIsContinuous(t *testing.T) {
	at := func(offset float64) float64 {
		return masses(t, "power_law_peak", population.Values{"alpha": 1 + offset, "beta": -1 + offset}).LnDensity(20, 12)
	}
	if exact := at(0); !(math.Abs(exact-at(1e-8)) < 1e-7 && math.Abs(exact-at(-1e-8)) < 1e-7) {
		t.Errorf("ln p = %v, between %v and %v", exact, at(-1e-8), at(1e-8))
	}
}

func TestRefusals(t *testing.T) {
	for fragment, change := range map[string]population.Values{
		"mminbh = 50 must be below mmaxbh = 40": {"mminbh": 50},
		"sigma_g = 0 must be positive":          {"sigma_g": 0},
		"lambda_g = 1.5 must lie between":       {"lambda_g": 1.5},
		"beta = NaN must be finite":             {"beta": math.NaN()},
	} {
		_, err := build("power_law_peak", change)
		testenv.WantError(t, err, fragment)
	}
	_, err := population.MassModelNamed("powerlaw_peak")
	testenv.WantError(t, err, `did you mean "power_law_peak"?`)
}

func TestNumberedPeaksAreAliases(t *testing.T) {
	model, _ := population.MassModelNamed("fullpop")
	for alias, want := range map[string]string{"mu_g_0": "mu_g_low", "sigma_g_1": "sigma_g_high", "alpha_1": "alpha_1"} {
		if got, ok := population.Canonical(alias, model.Parameters()); got != want || !ok {
			t.Errorf("%s stands for %s, want %s", alias, got, want)
		}
	}
}

func ExampleRateModelNamed() {
	model, _ := population.RateModelNamed("power_law")
	rate, _ := model.Rate(population.Values{"gamma": 3})
	fmt.Printf("%.0f times today's rate at z = 1\n", rate.At(1))
	// Output: 8 times today's rate at z = 1
}
