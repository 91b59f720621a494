package inference

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/paths"
)

type catalogSettings struct {
	files  []string // or folders
	layout catalog.Layout
	survey *catalog.Survey
	// unsaid are the properties that do not say whether they follow the distance.
	unsaid        []string
	redshiftPrior string

	depth
	medianOrder int
	selection   catalog.Selection
	// further has the depth of each of the selection's bands, or nil.
	further []*depth
	// table is nil where a Schechter function stands for the missing galaxies.
	table  *catalog.PopulationTable
	leeway prior.Leeway
}

// A depth is a band's threshold: a file, a magnitude, or else the median.
type depth struct {
	thresholdFile string
	threshold     *float64
}

func (d depth) isMedian() bool { return d == depth{} }

func (a *Analysis) readCatalog(t *document.Table) {
	if t.Value("kind") == griddedKind {
		a.readGridded(t)
		return
	}
	t.Require("path", "band")
	c := &catalogSettings{files: a.readCatalogPaths(t)}
	c.unsaid = readLayout(t, &c.layout)
	band := a.readBand(t, cmp.Or(c.layout.Band, "K"))
	c.depth = a.readDepth(t)
	nside := int64(32)
	t.Int("threshold_nside", &nside, 1, 1024)
	var err error
	c.medianOrder, err = healpix.OrderOf(nside)
	t.Check("threshold_nside", err)
	zRange := [2]float64{0, 0.5}
	t.Pair("z_range", &zRange)
	a.readBands(t, c, band)
	if t.Present() {
		band.Schechter = a.settleHosts(t, c, band.Schechter)
	}
	if a.readPopulationKeys(t, c); !t.Present() {
		return
	}
	if c.survey, err = catalog.NewSurvey(band, zRange[0], zRange[1], cosmologyOf(a.model.fixed())); err == nil {
		a.catalog = c
	}
	t.Check("", err)
}

// settleHosts returns the band's Schechter function with the parameters that fix any of it,
// and has the catalogue bring the properties that the host model reads.
func (a *Analysis) settleHosts(t *document.Table, c *catalogSettings, schechter catalog.Schechter) catalog.Schechter {
	h := &a.model.hosts
	h.schechter = schechter
	if h.schechter = h.schechterAt(a.model.fixed()).Schechter; h.family != nil {
		model, err := h.model(a.model.central())
		if err != nil {
			t.Failf("", "the host model %s fails in the middle of its priors: %w", h.name, err)
			return h.schechter
		}
		h.properties = slices.Clone(model.Properties())
	}
	for _, name := range h.properties {
		if _, listed := c.layout.Properties[name]; !listed {
			if setProperty(&c.layout, name, catalog.Property{Luminous: slices.Contains(luminousByName, name)}); !slices.Contains(luminousByName, name) {
				c.unsaid = append(c.unsaid, name)
			}
		}
	}
	c.unsaid = slices.DeleteFunc(c.unsaid, func(name string) bool { return !slices.Contains(h.properties, name) })
	t.Check("", c.layout.Check())
	return h.schechter
}

func (a *Analysis) readDepth(t *document.Table) (d depth) {
	switch threshold := t.Value("threshold").(type) {
	case nil:
	case string:
		if threshold != "median" {
			a.readPath(t, "threshold", &d.thresholdFile)
			if _, err := paths.StatFile(d.thresholdFile); err != nil && filepath.Ext(threshold) == "" {
				t.Failf("threshold", `%q is no file; give "median", a magnitude without quotes, or a HEALPix FITS file`, threshold)
			}
		}
	default:
		d.threshold = new(float64)
		t.Number("threshold", d.threshold)
	}
	return d
}

func (a *Analysis) readCatalogPaths(t *document.Table) (files []string) {
	var patterns []string
	if t.Strings("path", &patterns); len(patterns) == 0 && t.Value("path") != nil {
		t.Failf("path", "the list is empty; name a file, a pattern or a folder")
	}
	for _, pattern := range patterns {
		matches, err := paths.Expand(filepath.Dir(a.path), pattern)
		t.Check("path", err)
		files = append(files, matches...)
	}
	return files
}

