package inference

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/internal/reweight"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
)

const (
	epsilonChange     = "epsilon_z"
	mBright, mFaint   = "schechter_m_bright", "schechter_m_faint"
	luminosityAsPower = "luminosity"
)

// schechterParameters may be left out, and are then the band's, with no evolution.
var schechterParameters = []string{
	"schechter_alpha", "schechter_m_star", "schechter_phi_star", mBright, mFaint, "schechter_alpha_z", "schechter_m_star_z", "schechter_phi_star_z",
}

// hostSettings are the part of a model that weighs galaxies.
type hostSettings struct {
	name string
	// family is nil for a built-in model, whose powers are of luminosity and of the properties.
	family     catalog.HostFamily
	parameters []string
	properties []string
	// perHost has the merger rate be that of a unit of host weight, and not of a comoving volume.
	perHost bool
	// schechter is the band's. It is zero without a catalogue.
	schechter catalog.Schechter
	// frozen, unless "", says why the Schechter function must stay the band's.
	frozen string
}

// readHosts adds their parameters to the model's, last, so that they vary fastest on a grid.
func (m *model) readHosts(t *document.Table, kind string, hasCatalog bool) {
	h := &m.hosts
	h.name = catalog.LuminosityHosts
	ratePer, powers := "volume", []string(nil)
	t.String("host", &h.name)
	t.Strings("host_properties", &powers)
	t.Choice("rate_per", &ratePer, "volume", "host")
	var err error
	h.family, err = catalog.HostFamilyNamed(h.name)
	t.Check("host", err)
	switch h.perHost = ratePer == "host"; {
	case (h.name != catalog.LuminosityHosts || h.perHost) && (!hasCatalog || kind == griddedKind):
		t.Failf("", "host and rate_per weigh the galaxies of a catalogue; add [catalog] with one, or leave them out")
	case (h.name == catalog.PowerHosts) != (len(powers) > 0):
		t.Failf("", `host = "powers" goes with host_properties, such as ["stellar_mass", "sfr"]; give both or neither`)
	case kind == griddedKind:
		return
	case h.family != nil:
		h.parameters = slices.Clone(h.family.Parameters())
	case h.name == catalog.EvolvingHosts:
		h.parameters = []string{epsilonChange, epsilon}
	case h.name == catalog.PowerHosts:
		h.properties = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(powers))), func(name string) bool { return name == luminosityAsPower })
		for _, name := range h.properties {
			h.parameters = append(h.parameters, epsilon+"_"+name)
		}
		if slices.Contains(powers, luminosityAsPower) {
			h.parameters = append(h.parameters, epsilon)
		}
	default:
		h.parameters = []string{epsilon}
	}
	if hasCatalog {
		m.names = append(m.names, schechterParameters...)
	}
	for _, name := range h.parameters {
		if _, taken := defaults()[name]; slices.Contains(m.names, name) || slices.Contains(posteriorColumns, name) || taken && name != epsilon {
			t.Failf("host", "the model %s has a parameter %s, a name that means something else here; rename it", h.name, name)
		}
		m.names = append(m.names, name)
	}
}

func (m *model) isHostParameter(name string) bool {
	return name == epsilon || slices.Contains(m.hosts.parameters, name) || slices.Contains(schechterParameters, name)
}

func (h *hostSettings) model(values population.Values) (catalog.HostModel, error) {
	own := map[string]float64{}
	for _, name := range h.parameters {
		if own[name] = values[name]; h.family == nil && !(math.Abs(own[name]) <= prior.MaxEpsilon) {
			return nil, fmt.Errorf("%s = %g must lie between -%d and %[3]d", name, own[name], prior.MaxEpsilon)
		}
	}
	if h.family != nil {
		model, err := h.family.Model(own)
		if err == nil && model == nil {
			err = fmt.Errorf("the host family %s gave no model", h.name)
		}
		return model, err
	} else if h.name != catalog.PowerHosts {
		return h.schechter.EvolvingPower(own[epsilon], own[epsilonChange]), nil
	}
	exponents := map[string]float64{}
	for _, name := range h.properties {
		exponents[name] = own[epsilon+"_"+name]
	}
	return h.schechter.ProductOfPowers(own[epsilon], exponents), nil
}

// schechterAt is the band's luminosity function with whatever the values change of it.
func (h *hostSettings) schechterAt(values population.Values) catalog.EvolvingSchechter {
	e := catalog.EvolvingSchechter{Schechter: h.schechter}
	s := &e.Schechter
	for i, target := range []*float64{&s.Alpha, &s.MStar, &s.PhiStar, &s.MBright, &s.MFaint, &e.AlphaSlope, &e.MStarSlope, &e.PhiStarSlope} {
		if value, given := values[schechterParameters[i]]; given {
			*target = value
		}
	}
	return e
}

// errUnsupported marks values that may describe a universe, but not one that this analysis can weigh.
var errUnsupported = errors.New("that cannot be done")

