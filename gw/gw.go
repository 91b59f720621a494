// Package gw reads gravitational-wave data: the posterior samples and sky maps
// of events, and the injections that measure what the detectors can find.
package gw

import (
	"fmt"
	"math"
)

// Samples are points in the masses and distance of a merger, each with the
// density that it was drawn from. All slices that are set have one length.
type Samples struct {
	// Mass1 >= Mass2 are in the detector frame, in solar masses.
	Mass1, Mass2 []float64
	// Distance is the luminosity distance that the waves measure, in Mpc.
	Distance []float64
	// Density is the prior of a posterior sample, or the draw density of an
	// injection, in those three variables.
	Density []float64
	// RA and Dec are in radians. They are nil where positions are not known.
	RA, Dec []float64
}

// An Event is one detected merger.
type Event struct {
	Name    string
	Samples Samples
	// SkyMap, if set, lets the event use a galaxy catalogue. Its samples then need positions.
	SkyMap *SkyMap
	// Counterpart, if set, makes the event a bright siren.
	Counterpart *Counterpart
}

// A Counterpart is the known host of an event.
type Counterpart struct {
	// RA and Dec are in radians.
	RA, Dec float64
	// Z is the redshift of the Hubble flow, and SigmaZ its standard deviation.
	Z, SigmaZ float64
}

// Injections are the simulated mergers that a search found.
type Injections struct {
	Samples Samples
	// Generated counts all that were simulated, found or not. Mixtures make it fractional.
	Generated float64
}

// Len is the number of samples.
func (s Samples) Len() int { return len(s.Mass1) }

// Check returns the first reason why the samples cannot be used.
func (s Samples) Check() error {
	if s.Len() == 0 {
		return fmt.Errorf("there are no samples")
	}
	for _, column := range s.columns() {
		if len(*column.values) != s.Len() && (column.required || s.RA != nil || s.Dec != nil) {
			return fmt.Errorf("%s has %d values for %d samples", column.name, len(*column.values), s.Len())
		}
		for i, value := range *column.values {
			if !column.holds(value) {
				return fmt.Errorf("sample %d: %s is %g, but %s", i+1, column.name, value, column.rule)
			}
		}
	}
	for i := range s.Len() {
		if s.Mass2[i] > s.Mass1[i] {
			return fmt.Errorf("sample %d: mass_2 is above mass_1", i+1)
		}
	}
	return nil
}

// column is a part of Samples, with the values that it may take: any, if it has no rule.
type column struct {
	name, unit string
	values     *[]float64
	required   bool
	low, high  float64
	rule       string
}

func (c column) holds(value float64) bool { return c.rule == "" || value >= c.low && value <= c.high }

// The order of Samples.columns.
const (
	mass1Column = iota
	mass2Column
	distanceColumn
	densityColumn
	raColumn
	decColumn
)

func (s *Samples) columns() []column {
	// Angles stored as float32 can pass their limits by a rounding error.
	const slack = 1e-6
	const massRule, angleRule = "it must be a positive mass in solar masses", "it must be an angle in radians, not degrees"
	return []column{
		{"mass_1", "Msun", &s.Mass1, true, 1e-9, 1e12, massRule},
		{"mass_2", "Msun", &s.Mass2, true, 1e-9, 1e12, massRule},
		{"luminosity_distance", "Mpc", &s.Distance, true, 1e-9, 1e12, "it must be a positive distance in Mpc"},
		{"density", "", &s.Density, true, math.SmallestNonzeroFloat64, math.MaxFloat64, "it must be a positive, finite density, not a logarithm"},
		{"ra", "rad", &s.RA, false, -2*math.Pi - slack, 2*math.Pi + slack, angleRule},
		{"dec", "rad", &s.Dec, false, -math.Pi/2 - slack, math.Pi/2 + slack, angleRule},
	}
}
