package catalog

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	parquetgo "github.com/parquet-go/parquet-go"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestARowWithNoIndexIsNotPruned(t *testing.T) {
	type row struct {
		RA        float64 `parquet:"ra"`
		Dec       float64 `parquet:"dec"`
		Z         float64 `parquet:"z"`
		SigmaZ    float64 `parquet:"sigma_z"`
		Magnitude float64 `parquet:"magnitude"`
		Index     *int64  `parquet:"_healpix_29,optional"`
	}
	path := filepath.Join(t.TempDir(), "added.parquet")
	testenv.Must(0, parquetgo.WriteFile(path, []row{{45, 0.01, 0.1, 0.01, 12, new(int64(5))}, {200, -60, 0.1, 0.01, 12, nil}}))(t)
	c := testenv.Must(Open(Layout{}, path))(t)
	if read, _, err := c.Within([]healpix.Cell{healpix.CellAt(3, 3.4907, -1.0472)}).Rows(); read != 2 || err != nil {
		t.Errorf("read %d rows: %v", read, err)
	}
}

func TestBandsOfAPlainTable(t *testing.T) {
	path := csvOf(t, standardHeader+",magnitude_r,magnitude_err,magnitude_error", "1,2,0.1,0.01,12,15,1,1", "1,2,0.1,0.01,16,13,1,1")
	readWith(t, Layout{}, path, true).wantBands(t, "", "r")
	if o := readWith(t, Layout{Band: "K"}, path, false); len(o.cautions) != 1 {
		t.Errorf("cautions %q", o.cautions)
	}
}

func importedWith(t *testing.T, version string) string {
	return parquetOf(t, filepath.Join(t.TempDir(), "i.parquet"), map[string]string{
		"sirenflow.format": importedFormat, "sirenflow.version": version, "sirenflow.bands": `["r","g"]`,
		"sirenflow.recipe": "DES Y6 Gold: the preset makes no cut on flags", "sirenflow.layout": `{"angles":"rad"}`,
	}, map[string][]float64{RA: {1, 2}, Dec: {1, 1}, Z: {0.1, 0.1}, SigmaZ: {0, 0}, Magnitude: {12, 16}, "magnitude_g": {15, 13}})
}

func TestSettingsOnAnImport(t *testing.T) {
	path, bright := importedWith(t, "1"), []string{"magnitude < 14"}
	o := readWith(t, Layout{Preset: "none", Angles: "rad"}, path, false)
	if o.want(t, RA, 0, 1, 2); !strings.Contains(strings.Join(o.cautions, ""), "stars") {
		t.Errorf("cautions %q", o.cautions)
	}
	readWith(t, Layout{Band: "g", Where: bright}, path, false).want(t, Magnitude, 0, 13)
	readWith(t, Layout{Where: bright}, path, true).wantRecipe(t, "magnitude < 14 in band r")

	plain := csvOf(t, standardHeader, "1,2,0.1,0.01,12")
	_, err := Open(Layout{}, path, plain)
	testenv.WantError(t, err, "an unnamed band")

	newer := importedWith(t, "2")
	wantRefusal(t, Layout{Preset: "none"}, newer, "version 2")
	_, err = testenv.Must(Open(Layout{}, plain))(t).Import(t.Context(), newer, ImportOptions{})
	testenv.WantError(t, err, "version 2")
}

func TestAKnownFrameIsRespected(t *testing.T) {
	path := csvOf(t, "ra,dec,zcmb,zhelio,sigma_z,magnitude", "1,2,0.1,0.1,0.01,12")
	wantRefusal(t, Layout{Frame: "heliocentric", Columns: Columns{Z: "zcmb"}}, path, "CMB frame already")
	wantRefusal(t, Layout{Columns: Columns{Z: "zhelio"}}, path, "set frame")
}

func TestPartsOfAMarginAreRefused(t *testing.T) {
	dir := t.TempDir()
	part := parquetOf(t, filepath.Join(dir, "dataset", "Norder=0", "Dir=0", "Npix=1.parquet"), nil, map[string][]float64{RA: {1}})
	testenv.Must(0, os.WriteFile(filepath.Join(dir, "properties"), []byte("dataproduct_type=margin\n"), 0o666))(t)
	for _, path := range []string{part, filepath.Join(dir, "dataset")} {
		_, err := Open(Layout{}, path)
		testenv.WantError(t, err, "HATS margin")
	}
}
