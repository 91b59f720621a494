package inference

import (
	"maps"
	"slices"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/prior"
)

// These read the keys of [catalog] that go beyond one band and a normal redshift.

// griddedKind is that of a catalogue which gwcosmo has turned into a line-of-sight prior.
const griddedKind = "gridded"

// luminousByName are the properties that need not be said to follow the distance.
var luminousByName = []string{"stellar_mass", "sfr", "star_formation_rate"}

func (a *Analysis) readGridded(t *document.Table) {
	var kind string
	t.Require("path")
	t.String("kind", &kind)
	a.readPath(t, "path", &a.gridded)
	for _, name := range expansionParameters {
		if a.model.parameters[name].prior != nil {
			t.Failf("kind", "a gridded prior has its cosmology built in; fix %s at the value that it was made with", name)
		}
	}
}

// readExtraColumns returns the properties that do not say whether they follow the distance.
func readExtraColumns(t, columns *document.Table, l *catalog.Layout) (unsaid []string) {
	t.String("kind", &l.Kind)
	columns.String(catalog.ID, &l.Columns.ID)
	columns.String(catalog.SampleWeight, &l.Columns.Weight)
	columns.String(catalog.PriorDensity, &l.Columns.PriorDensity)
	columns.String(catalog.OwnK, &l.Columns.KCorrection)
	columns.String(catalog.OwnEvolution, &l.Columns.Evolution)
	t.Strings("distribution", &l.Distribution)
	t.Numbers("levels", &l.Levels)
	t.Numbers("grid", &l.Grid)

	var names []string
	var described *document.Table
	if _, isTable := t.Value("properties").(map[string]any); isTable {
		described = t.Table("properties")
		names = described.Keys()
	} else {
		t.Strings("properties", &names)
	}
	for _, name := range names {
		p, said := catalog.Property{Luminous: slices.Contains(luminousByName, name)}, slices.Contains(luminousByName, name)
		if described != nil {
			if _, isTable := described.Value(name).(map[string]any); isTable {
				own := described.Table(name)
				own.String("column", &p.Column)
				own.Bool("log10", &p.Log10)
				own.Bool("luminous", &p.Luminous)
				said = said || own.Value("luminous") != nil
			} else {
				described.String(name, &p.Column)
			}
		}
		if setProperty(l, name, p); !said {
			unsaid = append(unsaid, name)
		}
	}
	t.Check("", l.Check())
	return unsaid
}

func setProperty(l *catalog.Layout, name string, p catalog.Property) {
	if l.Properties = maps.Clone(l.Properties); l.Properties == nil {
		l.Properties = map[string]catalog.Property{}
	}
	l.Properties[name] = p
}

func readCorrection(t *document.Table, k *catalog.KCorrection) {
	if !t.Present() {
		return
	}
	*k = catalog.KCorrection{}
	t.Number("log", &k.Log)
	t.Numbers("polynomial", &k.Polynomial)
	t.Numbers("denominator", &k.Denominator)
	if k.Denominator != nil && (k.Polynomial == nil || k.Denominator[0] == 0) {
		t.Failf("denominator", "needs a polynomial to divide, and a constant term that is not zero; list the coefficients from z^0 up")
	}
}

func (a *Analysis) readBands(t *document.Table, c *catalogSettings, main catalog.Band) {
	bands := t.Table("bands")
	for _, name := range slices.Sorted(slices.Values(bands.Keys())) {
		own := bands.Table(name)
		known, _ := catalog.BandNamed(name) // any other starts with no corrections
		known.Name = name
		a.readCorrections(own, &known, own.Place(""), "catalog.bands."+name)
		c.selection.Bands = append(c.selection.Bands, catalog.Filter{Name: name, KCorrection: known.KCorrection, Evolution: known.Evolution})
		c.layout.Further, c.further = append(c.layout.Further, name), append(c.further, nil)
		if own.Value("threshold") != nil {
			c.further[len(c.further)-1] = new(a.readDepth(own))
		}
	}
	var cuts []string
	t.Strings("colour_cuts", &cuts)
	for _, text := range cuts {
		cut, err := catalog.ParseColourCut(text)
		t.Check("colour_cuts", err)
		c.selection.Cuts = append(c.selection.Cuts, cut)
	}
	t.Check("", c.selection.Check(main))
}

