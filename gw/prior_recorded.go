package gw

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/gw/internal/python"
)

// recordedPriors are bilby's priors by parameter, each a repr or an object of JSON.
type recordedPriors map[string]any

// distanceParameters are those that bilby may sample in place of one another.
var distanceParameters = []string{"luminosity_distance", "redshift", "comoving_distance"}

// bearsOnDensity reports whether a parameter's prior is part of the density in the masses and the distance.
func bearsOnDensity(name string) bool {
	_, isMass := massCoordinates[strings.TrimSuffix(name, sourceSuffix)]
	return isMass || slices.Contains(distanceParameters, name)
}

// sampled returns a parameter's prior, or a call of no class if it has none or is only constrained.
func (priors recordedPriors) sampled(name string) (python.Call, error) {
	value := priors[name]
	if list, ok := value.([]any); ok && len(list) == 1 {
		value = list[0]
	}
	// PESummary writes what is absent as text.
	if text, isText := value.(string); value == nil || isText && slices.Contains([]string{"", "None", "NaN", "nan"}, text) {
		return python.Call{}, nil
	}
	call, err := python.AsCall(value)
	// The bare base class is what PESummary fills in when it exports to bilby.
	if call.Class == "Constraint" || call.Class == "Prior" {
		return python.Call{}, nil
	}
	return call, err
}

func (priors recordedPriors) distance() distanceEvidence {
	for _, name := range distanceParameters {
		call, err := priors.sampled(name)
		if err == nil && call.Class == "" {
			continue
		}
		var prior distancePrior
		if err == nil {
			prior, err = distancePriorOf(name, call)
		}
		if err != nil {
			return distanceEvidence{unknown: fmt.Sprintf("the prior recorded for %s cannot be used: %v", name, err)}
		}
		return distanceEvidence{prior: prior, basis: "recorded in the file"}
	}
	return distanceEvidence{unknown: unrecordedPrior}
}

func distancePriorOf(parameter string, call python.Call) (p distancePrior, err error) {
	if unit, _ := call.Arguments["unit"].(string); parameter == distanceParameters[0] && strings.Contains(unit, "pc") && !strings.Contains(unit, "Mpc") {
		return p, fmt.Errorf("it is in %.20q, and distances must be in Mpc", unit)
	}
	if p.name = map[string]Prior{"UniformSourceFrame": SourceFramePrior, "UniformComovingVolume": ComovingPrior}[call.Class]; p.name != "" {
		p.cosmology, p.detail, err = recordedCosmology(call.Arguments["cosmology"])
		return p, err
	}
	power, err := powerOf(call)
	switch {
	case err != nil:
		return p, err
	case parameter != distanceParameters[0]:
		return p, errors.New("it names no cosmology")
	case power == 2:
		return namedPrior(EuclideanPrior), nil
	}
	return distancePrior{name: PowerLawPrior, power: power, detail: fmt.Sprintf("the distance to the power %g", power)}, nil
}

// powerOf returns the exponent of a prior that is a power of its parameter.
func powerOf(call python.Call) (float64, error) {
	switch call.Class {
	case "Uniform":
		return 0, nil
	case "LogUniform":
		return -1, nil
	case "UniformInComponentsChirpMass":
		return 1, nil
	case "PowerLaw":
		if alpha, ok := call.Arguments["alpha"].(float64); ok && !math.IsNaN(alpha) {
			return alpha, nil
		}
		return 0, errors.New("its alpha is not given as a plain number")
	}
	return 0, fmt.Errorf("the class %.40q is not known", call.Class)
}
