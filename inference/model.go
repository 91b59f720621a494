package inference

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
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
	// masses has the main model first, and then those that events name. It is empty if the file has no [model].
	masses   []massModel
	rate     population.RateModel
	rateName string
	hosts    hostSettings
	// names lists every parameter. The hosts' are last, so that they vary fastest on a grid.
	names []string
	// parameters has those that are given, come from a preset, or have a default.
	parameters map[string]parameter
	presets    []string
	// listed has those of gwcosmo's file, which come before any preset's.
	listed map[string]parameter
}

type massModel struct {
	population.MassModel
	name string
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

func (a *Analysis) readModel(t, parameters, fromGwcosmo, galaxies *document.Table) {
	m := &a.model
	var mass string
	gravity := "gr"
	t.Require("mass", "rate")
	t.String("mass", &mass)
	t.String("rate", &m.rateName)
	t.Choice("gravity", &gravity, "gr", "xi0_n", "cm")
	m.readPresets(t)
	m.names = slices.Concat([]string{hubble}, expansionParameters, gravityParameters[gravity])
	if t.Present() {
		t.Check("mass", m.addMass(mass))
		for _, own := range a.eventMasses() {
			_ = m.addMass(own) // a fault is reported with its event
		}
		t.Check("rate", m.addRate())
	}
	kind, _ := galaxies.Value("kind").(string)
	m.readHosts(t, kind, galaxies.Present())
	a.readGwcosmoParameters(fromGwcosmo)
	a.readParameters(parameters, t.Place("preset"))
}

func (m *model) massIndex(name string) int {
	return slices.IndexFunc(m.masses, func(mass massModel) bool { return mass.name == name })
}

func (m *model) addMass(name string) error {
	if m.massIndex(name) >= 0 {
		return nil
	}
	mass, err := population.MassModelNamed(name)
	if err == nil {
		err = m.addNames(name, mass.Parameters())
	}
	if err == nil {
		m.masses = append(m.masses, massModel{mass, name})
	}
	return err
}

func (m *model) addRate() (err error) {
	if m.rate, err = population.RateModelNamed(m.rateName); err != nil {
		return err
	}
	return m.addNames(m.rateName, m.rate.Parameters())
}

// addNames takes in a model's parameters. Models that use the same name share the value.
func (m *model) addNames(model string, names []string) error {
	for _, name := range names {
		if _, taken := defaults()[name]; taken || name == hubble || slices.Contains(posteriorColumns, name) {
			return fmt.Errorf("the model %s has a parameter %s, a name that means something else here; rename it", model, name)
		}
		if !slices.Contains(m.names, name) {
			m.names = append(m.names, name)
		}
	}
	return nil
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
	if slices.Contains(schechterParameters, name) || name == epsilon {
		return "", fmt.Errorf("%s weighs the galaxies of a catalogue, and this analysis has none that it could; check [catalog] and model.host", name)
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
	names := make([]string, 0, len(columns))
	for _, column := range columns {
		// As in any table, a column's letter case is free, unless it tells two parameters apart.
		i := slices.IndexFunc(m.names, func(name string) bool { return strings.EqualFold(name, column) })
		if i >= 0 && !slices.Contains(m.names, column) {
			column = m.names[i]
		}
		name, err := m.resolve(column)
		if err != nil {
			return nil, err
		}
		if slices.Contains(names, name) {
			return nil, fmt.Errorf("%s is given twice; keep one", name)
		}
		names = append(names, name)
	}
	var absent []string
	for _, name := range m.names {
		switch p, given := m.parameters[name]; {
		case slices.Contains(names, name):
		case !given && slices.Contains(schechterParameters, name):
		case !given:
			absent = append(absent, name)
		case p.prior != nil:
			return nil, fmt.Errorf("%s is free, so each point must give it; add a column, or fix it with --set parameters.%[1]s=VALUE", name)
		}
	}
	if len(absent) > 0 && len(m.presets) > 0 {
		return nil, fmt.Errorf("the preset %s has nothing for %s; give each under [parameters]", strings.Join(m.presets, " with "), strings.Join(absent, ", "))
	} else if len(absent) > 0 {
		return nil, fmt.Errorf("no value for %s; give each under [parameters]", strings.Join(absent, ", "))
	}
	return names, nil
}

// trials has one for each mass model, with no epsilons yet. An error means that
// the values describe no population.
func (m *model) trials(values population.Values) ([]likelihood.Trial, error) {
	trials := make([]likelihood.Trial, len(m.masses))
	for i, mass := range m.masses {
		masses, err := mass.Masses(values)
		if err != nil {
			return nil, err
		}
		trials[i] = likelihood.Trial{Cosmology: cosmologyOf(values), Masses: masses}
	}
	rate, err := m.rate.Rate(values)
	for i := range trials {
		trials[i].Rate = rate
	}
	return trials, err
}

// allows reports whether inference may visit values, which give every parameter.
// It touches no data, and is quick. A cosmology that fails is left to get no likelihood.
func (m *model) allows(values population.Values) bool {
	breaks := func(model any) bool {
		constrained, ok := model.(population.Constrained)
		return ok && constrained.Check(values) != nil
	}
	if breaks(m.rate) || slices.ContainsFunc(m.masses, func(mass massModel) bool { return breaks(mass.MassModel) }) {
		return false
	}
	_, err := m.trials(values)
	if err == nil && m.hosts.name != catalog.LuminosityHosts {
		_, err = m.hosts.model(values)
	}
	return err == nil && m.withinLeeway(values) && math.Abs(values[epsilon]) <= prior.MaxEpsilon
}
