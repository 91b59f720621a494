package inference

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// loadCatalogKeys loads an analysis whose [catalog] has the keys, from line 2 on.
func loadCatalogKeys(t *testing.T, keys string, files ...string) (*Analysis, error) {
	path := testenv.File(t, "analysis.toml", "[catalog]\n"+keys+`
[[event]]
name = "one"
samples = "one.csv"
skymap = "one.fits"
prior = "euclidean"
[injections]
path = "injections.csv"
total = 100
[model]
mass = "bns"
rate = "constant"
[parameters]
H0 = { uniform = [20, 140], points = 5 }
alphans = 0
mminns = 1
mmaxns = 3
`)
	for _, name := range files {
		testenv.Must(0, os.WriteFile(filepath.Join(filepath.Dir(path), name), nil, 0o666))(t)
	}
	return Load(path)
}

func TestKeysOfTheLayout(t *testing.T) {
	a := testenv.Must(loadCatalogKeys(t, `
path = ["part*.csv", "folder"]
band = "W1"
preset = "none"
columns = { ra = "l", dec = "b" }
magnitudes = { W1 = "w" }
coordinates = "galactic"
angles = "rad"
redshift_unit = "km/s"
frame = "heliocentric"
redshift_error = 0.001
missing = [-99, 37.5]
where = 'TYPE != "PSF"'`, "part1.csv", "part2.csv"))(t)
	want := catalog.Layout{
		Preset: "none", Band: "W1", Columns: catalog.Columns{RA: "l", Dec: "b"}, Magnitudes: map[string]string{"W1": "w"},
		Coordinates: "galactic", Angles: "rad", RedshiftUnit: "km/s", Frame: "heliocentric", RedshiftError: "0.001",
		Missing: []float64{-99, 37.5}, Where: []string{`TYPE != "PSF"`},
	}
	if !reflect.DeepEqual(a.catalog.layout, want) || len(a.warnings) > 0 {
		t.Errorf("read %+v, with the warnings %q", a.catalog.layout, a.warnings)
	}
	var names []string
	for _, path := range a.catalog.files {
		names = append(names, filepath.Base(path))
	}
	if !slices.Equal(names, []string{"part1.csv", "part2.csv", "folder"}) {
		t.Errorf("the files are %q", names)
	}
}

func TestBandsFromTheAnalysisFile(t *testing.T) {
	const own = "path = 'g.csv'\nband = 'J'\nschechter = { alpha = -1, m_star = -22, m_bright = -26, m_faint = -18, phi_star = 0.01 }\n"
	a := testenv.Must(loadCatalogKeys(t, own+"k_correction = { log = -1, polynomial = [0, 2], denominator = [1, 3] }"))(t)
	want := catalog.Band{
		Name: "J", Schechter: catalog.Schechter{Alpha: -1, MStar: -22, MBright: -26, MFaint: -18, PhiStar: 0.01},
		KCorrection: catalog.KCorrection{Log: -1, Polynomial: []float64{0, 2}, Denominator: []float64{1, 3}},
	}
	if got := a.catalog.survey.Band(); !reflect.DeepEqual(got, want) || len(a.warnings) > 0 {
		t.Errorf("the band is %+v, with the warnings %q", got, a.warnings)
	}
	for keys, warns := range map[string]bool{
		own: true, own + "k_correction = {}": false, own + "k_correction = { polynomial = [] }": false,
		"path = 'g.csv'\nband = 'r-upglade'": true, "path = 'g.csv'\nband = 'B'\nschechter.phi_star = 0.01": true,
		"path = 'g.csv'\nband = 'bJ'\nz_range = [0, 2]": false, "path = 'g.csv'\nband = 'W1'\nz_range = [0, 1]": false,
	} {
		a := testenv.Must(loadCatalogKeys(t, keys))(t)
		if strings.Contains(strings.Join(a.warnings, ""), "has no K-correction") != warns {
			t.Errorf("%s\ngives the warnings %q", keys, a.warnings)
		}
		if p := a.catalog.survey.Band().KCorrection.Polynomial; p != nil && len(p) == 0 {
			t.Error("an empty polynomial would not come back the same from a stored prior")
		}
	}
}

func TestMistakesInTheCatalogKeys(t *testing.T) {
	for keys, want := range map[string]string{
		"band = 'r-des'":                                       "line 3: catalog.band: the source of band r-des gives no phi_star",
		"band = 'J'\nschechter.alpha = -1":                     `line 3: catalog.band: unknown band "J"`,
		"band = 'K'\nframe = 'helocentric'":                    `line 4: catalog.frame: unknown frame "helocentric"; did you mean "heliocentric"?`,
		"band = 'K'\nredshift_error = 200":                     "line 4: catalog.redshift_error: a redshift error of 200 is too large",
		"band = 'K'\nwhere = ['a > 1', 'b']":                   "line 4: catalog.where: cannot read the condition `b`",
		"band = 'K'\nwhere = [1]":                              "line 4: catalog.where: must be some text",
		"band = 'K'\nmissing = ['null']":                       "line 4: catalog.missing: must be a list of finite numbers",
		"band = 'K'\nmagnitudes = { B = 1 }":                   "line 4: catalog.magnitudes.B: must be some text",
		"band = 'K'\nk_correction = { denominator = [1] }":     "line 4: catalog.k_correction.denominator: needs a polynomial",
		"band = 'K'\nk_correction = { polynomial = [0, -30] }": "galaxies stop fading",
	} {
		_, err := loadCatalogKeys(t, "path = 'g.csv'\n"+keys)
		testenv.WantError(t, err, want)
	}
	_, err := loadCatalogKeys(t, "path = []\nband = 'K'")
	testenv.WantError(t, err, "line 2: catalog.path: the list is empty")
}

func TestOverrideLayout(t *testing.T) {
	base := catalog.Layout{Band: "K", Where: []string{"a > 1"}}
	got := testenv.Must(OverrideLayout(base, "catalog.columns.z=cz", "catalog.redshift_error=200 km/s", "catalog.where=b == 2"))(t)
	want := catalog.Layout{Band: "K", Columns: catalog.Columns{Z: "cz"}, RedshiftError: "200 km/s", Where: []string{"a > 1", "b == 2"}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	_, err := OverrideLayout(base, "catalog.angle=rad")
	testenv.WantError(t, err, `--set: unknown key "catalog.angle"; did you mean "angles"?`)
}
