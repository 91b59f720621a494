package inference

import (
	"path/filepath"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/internal/paths"
)

type catalogSettings struct {
	files   []string
	columns catalog.Columns
	survey  *catalog.Survey

	// The threshold is a file, a magnitude, or else the median at an order.
	thresholdFile string
	threshold     *float64
	medianOrder   int
}

func (a *Analysis) readCatalog(t *document.Table) {
	c := &catalogSettings{files: a.readPattern(t, "path")}
	t.Require("path", "band")
	name := "K"
	t.String("band", &name)
	band, err := catalog.BandNamed(name)
	t.Check("band", err)

	schechter, s := t.Table("schechter"), &band.Schechter
	schechter.Number("alpha", &s.Alpha)
	schechter.Number("m_star", &s.MStar)
	schechter.Number("m_bright", &s.MBright)
	schechter.Number("m_faint", &s.MFaint)
	schechter.Number("phi_star", &s.PhiStar)

	columns := t.Table("columns")
	columns.String(catalog.RA, &c.columns.RA)
	columns.String(catalog.Dec, &c.columns.Dec)
	columns.String(catalog.Z, &c.columns.Z)
	columns.String(catalog.SigmaZ, &c.columns.SigmaZ)
	columns.String(catalog.Magnitude, &c.columns.Magnitude)

	switch threshold := t.Value("threshold").(type) {
	case nil:
	case string:
		if threshold != "median" {
			a.readPath(t, "threshold", &c.thresholdFile)
			if _, err := paths.StatFile(c.thresholdFile); err != nil && filepath.Ext(threshold) == "" {
				t.Failf("threshold", `%q is no file; give "median", a magnitude without quotes, or a HEALPix FITS file`, threshold)
			}
		}
	default:
		c.threshold = new(float64)
		t.Number("threshold", c.threshold)
	}
	nside := int64(32)
	t.Int("threshold_nside", &nside, 1, 1024)
	c.medianOrder, err = healpix.OrderOf(nside)
	t.Check("threshold_nside", err)

	zRange := [2]float64{0, 0.5}
	t.Pair("z_range", &zRange)
	if !t.Present() {
		return
	}
	for _, name := range expansionParameters {
		if p := a.model.parameters[name]; p.prior != nil {
			t.Failf("", "the galaxies' luminosities cannot follow a free %s; fix it, or leave the catalogue out", name)
		}
	}
	c.survey, err = catalog.NewSurvey(band, zRange[0], zRange[1], cosmologyOf(a.model.fixed()))
	t.Check("", err)
	a.catalog = c
}
