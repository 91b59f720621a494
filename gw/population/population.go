// Package population holds the models of how compact binaries are distributed
// in mass and redshift. Masses are in the source frame, in solar masses.
package population

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/internal/suggest"
)

// Values gives parameters their values, by name.
type Values map[string]float64

// A MassModel is a family of mass distributions.
type MassModel interface {
	// Parameters lists the names that Masses needs.
	Parameters() []string
	// Masses returns one distribution, or why the values define none.
	Masses(Values) (*Masses, error)
}

// A RateModel is a family of merger rates.
type RateModel interface {
	// Parameters lists the names that Rate needs.
	Parameters() []string
	// Rate returns one rate, or why the values define none.
	Rate(Values) (Rate, error)
}

// MassModelNamed returns a built-in model, such as "fullpop", "power_law_peak" or "bns".
func MassModelNamed(name string) (MassModel, error) { return named("mass", name, massModels) }

// RateModelNamed returns "madau_dickinson", "power_law" or "constant".
func RateModelNamed(name string) (RateModel, error) { return named("rate", name, rateModels) }

// IsParameter reports whether any built-in mass or rate model has a parameter of this name.
func IsParameter(name string) bool {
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
	model, ok := models[name]
	if !ok {
		return model, fmt.Errorf("unknown %s model %q; %s", kind, name, suggest.Remedy(name, slices.Sorted(maps.Keys(models))))
	}
	return model, nil
}

// Canonical returns the name among known that name stands for, where peaks may
// be numbered _0 and _1 in place of _low and _high.
func Canonical(name string, known []string) (string, bool) {
	if slices.Contains(known, name) {
		return name, true
	}
	for number, word := range map[string]string{"_0": "_low", "_1": "_high"} {
		if stem, ok := strings.CutSuffix(name, number); ok && slices.Contains(known, stem+word) {
			return stem + word, true
		}
	}
	return name, false
}

// reader fetches values, and keeps the first that is missing or out of range.
type reader struct {
	values Values
	err    error
}

func (r *reader) require(holds bool, format string, args ...any) {
	if !holds && r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

func (r *reader) within(name string, holds func(float64) bool, rule string) float64 {
	value, ok := r.values[name]
	switch {
	case !ok:
		r.require(false, "the parameter %s has no value", name)
	case math.IsInf(value, 0) || math.IsNaN(value):
		r.require(false, "%s = %g must be finite", name, value)
	case !holds(value):
		r.require(false, "%s = %g must %s", name, value, rule)
	}
	return value
}

func (r *reader) number(name string) float64 {
	return r.within(name, func(float64) bool { return true }, "")
}

func (r *reader) positive(name string) float64 {
	return r.within(name, func(x float64) bool { return x > 0 }, "be positive")
}

func (r *reader) width(name string) float64 {
	return r.within(name, func(x float64) bool { return x >= 0 }, "not be negative")
}

func (r *reader) share(name string) float64 {
	return r.within(name, func(x float64) bool { return x >= 0 && x <= 1 }, "lie between 0 and 1")
}

func (r *reader) interval(lowName, highName string) (low, high float64) {
	low, high = r.positive(lowName), r.positive(highName)
	r.require(low < high, "%s = %g must be below %s = %g", lowName, low, highName, high)
	return low, high
}
