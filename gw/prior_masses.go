package gw

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

const sourceSuffix = "_source"

// A massCoordinate returns a function of the masses, and the derivatives of its logarithm by ln m1 and ln m2.
type massCoordinate func(m1, m2 float64) (value, by1, by2 float64)

var massCoordinates = map[string]massCoordinate{
	"mass_1":     func(m1, _ float64) (float64, float64, float64) { return m1, 1, 0 },
	"mass_2":     func(_, m2 float64) (float64, float64, float64) { return m2, 0, 1 },
	"mass_ratio": func(m1, m2 float64) (float64, float64, float64) { return m2 / m1, -1, 1 },
	"total_mass": func(m1, m2 float64) (float64, float64, float64) { return m1 + m2, m1 / (m1 + m2), m2 / (m1 + m2) },
	"chirp_mass": func(m1, m2 float64) (float64, float64, float64) {
		total := m1 + m2
		return math.Pow(m1*m2, 0.6) / math.Pow(total, 0.2), 0.6 - 0.2*m1/total, 0.6 - 0.2*m2/total
	},
	"symmetric_mass_ratio": func(m1, m2 float64) (float64, float64, float64) {
		total := m1 + m2
		return m1 * m2 / (total * total), (m2 - m1) / total, (m1 - m2) / total
	},
}

// A massFactor is the prior of one sampled coordinate.
type massFactor struct {
	name, class string
	power       float64
}

const flatRatioClass = "UniformInComponentsMassRatio"

// A massPrior has two factors, or none if it is flat in the detector-frame components.
type massPrior []massFactor

var flatInSourceFrame = massPrior{{"mass_1_source", "Uniform", 0}, {"mass_2_source", "Uniform", 0}}

// flatMassPriors are bilby's spellings of a prior that is flat in the detector-frame components.
var flatMassPriors = []massPrior{
	{{"mass_1", "Uniform", 0}, {"mass_2", "Uniform", 0}},
	{{"chirp_mass", "UniformInComponentsChirpMass", 1}, {"mass_ratio", flatRatioClass, 0}},
}

func (priors recordedPriors) masses() (massPrior, error) {
	var prior massPrior
	for _, name := range slices.Sorted(maps.Keys(priors)) {
		if massCoordinates[strings.TrimSuffix(name, sourceSuffix)] == nil {
			continue
		}
		factor, err := priors.massFactor(name)
		if err != nil {
			return nil, fmt.Errorf("the prior recorded for %s cannot be used: %w", name, err)
		}
		if factor.class != "" {
			prior = append(prior, factor)
		}
	}
	for _, flat := range flatMassPriors {
		if !slices.ContainsFunc(prior, func(f massFactor) bool { return !slices.Contains(flat, f) }) {
			return nil, nil
		}
	}
	if len(prior) != 2 {
		return nil, fmt.Errorf("it records priors for %d mass parameters, where two are needed: %s", len(prior), prior.describe())
	}
	return prior, nil
}

func (priors recordedPriors) massFactor(name string) (massFactor, error) {
	call, err := priors.sampled(name)
	factor := massFactor{name: name, class: call.Class}
	if err == nil && call.Class != "" && call.Class != flatRatioClass {
		factor.power, err = powerOf(call)
	}
	return factor, err
}

// density is the prior in the detector-frame components, up to a constant.
func (p massPrior) density(m1, m2, z float64) float64 {
	if p == nil {
		return 1
	}
	var by1, by2 [2]float64
	density := 1 / (m1 * m2)
	for i, factor := range p {
		name, inSourceFrame := strings.CutSuffix(factor.name, sourceSuffix)
		stretch := 1.0
		if inSourceFrame {
			stretch += z
		}
		var x float64
		x, by1[i], by2[i] = massCoordinates[name](m1/stretch, m2/stretch)
		// The extra x makes it a density in ln x.
		if density *= math.Pow(x, factor.power+1); factor.class == flatRatioClass {
			density *= math.Pow(1+x, 0.4) / math.Pow(x, 1.2)
		}
	}
	return density * math.Abs(by1[0]*by2[1]-by2[0]*by1[1])
}

func (p massPrior) describe() string {
	var factors []string
	for _, f := range p {
		class := f.class
		if class == "PowerLaw" {
			class = fmt.Sprintf("PowerLaw(%g)", f.power)
		}
		factors = append(factors, class+" in "+f.name)
	}
	return strings.Join(factors, " and ")
}