// hostsAt takes the population of a table, or nil for the Schechter function.
func (m *model) hostsAt(values population.Values, table catalog.Population) (hosts likelihood.Hosts, err error) {
	h := &m.hosts
	schechter := h.schechterAt(values)
	if h.frozen != "" && schechter != (catalog.EvolvingSchechter{Schechter: h.schechter}) {
		return hosts, fmt.Errorf("the Schechter function is to change, but %w: %s", errUnsupported, h.frozen)
	}
	if hosts.Population = table; table == nil {
		hosts.Population = schechter
	}
	hosts.Key = fmt.Sprint(schechter)
	for _, name := range h.parameters {
		hosts.Key += fmt.Sprint(" ", values[name])
	}
	hosts.Model, err = h.model(values)
	return hosts, err
}

// isPlain reports whether the hosts at some values are a power of luminosity under the band's own Schechter function.
func (m *model) isPlain(values population.Values, table catalog.Population) bool {
	h := &m.hosts
	return h.name == catalog.LuminosityHosts && table == nil && h.schechterAt(values) == catalog.EvolvingSchechter{Schechter: h.schechter}
}

// ends returns the least and the greatest value that inference gives a parameter.
func (p parameter) ends() [2]float64 {
	if p.prior == nil {
		return [2]float64{p.value, p.value}
	}
	nodes := p.prior.Nodes(2)
	return [2]float64{nodes[0], nodes[len(nodes)-1]}
}

// central has each free parameter at the median of its prior.
func (m *model) central() population.Values {
	values := m.fixed()
	for _, name := range m.free() {
		values[name] = m.parameters[name].prior.Quantile(0.5)
	}
	return values
}

// lattice returns the central values with those of the named parameters that are free at each mixture of so many, from end to end.
func (m *model) lattice(names []string, steps int) []population.Values {
	all := []population.Values{m.central()}
	for _, name := range names {
		ends := m.parameters[name].ends()
		if ends[0] == ends[1] || len(all) > 1<<12 {
			continue
		}
		var next []population.Values
		for _, values := range all {
			for step := range steps {
				next = append(next, maps.Clone(values))
				next[len(next)-1][name] = ends[0] + (ends[1]-ends[0])*float64(step)/float64(steps-1)
			}
		}
		all = next
	}
	return all
}

// hostRange returns nil if the stored condensed form serves every point that inference may visit.
func (a *Analysis) hostRange(table catalog.Population) *likelihood.HostRange {
	m := &a.model
	if a.catalog == nil || m.isPlain(m.central(), table) && !a.reweights() {
		return nil
	}
	r := &likelihood.HostRange{Properties: m.hosts.properties, Typical: table}
	if m.hosts.name == catalog.LuminosityHosts {
		r.Exponents = [][2]float64{a.epsilonRange}
		return r
	}
	minZ, maxZ := a.catalog.survey.Redshifts()
	for _, values := range m.lattice(m.hosts.parameters, 2) {
		model, _ := m.hosts.model(values) // a corner may describe none
		law, is := model.(catalog.PowerLaw)
		for step := 0; step <= 16 && is; step++ {
			for k, exponent := range law.Exponents(minZ - reweight.Overhang + (maxZ-minZ+2*reweight.Overhang)*float64(step)/16) {
				if k == len(r.Exponents) {
					r.Exponents = append(r.Exponents, [2]float64{exponent, exponent})
				}
				r.Exponents[k] = [2]float64{min(r.Exponents[k][0], exponent), max(r.Exponents[k][1], exponent)}
			}
		}
	}
	return r
}

// reweights reports whether the analysis needs more of the prior than its stored condensed form.
func (a *Analysis) reweights() bool {
	m, c := &a.model, a.catalog
	return c != nil && (c.table != nil || a.skyAverage || !c.leeway.IsZero() || !c.selection.IsZero() || !m.isPlain(m.fixed(), nil) ||
		slices.ContainsFunc(m.free(), func(name string) bool { return slices.Contains(schechterParameters, name) }))
}

// drift is the most that the priors of the expansion move the distance modulus, as [prior.Leeway] has it.
func (a *Analysis) drift(survey *catalog.Survey) (most float64) {
	// A little more, for a greatest value between the points that are tried.
	const steps, spare = 5, 1.05
	_, maxZ := survey.Redshifts()
	for _, values := range a.model.lattice(expansionParameters, steps) {
		if trial, err := cosmology.New(reweight.ForLight(cosmologyOf(values))); err == nil && !survey.HoldsIn(trial.Parameters()) {
			_, drift := reweight.Shifts(survey.Cosmology(), trial, maxZ)
			most = max(most, spare*drift)
		}
	}
	return most
}

// withinLeeway cuts off the far tails of a normal prior, which the stored samples do not reach.
func (m *model) withinLeeway(values population.Values) bool {
	return m.hosts.schechter == catalog.Schechter{} || !slices.ContainsFunc(append([]string{mBright, mFaint}, expansionParameters...), func(name string) bool {
		p := m.parameters[name]
		return p.prior != nil && (values[name] < p.ends()[0] || values[name] > p.ends()[1])
	})
}

// perHostRate multiplies a rate for each unit of host weight by the weight in a comoving volume.
func perHostRate(rate population.Rate, hosts likelihood.Hosts) (population.Rate, error) {
	lnDensity, err := reweight.LnDensity(hosts.Model, hosts.Population)
	return func(lnScale float64) float64 { return rate(lnScale) + lnDensity(lnScale) }, err
}
