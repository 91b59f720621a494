package inference

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

const (
	hubble  = "H0"
	epsilon = "epsilon"
)

var (
	expansionParameters = []string{"Omega_m", "w0", "wa"}
	gravityParameters   = map[string][]string{"gr": nil, "xi0_n": {"Xi0", "n"}, "cm": {"cM"}}
)

// model is the population and cosmology of an analysis.
type model struct {
	mass population.MassModel // nil if the file has no [model]
	rate population.RateModel
	// names lists every parameter. Epsilon is last, so that it varies fastest on a grid.
	names []string
	// parameters has those that are given, or have a default.
	parameters map[string]parameter
}

// A parameter is fixed at a value, unless it has a prior.
type parameter struct {
	value  float64
	prior  sampler.Prior
	points int64
	place  string
}

func defaults() population.Values {
	c := cosmology.Standard(0)
	return population.Values{epsilon: 1, "Omega_m": c.OmegaM, "w0": c.W0, "wa": c.Wa, "Xi0": c.Xi0, "n": c.N, "cM": c.CM}
}

func cosmologyOf(given population.Values) cosmology.Parameters {
	c := cosmology.Standard(given[hubble])
	for name, target := range map[string]*float64{"Omega_m": &c.OmegaM, "w0": &c.W0, "wa": &c.Wa, "Xi0": &c.Xi0, "n": &c.N, "cM": &c.CM} {
		if value, ok := given[name]; ok {
			*target = value
		}
	}
	return c
}

func (a *Analysis) readModel(t, parameters *document.Table) {
	m := &a.model
	var mass, rate string
	gravity, host := "gr", "luminosity"
	t.Require("mass", "rate")
	t.String("mass", &mass)
	t.String("rate", &rate)
	t.Choice("gravity", &gravity, "gr", "xi0_n", "cm")
	t.Choice("host", &host, "luminosity")
	m.names = slices.Concat([]string{hubble}, expansionParameters, gravityParameters[gravity])
	if t.Present() {
		var massErr, rateErr error
		m.mass, massErr = population.MassModelNamed(mass)
		m.rate, rateErr = population.RateModelNamed(rate)
		t.Check("mass", massErr)
		t.Check("rate", rateErr)
		if massErr == nil && rateErr == nil {
			m.names = slices.Concat(m.names, m.mass.Parameters(), m.rate.Parameters())
		}
	}
	m.names = append(m.names, epsilon)

	m.parameters = map[string]parameter{}
	for name, value := range defaults() {
		if slices.Contains(m.names, name) {
			m.parameters[name] = parameter{value: value}
		}
	}
	for _, key := range parameters.Keys() {
		p := readParameter(parameters, key)
		name, err := m.resolve(key)
		standard, isGravity := defaults()[key]
		switch {
		case err == nil && m.parameters[name].place != "":
			parameters.Failf(key, "%s is given twice, under two names; keep one", name)
		case err == nil:
			m.parameters[name] = p
		case p.prior == nil && (population.IsParameter(key) || isGravity && (p.value == standard || key == "n")):
			a.warnings = append(a.warnings, fmt.Sprintf("%s: the chosen models do not use %s", p.place, key))
		default:
			parameters.Check(key, err)
		}
	}
}

func readParameter(parameters *document.Table, key string) parameter {
	p := parameter{place: parameters.Place(key)}
	switch parameters.Value(key).(type) {
	case map[string]any:
	case []any:
		parameters.Failf(key, "a range needs its prior's name, as in { uniform = [20, 140], points = 121 }")
		return p
	default:
		parameters.Number(key, &p.value)
		return p
	}
	t, given := parameters.Table(key), 0
	for _, kind := range []struct {
		name string
		make func(float64, float64) (sampler.Prior, error)
	}{{"uniform", sampler.Uniform}, {"log_uniform", sampler.LogUniform}, {"normal", sampler.Normal}} {
		var pair [2]float64
		if t.Pair(kind.name, &pair) {
			var err error
			p.prior, err = kind.make(pair[0], pair[1])
			t.Check(kind.name, err)
			given++
		}
	}
	if t.Int("points", &p.points, 2, 10_000_000); given != 1 {
		t.Failf("", "give exactly one of uniform, log_uniform and normal")
	}
	return p
}

// resolve returns the model's own name for a parameter.
func (m *model) resolve(name string) (string, error) {
	if canonical, ok := population.Canonical(name, m.names); ok {
		return canonical, nil
	}
	for gravity, names := range gravityParameters {
		if slices.Contains(names, name) {
			return "", fmt.Errorf("%s needs gravity = %q under [model]", name, gravity)
		}
	}
	return "", fmt.Errorf("the chosen models have no parameter %q; %s", name, suggest.Remedy(name, m.names))
}

func (m *model) fixed() population.Values {
	values := population.Values{}
	for name, p := range m.parameters {
		if p.prior == nil {
			values[name] = p.value
		}
	}
	return values
}

func (m *model) free() []string {
	return slices.DeleteFunc(slices.Clone(m.names), func(name string) bool { return m.parameters[name].prior == nil })
}

// bind returns the model's names for the columns of some points, and checks that
// with the fixed values they leave no parameter out.
func (m *model) bind(columns []string) ([]string, error) {
	names := make([]string, len(columns))
	for i, column := range columns {
		// As in any table, a column's letter case is free. No two parameters differ in case alone.
		if i := slices.IndexFunc(m.names, func(name string) bool { return strings.EqualFold(name, column) }); i >= 0 {
			column = m.names[i]
		}
		name, err := m.resolve(column)
		if err != nil {
			return nil, err
		}
		if slices.Contains(names, name) {
			return nil, fmt.Errorf("%s is given twice; keep one", name)
		}
		names[i] = name
	}
	var absent []string
	for _, name := range m.names {
		switch p, given := m.parameters[name]; {
		case slices.Contains(names, name):
		case !given:
			absent = append(absent, name)
		case p.prior != nil:
			return nil, fmt.Errorf("%s is free, so each point must give it; add a column, or fix it with --set parameters.%[1]s=VALUE", name)
		}
	}
	if len(absent) > 0 {
		return nil, fmt.Errorf("no value for %s; give each under [parameters]", strings.Join(absent, ", "))
	}
	return names, nil
}

// trial has no epsilons yet. An error means that the values describe no population.
func (m *model) trial(values population.Values) (trial likelihood.Trial, err error) {
	trial.Cosmology = cosmologyOf(values)
	if trial.Masses, err = m.mass.Masses(values); err != nil {
		return trial, err
	}
	trial.Rate, err = m.rate.Rate(values)
	return trial, err
}
