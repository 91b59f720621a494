// Package population holds the models of how compact binaries are distributed
// in mass and redshift. Masses are in the source frame, in solar masses.
package population

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Values gives parameters their values, by name.
type Values map[string]float64

// A MassModel is a family of mass distributions. Its methods are called from many goroutines.
type MassModel interface {
	// Parameters lists the names that Masses needs.
	Parameters() []string
	// Masses returns one distribution, or why the values define none.
	Masses(Values) (*Masses, error)
}

// A RateModel is a family of merger rates. Its methods are called from many goroutines.
type RateModel interface {
	// Parameters lists the names that Rate needs.
	Parameters() []string
	// Rate returns one rate, or why the values define none.
	Rate(Values) (Rate, error)
}

// A Constrained model has values that it can score, but that inference must leave
// out: two peaks in the wrong order, say, which only swap their labels. A
// [MassModel] or a [RateModel] may be one.
type Constrained interface {
	// Check returns the first constraint that the values break.
	Check(Values) error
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
