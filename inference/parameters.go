package inference

import (
	"fmt"
	"slices"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/sampler"
)

// A parameter is fixed at a value, unless it has a prior.
type parameter struct {
	value  float64
	prior  sampler.Prior
	form   PriorForm
	points int64
	place  string
}

var priorKinds = []struct {
	name string
	make func(float64, float64) (sampler.Prior, error)
}{{"uniform", sampler.Uniform}, {"log_uniform", sampler.LogUniform}, {"normal", sampler.Normal}, {"beta", sampler.Beta}}

// readParameters takes each from the table, or else gwcosmo's file, or else a preset, or else the defaults.
func (a *Analysis) readParameters(t *document.Table, presetPlace string) {
	m, standard := &a.model, defaults()
	m.parameters = map[string]parameter{}
	for _, key := range t.Keys() {
		name, err := m.resolve(key)
		p := m.readParameter(t, key, name)
		_, twice := m.parameters[name]
		usual, isGravity := standard[key]
		switch {
		case err == nil && twice:
			t.Failf(key, "%s is given twice, under two names; keep one", name)
		case err == nil:
			m.parameters[name] = p
		case p.prior == nil && (population.IsParameter(key) || isGravity && (p.value == usual || key == "n")):
			a.warnings = append(a.warnings, fmt.Sprintf("%s: the chosen models do not use %s", p.place, key))
		default:
			t.Check(key, err)
		}
	}
	for _, name := range m.names {
		if _, given := m.parameters[name]; given {
			continue
		}
		if p, ok := m.listed[name]; ok {
			m.parameters[name] = p
		} else if offers := m.offers(name); len(offers) > 0 {
			offers[0].place = presetPlace
			m.parameters[name] = offers[0]
		} else if value, ok := standard[name]; ok {
			m.parameters[name] = parameter{value: value}
		}
	}
}

func (m *model) readParameter(parameters *document.Table, key, name string) parameter {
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
	for _, kind := range priorKinds {
		var pair [2]float64
		if t.Pair(kind.name, &pair) {
			var err error
			p.prior, err = kind.make(pair[0], pair[1])
			t.Check(kind.name, err)
			p.form, given = PriorForm{kind.name, pair}, given+1
		}
	}
	t.Int("points", &p.points, 2, 10_000_000)
	const remedy = "give exactly one of uniform, log_uniform, normal and beta"
	switch {
	case given == 1:
	case given == 0 && m.listed[name].prior != nil:
		p.prior, p.form = m.listed[name].prior, m.listed[name].form
	case given > 1 || len(m.presets) == 0:
		t.Failf("", remedy)
	case slices.Contains(m.names, name):
		priors := slices.DeleteFunc(m.offers(name), func(offer parameter) bool { return offer.prior == nil })
		if len(priors) == 0 {
			t.Failf("", "the preset has no prior for it; %s", remedy)
		} else {
			p.prior, p.form = priors[0].prior, priors[0].form
		}
	default:
		_, err := m.resolve(key)
		parameters.Check(key, err)
	}
	return p
}