// readPopulationKeys comes once the host model's properties and the band's limits are known.
func (a *Analysis) readPopulationKeys(t *document.Table, c *catalogSettings) {
	h, own := &a.model.hosts, t.Table("population")
	needed := slices.Clone(h.properties)
	for _, band := range c.selection.Bands {
		needed = append(needed, catalog.AbsoluteIn(band.Name))
	}
	if own.Present() {
		c.table = &catalog.PopulationTable{Properties: needed, Bright: h.schechter.MBright, Faint: h.schechter.MFaint}
		if h.name == catalog.PowerHosts {
			c.table.Raised = h.properties
		}
		own.Require("path")
		a.readPath(own, "path", &c.table.Path)
		own.NonNegative("volume", &c.table.Volume)
		h.frozen = "catalog.population is a table, which takes its place"
	} else if len(needed) > 0 {
		t.Failf("", "a Schechter function does not say what %s the missing galaxies have; give a table of simulated ones as catalog.population", needed[0])
	}

	c.redshiftPrior = "flat"
	t.Choice("redshift_prior", &c.redshiftPrior, "flat", "volume", "population")
	switch {
	case c.redshiftPrior == "flat":
	case c.layout.Kind != catalog.Samples:
		t.Failf("redshift_prior", "reweights a galaxy's own samples; set kind = %q, or leave it out", catalog.Samples)
	case c.redshiftPrior == "population" && (c.table != nil || c.layout.Columns.KCorrection+c.layout.Columns.Evolution != ""):
		t.Failf("redshift_prior", `"population" needs a Schechter function, and the band's own corrections; use "volume"`)
	case c.redshiftPrior == "population":
		h.frozen = `redshift_prior = "population" has built it into each galaxy's weights`
	}
	changes := slices.ContainsFunc(a.model.free(), func(name string) bool { return slices.Contains(schechterParameters, name) })
	if h.frozen != "" && (changes || h.schechterAt(a.model.fixed()).Evolves()) {
		t.Failf("", "the Schechter function can be neither free nor evolving, since %s; change one of the two", h.frozen)
	}
}

// readLeeway gives the prior room for all that is free.
func (a *Analysis) readLeeway(t *document.Table) {
	drift := 0.0
	t.NonNegative("magnitude_drift", &drift)
	c, m := a.catalog, &a.model
	if c == nil || c.survey == nil {
		return
	}
	around := func(name string, own float64) [2]float64 {
		if p := m.parameters[name]; p.prior != nil {
			return [2]float64{min(p.ends()[0], own), max(p.ends()[1], own)}
		}
		return [2]float64{own, own}
	}
	s := m.hosts.schechter
	leeway := prior.Leeway{Bright: around(mBright, s.MBright), Faint: around(mFaint, s.MFaint), Drift: max(drift, a.drift(c.survey))}
	if leeway.Drift > 0 || leeway.Bright[0] < leeway.Bright[1] || leeway.Faint[0] < leeway.Faint[1] {
		c.leeway = leeway
	}
	switch {
	case leeway.Bright[1] >= leeway.Faint[0]:
		t.Failf("", "the priors of %s and %s overlap; keep them apart", mBright, mFaint)
	case leeway.Drift > 0 && c.redshiftPrior != "flat":
		t.Failf("", "catalog.redshift_prior has built one cosmology into each galaxy's weights; fix Omega_m, w0 and wa, or leave it out")
	case leeway.Drift > 0 && len(c.unsaid) > 0:
		t.Failf("", "with the cosmology free, it matters whether %[1]s changes with a galaxy's distance; set catalog.properties.%[1]s.luminous to true or false", c.unsaid[0])
	}
}
