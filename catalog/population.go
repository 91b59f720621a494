package catalog

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// A Population is the astrophysical prior: all the galaxies that there are, whether
// a survey sees them or not. It stands in for those that a catalogue misses.
type Population interface {
	// Limits are the absolute magnitudes between which galaxies count, in the catalogue too.
	Limits() (bright, faint float64)
	// At returns galaxies within the limits that stand for all those at a
	// redshift. It is called from many goroutines.
	At(z float64) Pool
	// Evolves reports whether they depend on the redshift.
	Evolves() bool
}

// A Pool is weighted galaxies, as columns of one length that must not be changed.
type Pool struct {
	// Magnitude is absolute, and Density is what each stands for, in h^3 galaxies per comoving Mpc^3.
	Magnitude, Density []float64
	// Properties has those that host models read and, under [AbsoluteIn], the magnitudes in further bands.
	Properties map[string][]float64
}

// AbsoluteIn names the property that is the absolute magnitude in a further band.
func AbsoluteIn(band string) string { return AbsoluteMagnitude + "_" + band }

// Column returns a property, or an error that says which there are.
func (p Pool) Column(name string) ([]float64, error) {
	values, has := p.Properties[name]
	if !has || len(values) != len(p.Magnitude) {
		known := append([]string{AbsoluteMagnitude}, slices.Sorted(maps.Keys(p.Properties))...)
		return nil, fmt.Errorf("the population of galaxies has no %s, only %s; give it a table with that column", name, strings.Join(known, ", "))
	}
	return values, nil
}

// Weigh returns each galaxy's density times its weight as a host at redshift z.
func (p Pool) Weigh(host HostModel, z float64) ([]float64, error) {
	galaxies := Galaxies{Z: slices.Repeat([]float64{z}, len(p.Magnitude)), Magnitude: p.Magnitude}
	for _, name := range host.Properties() {
		values, err := p.Column(name)
		if err != nil {
			return nil, err
		}
		galaxies.Properties = append(galaxies.Properties, values)
	}
	if len(p.Density) != len(p.Magnitude) {
		return nil, fmt.Errorf("the population has %d magnitudes and %d densities", len(p.Magnitude), len(p.Density))
	}
	weights := make([]float64, len(p.Magnitude))
	host.Weights(weights, galaxies)
	for i, density := range p.Density {
		weights[i] *= density
	}
	return weights, nil
}

// schechterCells keep the sum over a pool within about 1e-5 of the integral.
const schechterCells = 512

// Limits returns MBright and MFaint.
func (s Schechter) Limits() (bright, faint float64) { return s.MBright, s.MFaint }

// Evolves is false.
func (Schechter) Evolves() bool { return false }

// At returns galaxies at even steps in magnitude, whatever the redshift.
func (s Schechter) At(float64) Pool {
	p, step := Pool{Magnitude: make([]float64, schechterCells), Density: make([]float64, schechterCells)}, (s.MFaint-s.MBright)/schechterCells
	for i := range p.Magnitude {
		p.Magnitude[i] = s.MBright + (float64(i)+0.5)*step
		p.Density[i] = s.Density(p.Magnitude[i]) * step
	}
	return p
}

// An EvolvingSchechter is a [Population] with alpha + AlphaSlope z, M* + MStarSlope z
// and phi* 10^(0.4 PhiStarSlope z), between fixed limits.
type EvolvingSchechter struct {
	// Schechter is the luminosity function at redshift 0.
	Schechter                            Schechter
	AlphaSlope, MStarSlope, PhiStarSlope float64
}

// Limits returns those of its Schechter function.
func (e EvolvingSchechter) Limits() (bright, faint float64) { return e.Schechter.Limits() }

// Evolves reports whether any slope is not zero.
func (e EvolvingSchechter) Evolves() bool { return e != EvolvingSchechter{Schechter: e.Schechter} }

// SchechterAt returns the luminosity function at a redshift.
func (e EvolvingSchechter) SchechterAt(z float64) Schechter {
	s := e.Schechter
	s.Alpha, s.MStar, s.PhiStar = s.Alpha+e.AlphaSlope*z, s.MStar+e.MStarSlope*z, s.PhiStar*math.Exp(lnPerMagnitude*e.PhiStarSlope*z)
	return s
}

// At returns galaxies at even steps in magnitude.
func (e EvolvingSchechter) At(z float64) Pool { return e.SchechterAt(z).At(z) }
