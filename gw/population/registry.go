package population

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/sirenflow/sirenflow/internal/suggest"
)

// registry guards massModels and rateModels.
var registry sync.RWMutex

// MassModelNamed returns a registered model or a built-in one, such as "fullpop", "power_law_peak" or "bns".
func MassModelNamed(name string) (MassModel, error) { return named("mass", name, massModels) }

// RateModelNamed returns a registered model, or "madau_dickinson", "power_law" or "constant".
func RateModelNamed(name string) (RateModel, error) { return named("rate", name, rateModels) }

// RegisterMassModel lets the analysis files that this program loads name a model.
// It refuses a name that is taken.
func RegisterMassModel(name string, model MassModel) error {
	return register("mass", name, model, massModels)
}

// RegisterRateModel is [RegisterMassModel] for a merger rate.
func RegisterRateModel(name string, model RateModel) error {
	return register("rate", name, model, rateModels)
}

// IsParameter reports whether any mass or rate model has a parameter of this name.
func IsParameter(name string) bool {
	registry.RLock()
	defer registry.RUnlock()
	var known []string
	for _, model := range massModels {
		known = append(known, model.Parameters()...)
	}
	for _, model := range rateModels {
		known = append(known, model.Parameters()...)
	}
	return slices.Contains(known, name)
}

func named[Model any](kind, name string, models map[string]Model) (Model, error) {
	registry.RLock()
	defer registry.RUnlock()
	model, ok := models[name]
	if !ok {
		return model, fmt.Errorf("unknown %s model %q; %s", kind, name, suggest.Remedy(name, slices.Sorted(maps.Keys(models))))
	}
	return model, nil
}

func register[Model any](kind, name string, model Model, models map[string]Model) error {
	if name == "" || any(model) == nil {
		return fmt.Errorf("registering a %s model takes a name and a model", kind)
	}
	registry.Lock()
	defer registry.Unlock()
	if _, taken := models[name]; taken {
		return fmt.Errorf("there is already a %s model %q; choose another name", kind, name)
	}
	models[name] = model
	return nil
}
