package catalog

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/sirenflow/sirenflow/internal/suggest"
	"github.com/sirenflow/sirenflow/internal/vector"
)

// Galaxies are some galaxies, or samples of them, as columns of one length.
type Galaxies struct {
	// Magnitude is absolute, for h = 1.
	Z, Magnitude []float64
	// Properties are in the order in which the host model names them.
	Properties [][]float64
}

// Slice returns the rows from one up to another, without copying them.
func (g Galaxies) Slice(from, to int) Galaxies {
	part := Galaxies{Z: g.Z[from:to], Magnitude: g.Magnitude[from:to]}
	for _, values := range g.Properties {
		part.Properties = append(part.Properties, values[from:to])
	}
	return part
}

// A HostModel says how likely a galaxy is to host a merger, up to a constant.
type HostModel interface {
	// Properties names the columns that it reads beside redshift and absolute magnitude.
	Properties() []string
	// Weights sets out[i] to the weight of galaxy i, which must be finite and not
	// negative. It is called from many goroutines, and must not change the galaxies.
	Weights(out []float64, galaxies Galaxies)
}

// A PowerLaw is a host model whose weights at each redshift are a constant times
// a product of powers. Only such a model can be condensed; any other is streamed.
type PowerLaw interface {
	HostModel
	// Exponents returns that of luminosity, and then one for each property. They
	// must be smooth in z, which may lie a little below 0.
	Exponents(z float64) []float64
	// Evolves reports whether the weights depend on redshift at all.
	Evolves() bool
}

// LuminosityPower returns the host model (L/L*)^epsilon.
func (s Schechter) LuminosityPower(epsilon float64) PowerLaw {
	return luminosityPower{epsilon, 0, s.MStar}
}

// EvolvingPower returns the host model (L/L*)^(epsilon + change z/(1+z)).
func (s Schechter) EvolvingPower(epsilon, change float64) PowerLaw {
	return luminosityPower{epsilon, change, s.MStar}
}

type luminosityPower struct{ epsilon, change, mStar float64 }

func (luminosityPower) Properties() []string { return nil }

func (p luminosityPower) Evolves() bool { return p.change != 0 }

func (p luminosityPower) Exponents(z float64) []float64 {
	return []float64{p.epsilon + p.change*z/(1+z)}
}

func (p luminosityPower) Weights(out []float64, g Galaxies) {
	if !p.Evolves() {
		vector.Exps(out, g.Magnitude, lnPerMagnitude*p.epsilon, p.mStar)
		return
	}
	for i, z := range g.Z {
		out[i] = vector.Exp((p.epsilon + p.change*z/(1+z)) * lnPerMagnitude * (p.mStar - g.Magnitude[i]))
	}
}

// ProductOfPowers returns the host model (L/L*)^epsilon times each named property to its exponent.
func (s Schechter) ProductOfPowers(epsilon float64, exponents map[string]float64) PowerLaw {
	p := &productOfPowers{luminosityPower: luminosityPower{epsilon, 0, s.MStar}, names: slices.Sorted(maps.Keys(exponents))}
	for _, name := range p.names {
		p.exponents = append(p.exponents, exponents[name])
	}
	return p
}

type productOfPowers struct {
	luminosityPower
	names     []string
	exponents []float64
}

func (p *productOfPowers) Properties() []string { return p.names }

func (p *productOfPowers) Exponents(float64) []float64 {
	return append([]float64{p.epsilon}, p.exponents...)
}

func (p *productOfPowers) Weights(out []float64, g Galaxies) {
	for i, magnitude := range g.Magnitude {
		ln := p.epsilon * lnPerMagnitude * (p.mStar - magnitude)
		for k, exponent := range p.exponents {
			if exponent != 0 {
				ln += exponent * math.Log(g.Properties[k][i])
			}
		}
		out[i] = math.Exp(ln)
	}
}

// A HostFamily is host models with named parameters, which an analysis can infer.
type HostFamily interface {
	// Parameters are named as under [parameters] in an analysis file.
	Parameters() []string
	// Model takes a value for each. An error means that they describe no
	// model. All the models of a family read the same properties.
	Model(values map[string]float64) (HostModel, error)
}

// The host models that an analysis file can name without registering them.
const (
	LuminosityHosts = "luminosity"
	EvolvingHosts   = "evolving_luminosity"
	PowerHosts      = "powers"
)

var hostFamilies = struct {
	sync.RWMutex
	byName map[string]HostFamily
}{byName: map[string]HostFamily{LuminosityHosts: nil, EvolvingHosts: nil, PowerHosts: nil}}

// RegisterHostFamily lets the analysis files that this program loads name a family
// as model.host. It refuses a name that is taken.
func RegisterHostFamily(name string, family HostFamily) error {
	if name == "" || family == nil {
		return fmt.Errorf("registering a host model takes a name and a family, not %q and %v", name, family)
	}
	hostFamilies.Lock()
	defer hostFamilies.Unlock()
	if _, taken := hostFamilies.byName[name]; taken {
		return fmt.Errorf("there is already a host model %q; choose another name", name)
	}
	hostFamilies.byName[name] = family
	return nil
}

// HostFamilyNamed returns a registered family, or nil for the name of a built-in one.
func HostFamilyNamed(name string) (HostFamily, error) {
	hostFamilies.RLock()
	defer hostFamilies.RUnlock()
	family, known := hostFamilies.byName[name]
	if !known {
		return nil, fmt.Errorf("unknown host model %q; %s", name, suggest.Remedy(name, slices.Sorted(maps.Keys(hostFamilies.byName))))
	}
	return family, nil
}