// OverrideLayout changes a layout by overrides such as catalog.columns.ra=RAJ2000.
// It takes the keys of [catalog] that say how a file is read, and refuses any other.
func OverrideLayout(layout catalog.Layout, overrides ...string) (catalog.Layout, error) {
	file, err := document.FromOverrides(overrides)
	if err != nil {
		return layout, err
	}
	layout.Magnitudes, layout.Missing, layout.Where = maps.Clone(layout.Magnitudes), slices.Clone(layout.Missing), slices.Clone(layout.Where)
	readLayout(file.Root().Table("catalog"), &layout)
	return layout, file.Err()
}

// readLayout checks the layout after each key, so that a fault is laid to the key that brought it.
// It returns the properties that do not say whether they follow the distance.
func readLayout(t *document.Table, l *catalog.Layout) (unsaid []string) {
	columns := t.Table("columns")
	columns.String(catalog.RA, &l.Columns.RA)
	columns.String(catalog.Dec, &l.Columns.Dec)
	columns.String(catalog.Z, &l.Columns.Z)
	columns.String(catalog.SigmaZ, &l.Columns.SigmaZ)
	columns.String(catalog.Magnitude, &l.Columns.Magnitude)

	for _, setting := range []struct {
		key    string
		target *string
	}{
		{"band", &l.Band}, {"preset", &l.Preset}, {"coordinates", &l.Coordinates},
		{"angles", &l.Angles}, {"redshift_unit", &l.RedshiftUnit}, {"frame", &l.Frame},
	} {
		t.String(setting.key, setting.target)
		t.Check(setting.key, l.Check())
	}

	switch size := t.Value("redshift_error").(type) {
	case int64:
		l.RedshiftError = strconv.FormatInt(size, 10)
	case float64:
		l.RedshiftError = fmt.Sprint(size)
	default:
		t.String("redshift_error", &l.RedshiftError)
	}
	t.Check("redshift_error", l.Check())

	magnitudes := t.Table("magnitudes")
	for _, band := range magnitudes.Keys() {
		if l.Magnitudes == nil {
			l.Magnitudes = map[string]string{}
		}
		var column string
		magnitudes.String(band, &column)
		l.Magnitudes[band] = column
	}
	t.Check("magnitudes", l.Check())

	t.Numbers("missing", &l.Missing)
	t.Strings("where", &l.Where)
	t.Check("where", l.Check())
	return readExtraColumns(t, columns, l)
}

// readBand starts from a built-in band if there is one of that name. What no
// source gives is asked for, or warned of.
func (a *Analysis) readBand(t *document.Table, name string) catalog.Band {
	band, unknown := catalog.BandNamed(name)
	band.Name = name
	schechter, s := t.Table("schechter"), &band.Schechter
	schechter.Number("alpha", &s.Alpha)
	schechter.Number("m_star", &s.MStar)
	schechter.Number("m_bright", &s.MBright)
	schechter.Number("m_faint", &s.MFaint)
	schechter.Number("phi_star", &s.PhiStar)
	const defining = 5 // the keys above
	if unknown != nil && len(schechter.Keys()) < defining {
		t.Failf("band", "%w (to define a band, give alpha, m_star, m_bright, m_faint and phi_star under [catalog.schechter])", unknown)
	}
	if s.PhiStar == 0 && t.Value("population") != nil {
		s.PhiStar = 1 // of which nothing is used
	} else if s.PhiStar == 0 && schechter.Value("phi_star") == nil {
		t.Failf("band", "the source of band %s gives no phi_star; set catalog.schechter.phi_star, in h^3 per Mpc^3", name)
	}

	a.readCorrections(t, &band, t.Place("band"), "catalog")
	return band
}

func (a *Analysis) readCorrections(t *document.Table, band *catalog.Band, place, section string) {
	own := t.Table("k_correction")
	readCorrection(own, &band.KCorrection)
	readCorrection(t.Table("evolution"), &band.Evolution)
	if !own.Present() && band.KCorrection.Log == 0 && band.KCorrection.Polynomial == nil {
		a.warnings = append(a.warnings, fmt.Sprintf("%s: band %s has no K-correction, so none is made; set %s.k_correction, to {} if none is wanted", place, band.Name, section))
	}
}
