package inference

import (
	"maps"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

// A preset is a published choice of priors or values. The same name can have
// another prior in another model, so they are kept by model.
// docs/analysis-file.md says how well each is attested.
type preset struct {
	cosmology    choices
	masses, rate map[string]choices
}

type choices map[string]parameter

var presets = map[string]preset{
	"gwtc-4.0": lvkPriors(5, 10),
	"gwtc-5.0": lvkPriors(10, 15),
	"gwtc-4.0-medians": {
		cosmology: fixedAt(map[string]float64{hubble: 72.9}),
		masses: map[string]choices{"fullpop": fixedAt(map[string]float64{
			"alpha_1": 2.52, "alpha_2": 1.79, "beta_1": 1.30, "beta_2": 2.62, "mmin": 0.99, "mmax": 93.8,
			"delta_m_high_pass": 0.074, "delta_m_low_pass": 0.035,
			"mu_g_low": 8.98, "sigma_g_low": 0.77, "mu_g_high": 26.7, "sigma_g_high": 7.8, "lambda_g": 0.18, "lambda_g_low": 0.72,
			"notch_left": 2.33, "notch_right": 7.23, "notch_smooth_left": 0.11, "notch_smooth_right": 0.14, "A": 0.52,
		})},
		rate: map[string]choices{"madau_dickinson": fixedAt(map[string]float64{"gamma": 3.57, "Madau_k": 2.97, "Madau_zp": 2.59})},
	},
	"gwcosmo": gwcosmoDefaults(),
}

// lvkPriors differ between catalogues only in how wide the lower and the upper of two peaks may be.
func lvkPriors(widestLow, widestHigh float64) preset {
	share := uniform(0, 1)
	fullPop := choices{
		"alpha_1": uniform(-4, 12), "alpha_2": uniform(-4, 12), "beta_1": uniform(-4, 12), "beta_2": uniform(-4, 12),
		"mmin": uniform(0.4, 1.4), "mmax": uniform(50, 200),
		"delta_m_high_pass": logUniform(0.01, 1), "delta_m_low_pass": logUniform(0.001, 1),
		"notch_left": uniform(1.5, 3), "notch_right": uniform(5, 9),
		"notch_smooth_left": logUniform(0.01, 2), "notch_smooth_right": logUniform(0.01, 2), "A": share, "lambda_g": share,
	}
	holes := choices{"beta": uniform(-4, 12), "mminbh": uniform(2, 10), "mmaxbh": uniform(50, 200), "delta_m": uniform(0.001, 10)}
	slope, narrow, wide, anywhere := uniform(1.5, 12), uniform(0.4, widestLow), uniform(0.4, widestHigh), uniform(5, 150)
	twoPeaks := func(mean parameter) choices {
		return choices{"mu_g_low": mean, "mu_g_high": mean, "sigma_g_low": narrow, "sigma_g_high": wide, "lambda_g": share, "lambda_g_low": share}
	}
	rate := choices{"gamma": uniform(0, 12), "Madau_k": uniform(0, 6), "Madau_zp": uniform(0, 4)}
	return preset{
		cosmology: choices{hubble: uniform(10, 200), "Xi0": uniform(0.435, 10), "n": uniform(0.1, 10), "cM": uniform(-10, 50)},
		masses: map[string]choices{
			"fullpop": union(fullPop, twoPeaks(anywhere)),
			"fullpop_three_peaks": union(fullPop, choices{
				"mu_g_0": anywhere, "mu_g_1": anywhere, "mu_g_2": anywhere, "sigma_g_0": narrow, "sigma_g_1": wide, "sigma_g_2": wide,
				"lambda_g_0": freeIn("beta", sampler.Beta, 1, 2), "lambda_g_1": share,
			}),
			"power_law_peak":   union(holes, choices{"alpha": slope, "mu_g": uniform(20, 50), "sigma_g": uniform(0.4, 10), "lambda_g": share}),
			"multi_peak":       union(holes, choices{"alpha": slope}, twoPeaks(uniform(5, 100))),
			"broken_power_law": union(holes, choices{"alpha_1": slope, "alpha_2": slope, "b": share}),
		},
		rate: map[string]choices{"madau_dickinson": rate, "power_law": rate},
	}
}

func gwcosmoDefaults() preset {
	holes := fixedAt(map[string]float64{"alpha": 3.78, "beta": 0.81, "mminbh": 4.98, "mmaxbh": 112.5, "delta_m": 4.8})
	stars := fixedAt(map[string]float64{"alphans": 0, "mminns": 1, "mmaxns": 3})
	rate := fixedAt(map[string]float64{"gamma": 4.59, "Madau_k": 2.86, "Madau_zp": 2.47})
	p := preset{masses: map[string]choices{"bns": stars}, rate: map[string]choices{"madau_dickinson": rate, "power_law": rate}}
	for name, own := range map[string]map[string]float64{
		"power_law_peak":   {"mu_g": 32.27, "sigma_g": 3.88, "lambda_g": 0.03},
		"broken_power_law": {"alpha_1": 1.05, "alpha_2": 5.17, "b": 0.41},
	} {
		p.masses[name], p.masses["nsbh_"+name] = union(holes, fixedAt(own)), union(holes, fixedAt(own), stars)
	}
	return p
}

func uniform(low, high float64) parameter { return freeIn("uniform", sampler.Uniform, low, high) }

func logUniform(low, high float64) parameter {
	return freeIn("log_uniform", sampler.LogUniform, low, high)
}

func freeIn(kind string, build func(float64, float64) (sampler.Prior, error), a, b float64) parameter {
	prior, _ := build(a, b) // the presets' numbers are valid
	return parameter{prior: prior, form: PriorForm{kind, [2]float64{a, b}}}
}

func fixedAt(values map[string]float64) choices {
	c := choices{}
	for name, value := range values {
		c[name] = parameter{value: value}
	}
	return c
}

func union(parts ...choices) choices {
	all := choices{}
	for _, part := range parts {
		maps.Copy(all, part)
	}
	return all
}

func (m *model) readPresets(t *document.Table) {
	t.Strings("preset", &m.presets)
	for i, name := range m.presets {
		m.presets[i] = strings.ToLower(name)
		if _, ok := presets[m.presets[i]]; !ok {
			t.Failf("preset", "unknown preset %q; %s", name, suggest.Remedy(name, slices.Sorted(maps.Keys(presets))))
		}
	}
}

// offers lists what the presets have for a parameter, in their order. Of several
// mass models that share it, the first decides.
func (m *model) offers(name string) (found []parameter) {
	owner := slices.IndexFunc(m.masses, func(mass massModel) bool { return slices.Contains(mass.Parameters(), name) })
	for _, chosen := range m.presets {
		p := presets[chosen]
		from := union(p.cosmology, p.rate[m.rateName])
		if owner >= 0 {
			from = p.masses[m.masses[owner].name]
		}
		if offer, ok := from[name]; ok {
			found = append(found, offer)
		}
	}
	return found
}
