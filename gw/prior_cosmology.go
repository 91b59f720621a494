package gw

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw/internal/python"
)

// A flatUniverse has H0 in km/s/Mpc, and the sum of its neutrinos' masses in eV.
type flatUniverse struct{ h0, matter, neutrinos float64 }

// namedCosmologies are LAL's, and those that come with astropy.
var namedCosmologies = map[string]flatUniverse{
	"Planck15_LAL": {67.9, 0.3065, 0},
	"Planck13":     {67.77, 0.30712, 0.06},
	"Planck15":     {67.74, 0.3075, 0.06},
	"Planck18":     {67.66, 0.30966, 0.06},
	"WMAP5":        {70.2, 0.277, 0},
	"WMAP7":        {70.4, 0.272, 0},
	"WMAP9":        {69.32, 0.2865, 0},
}

var releaseCosmology, planck15 = builtInCosmology("Planck15_LAL"), builtInCosmology("Planck15")

func builtInCosmology(name string) func() *cosmology.Cosmology {
	return sync.OnceValue(func() *cosmology.Cosmology {
		c, _ := cosmology.New(namedCosmologies[name].parameters()) // which are valid
		return c
	})
}

// parameters count massive neutrinos as matter, which astropy's Om0 does not.
func (u flatUniverse) parameters() cosmology.Parameters {
	const electronVoltsToClose = 93.14
	p, h := cosmology.Standard(u.h0), u.h0/100
	p.OmegaM = u.matter + u.neutrinos/(electronVoltsToClose*h*h)
	return p
}

// recordedCosmology reads the argument of one of bilby's priors: a name, an object, or None for its default.
func recordedCosmology(value any) (c *cosmology.Cosmology, description string, err error) {
	var p cosmology.Parameters
	switch value := value.(type) {
	case nil:
		return recordedCosmology("Planck15")
	case string:
		u, ok := namedCosmologies[value]
		if !ok {
			return nil, "", fmt.Errorf("the cosmology %.40q is not known", value)
		}
		p, description = u.parameters(), fmt.Sprintf("the cosmology %s (H0 = %g)", value, u.h0)
	case python.Call:
		if p, err = inlineCosmology(value); err != nil {
			return nil, "", err
		}
		description = fmt.Sprintf("a cosmology of H0 = %g and Omega_m = %.4g", p.H0, p.OmegaM)
	default:
		return nil, "", errors.New("its cosmology is neither a name nor one of astropy's classes")
	}
	c, err = cosmology.New(p)
	return c, description, err
}

// cosmologyClasses include "", for the versions of bilby that store none.
var cosmologyClasses = []string{"", "FlatLambdaCDM", "LambdaCDM", "FlatwCDM", "wCDM", "Flatw0waCDM", "w0waCDM"}

func inlineCosmology(call python.Call) (cosmology.Parameters, error) {
	number := func(name, unit string, otherwise float64) float64 {
		switch value := call.Arguments[name].(type) {
		case nil:
			return otherwise
		case float64:
			return value
		case []float64:
			return floats.Sum(value)
		case python.Quantity:
			if strings.ReplaceAll(value.Unit, " ", "") == unit {
				return floats.Sum(value.Values)
			}
		}
		return math.NaN()
	}
	u := flatUniverse{number("H0", "km/(Mpcs)", math.NaN()), number("Om0", "", math.NaN()), number("m_nu", "eV", 0)}
	// Older versions of astropy print only three digits.
	name, _ := call.Arguments["name"].(string)
	if named, ok := namedCosmologies[name]; ok && math.Abs(named.h0-u.h0) < 0.051 && math.Abs(named.matter-u.matter) < 0.00051 {
		u = named
	}
	p := u.parameters()
	p.W0, p.Wa = number("w0", "", -1), number("wa", "", 0)
	// Radiation and neutrinos take up this much of a flat universe.
	const leeway = 0.005
	switch curvature := 1 - u.matter - number("Ode0", "", 1-u.matter); {
	case !slices.Contains(cosmologyClasses, call.Class):
		return p, fmt.Errorf("a cosmology of the class %.40q is not known", call.Class)
	case math.IsNaN(p.H0 + p.OmegaM + p.W0 + p.Wa + curvature):
		return p, errors.New("its cosmology does not give H0, Om0 and the rest as plain numbers in astropy's units")
	case math.Abs(curvature) > leeway:
		return p, errors.New("its cosmology is not flat")
	}
	return p, nil
}
