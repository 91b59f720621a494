package catalog

import (
	"context"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func layoutFixture(name string) string { return filepath.Join("testdata", "layouts", name) }

// gladeLine has the given fields, counted from 1, over a galaxy with a K magnitude.
func gladeLine(changes map[int]string) string {
	fields := slices.Repeat([]string{"null"}, 40)
	given := map[int]string{1: "7", 8: "G", 9: "188.86", 10: "14.5", 14: "-20.1", 18: "0.017", 19: "7.368", 25: "0", 28: "0.004", 29: "0.0035", 32: "0.015"}
	maps.Copy(given, changes)
	for number, value := range given {
		fields[number-1] = value
	}
	return strings.Join(fields, " ") + "\n"
}

func TestGladePlusSelectionAndErrors(t *testing.T) {
	var content string
	for _, changes := range []map[int]string{
		{}, {30: "1"}, {30: "1", 31: "3e-4", 32: "4e-4"}, {31: "2e-4", 32: "null", 11: "10.5"},
		{30: "0", 32: "null"}, {8: "Q"}, {29: "null"}, {29: "0"}, {29: "-0.001"}, {19: "null"}, {19: "null", 21: "9", 26: "17"},
	} {
		content += gladeLine(changes)
	}
	path := testenv.File(t, "GLADE+.txt", content)
	o := readWith(t, Layout{}, path, false)
	o.want(t, SigmaZ, 1e-18, 0.015, 0.015, 5e-4, 2e-4)
	o.want(t, Z, 0, 0.0035, 0.0035, 0.0035, 0.0035)
	o.want(t, Magnitude, 0, 7.368, 7.368, 7.368, 7.368)
	o.wantDropped(t, map[string]int64{
		"without a K magnitude": 2, "without a redshift": 1, "not of type G": 1, "with a redshift of zero or less": 2, "without a redshift error": 1,
	})
	o.wantRecipe(t, "GLADE+: ", "hypot(e_z, e_zhelio)", `Type == "G"`, "z > 0")

	nan := math.NaN()
	o = readWith(t, Layout{}, path, true)
	o.wantBands(t, "K", "B", "W1", "bJ")
	o.want(t, "magnitude_B", 0, nan, nan, nan, 10.5, nan)
	o.want(t, "magnitude_W1", 0, nan, nan, nan, nan, 9)
	o = readWith(t, Layout{Band: "bJ-icarogw"}, path, true)
	o.wantBands(t, "bJ")
	o.want(t, Magnitude, 0, 17)

	o = readWith(t, Layout{Frame: "cmb", Columns: Columns{Z: "zhelio", Magnitude: "e_Hmag"}, RedshiftError: "0.5 z", Where: []string{"f_zcmb == 1"}}, path, true)
	o.wantBands(t, "")
	o.want(t, SigmaZ, 0, 0.002, 0.002)
	wantRefusal(t, Layout{Band: "r-des"}, path, "only in K, B, W1, bJ")
}

func TestOtherReleasesOfGladePlusAreRefused(t *testing.T) {
	whole := gladeLine(nil)
	short := strings.Replace(whole, " null", "", 1)
	for _, l := range []Layout{{}, {Preset: "glade+"}} {
		wantRefusal(t, l, testenv.File(t, "old.txt", "# 2021\n\n"+short+short), "old.txt: line 3: 39 fields", "40")
	}
	r := testenv.Must(Layout{}.open(testenv.File(t, "cut.txt", whole+whole+strings.TrimSuffix(whole, " null\n")+"\n"), false))(t)
	_, err := outcomeOf(t, r, r.table)
	testenv.WantError(t, err, "line 3", "39")
}

func TestTheHeadOfGladePlus(t *testing.T) {
	path := testenv.Reference(t, "data", "galaxies", "GLADEplus_head.txt")
	for band, field := range map[string]int{"K": 19, "B": 11, "W1": 21, "bJ": 26} {
		want := map[string][]float64{}
		for line := range strings.Lines(string(testenv.Must(os.ReadFile(path))(t))) {
			fields := append([]string{""}, strings.Fields(line)...)
			number := func(i int) float64 {
				value, _ := strconv.ParseFloat(fields[i], 64) // 0 for null
				return value
			}
			if fields[8] == "G" && fields[field] != "null" && number(29) > 0 && fields[31]+fields[32] != "nullnull" {
				for i, value := range []float64{number(9), number(10), number(29), math.Hypot(number(31), number(32)), number(field)} {
					want[standardColumns[i]] = append(want[standardColumns[i]], value)
				}
			}
		}
		if band != "bJ" && len(want[Z]) < 50 {
			t.Fatalf("only %d rows in %s", len(want[Z]), band)
		}
		o := readWith(t, Layout{Band: band}, path, false)
		for _, column := range standardColumns {
			o.want(t, column, 1e-17, want[column]...)
		}
	}
}

func TestGladePlusFromVizieR(t *testing.T) {
	tsv := testenv.File(t, "asu.tsv", "#RESOURCE=yCat_7291\n#Name: VII/291\n\n"+strings.ReplaceAll(`GLADE+|Type|RAJ2000|DEJ2000|BMAG|Bmag|Kmag|zcmb|e_z|e_zhelio
 | |deg|deg|mag|mag|mag| | | 
--|-|-----|-----|-----|----|----|----|------|------
 1|G|010.0|-05.0|-20.0|15.0|11.0|0.03|0.0003|0.0004
 2|Q|020.0|+06.0|-25.0|18.0|14.0|1.50|      |0.0010
 3|G|030.0|+07.0|-19.0|16.0|    |0.04|      |0.0150

`, "|", "\t"))
	for _, path := range []string{tsv, layoutFixture("vizier.fits.gz"), layoutFixture("vizier.parquet")} {
		o := readWith(t, Layout{}, path, true)
		o.wantBands(t, "K", "B")
		o.want(t, Dec, 0, -5, 7)
		o.want(t, SigmaZ, 1e-18, 5e-4, 0.015)
		o.want(t, Magnitude, 0, 11, math.NaN())
		o.want(t, "magnitude_B", 0, 15, 16)
		wantRefusal(t, Layout{Preset: "none"}, path, `no column "ra"`)
	}
	const names = "RAdeg,DEdeg,BMAG,Kmag,zcmb,e_z,e_zhelio"
	wantRefusal(t, Layout{Band: "B"}, csvOf(t, names+",Type", "1,2,-20,11,0.1,0,0,G"), "no magnitudes in band B")
	wantRefusal(t, Layout{}, csvOf(t, names, "1,2,-20,11,0.1,0,0"), `no column "Type"`, `set preset to "none"`)
}

func TestGladePlusInFixedWidth(t *testing.T) {
	// The values end at these bytes.
	line := func(values map[int]string) string {
		text := []byte(strings.Repeat(" ", 598))
		for last, value := range values {
			copy(text[last-len(value):], value)
		}
		return string(text) + "\n"
	}
	path := testenv.File(t, "gladep.dat", line(map[int]string{
		8: "1", 45: "A name", 114: "-", 133: "G", 155: "192.72", 179: "41.12", 184: "8.8", 314: "5.169", 353: "5.611",
		447: "0.00099", 471: "0.001733", 473: "0", 496: "-", 519: "2.87265e-05", 566: "3",
	})+line(map[int]string{8: "2", 133: "G", 155: "188.86", 179: "-14.5", 314: "7.368", 471: "0.0035", 496: "0.0003", 519: "0.0004", 566: "3"}))
	o := readWith(t, Layout{}, path, true)
	o.wantBands(t, "K", "B", "W1")
	o.want(t, Dec, 0, 41.12, -14.5)
	o.want(t, Z, 0, 0.001733, 0.0035)
	o.want(t, SigmaZ, 1e-18, 2.87265e-05, 5e-4)
	o.want(t, "magnitude_W1", 0, 5.611, math.NaN())
	wantRefusal(t, Layout{Band: "bJ"}, path, "no magnitudes in band bJ")
}

func TestGlade24(t *testing.T) {
	// The first galaxy lies at the apex of the Sun's motion, which lifts its redshift above zero.
	const row = "%s null NGC1 null null %s 167.942 -6.944 4.4 null %s 8.8 0.3 -19.4 6 0.01 5.4 0.01 5.2 0.01 3 1\n"
	path := testenv.File(t, "GLADE_2.4.txt", fmt.Sprintf(row+row+row, "null", "G", "-0.0005", "2", "C", "0.01", "3", "G", "-0.002"))
	wantRefusal(t, Layout{}, path, "GLADE 2.4 lists no redshift errors", "redshift_error")
	o := readWith(t, Layout{RedshiftError: "0.001"}, path, true)
	o.wantBands(t, "K", "B")
	o.want(t, Z, 1e-10, 0.9995/(1-369.82/lightSpeed)-1)
	o.want(t, Magnitude, 0, 5.2)
	o.want(t, "magnitude_B", 0, 8.8)
	o.wantDropped(t, map[string]int64{"not of type G": 1, "with a redshift of zero or less": 1})
	readWith(t, Layout{RedshiftError: "0.001", Frame: "cmb"}, path, false).want(t, Z, 0)
	wantRefusal(t, Layout{Preset: "glade+"}, path, "line 1: 22 fields")
}

func TestGwcosmoCatalogue(t *testing.T) {
	o := readWith(t, Layout{}, layoutFixture("gwcosmo.hdf5"), true)
	o.wantBands(t, "K", "B")
	o.want(t, RA, 1e-12, 10, 200, 350)
	o.want(t, Dec, 1e-12, -30, 45, 90)
	if o.ra != "" || o.dec != "" {
		t.Error("radians are offered for pruning")
	}
	readWith(t, Layout{Band: "B"}, layoutFixture("gwcosmo.hdf5"), false).want(t, SigmaZ, 0, 0.001, 0.002)
	wantRefusal(t, Layout{}, csvOf(t, "ra,dec,z,sigmaz,m_K", "1,1,0.1,0.01,12"), `no column "sigma_z"`)
}

func TestDESGold(t *testing.T) {
	path := csvOf(t, "RA,DEC,DNF_Z,DNF_ZSIGMA,BDF_MAG_R_CORRECTED,BDF_MAG_I_CORRECTED,EXT_XGB",
		"37.5,-9,0.2,0.02,19,37.5,4", "99,-40,0.3,0.03,20,19.5,-9", "3,-40,-9999,0.03,20,19,4", "4,-40,0.3,-99,20,19,4",
		"5,-40,0.3,0.03,37.5,19,4", "6,-40,0.3,0.03,-9.999e9,19,4", "7,-40,0.3,0.03,-9998999552,19,4", "8,-40,0.3,0.03,99,19,4")
	o := readWith(t, Layout{Band: "r-des"}, path, false)
	o.want(t, RA, 0, 37.5, 99)
	o.want(t, Dec, 0, -9, -40)
	o.wantDropped(t, map[string]int64{"without an r magnitude": 4, "without a redshift": 1, "without a redshift error": 1})
	o.wantRecipe(t, "DES Y6 Gold: ", "no cut on EXT_MASH")
	cut := readWith(t, Layout{Band: "r-des", Where: []string{"EXT_XGB != 0"}}, path, false)
	cut.want(t, RA, 0, 37.5)
	if len(o.cautions) != 1 || len(cut.cautions) != 0 {
		t.Errorf("the cautions are %q without a cut, and %q with one", o.cautions, cut.cautions)
	}
}

func TestLegacySweepAndItsRedshifts(t *testing.T) {
	sweep, redshifts := layoutFixture("sweep.fits.gz"), layoutFixture("sweep-pz.fits.gz")
	o := readWith(t, Layout{Where: []string{`TYPE != "PSF"`}}, sweep, true)
	o.wantBands(t, "r", "W1")
	o.want(t, Z, 0, 0.25, 0.75, 0.125)
	o.want(t, SigmaZ, 0, 0.03125, 0.125, 0)
	o.want(t, Magnitude, 1e-13, 17.5, math.NaN(), 15)
	o.want(t, "magnitude_W1", 1e-13, 17.5-2.699, 15-2.699, math.NaN())
	o.wantDropped(t, map[string]int64{`not meeting TYPE != "PSF"`: 1, "without a redshift": 1})
	if !slices.Equal(o.files, []string{sweep, redshifts}) {
		t.Errorf("the files are %q", o.files)
	}
	testenv.Must(outcomeOf(t, o.reading, o.table.Within(table.After(3))))(t).want(t, Z, 0, 0.125)
	readWith(t, Layout{Columns: Columns{Z: "Z_PHOT_MEDIAN"}}, sweep, false).want(t, Z, 0, 0.25, 0.5, 0.5)
	wantRefusal(t, Layout{}, redshifts, "name the sweep file")

	joined := csvOf(t, "ra,dec,flux_r,mw_transmission_r,z_phot_median,z_phot_std,z_spec", "1,2,100,1,0.2,0.02,-99", "1,2,10,1,0.2,0.02,0.21")
	readWith(t, Layout{}, joined, false).want(t, Z, 0, 0.2, 0.21)

	files := []string{"10.1/a.fits", "10.1-photo-z/a-pz.fits", "b-pz.fits", "c.fits.gz", "c-pz.fits.gz"}
	if got := withoutCompanions(files); !slices.Equal(got, []string{"10.1/a.fits", "b-pz.fits", "c.fits.gz"}) {
		t.Errorf("left %q", got)
	}
}

func parquetOf(t *testing.T, path string, metadata map[string]string, columns map[string][]float64) string {
	t.Helper()
	var values []pipeline.Column
	for _, name := range slices.Sorted(maps.Keys(columns)) {
		values = append(values, pipeline.Values(name, "", columns[name]))
	}
	testenv.Must(0, os.MkdirAll(filepath.Dir(path), 0o777))(t)
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), pipeline.FromColumns(values...), parquet.Write(path, metadata)))(t)
	return path
}

func TestPairedFilesMustMatchRowByRow(t *testing.T) {
	const rows = 30_000
	ids, ones, dir := make([]float64, rows), slices.Repeat([]float64{1}, rows), t.TempDir()
	for i := range ids {
		ids[i] = float64(i)
	}
	sweep := parquetOf(t, filepath.Join(dir, "10.1", "s.parquet"), nil,
		map[string][]float64{"OBJID": ids, "RA": ids, "DEC": ones, "FLUX_R": ones, "MW_TRANSMISSION_R": ones})
	wantRefusal(t, Layout{}, sweep, "holds no redshifts", "s-pz.parquet", "10.1-photo-z")
	writeRedshifts := func(ids []float64) {
		parquetOf(t, filepath.Join(dir, "10.1-photo-z", "s-pz.parquet"), nil, map[string][]float64{"OBJID": ids, "Z_PHOT_MEDIAN": ids, "Z_PHOT_STD": ids})
	}
	writeRedshifts(ids)
	readWith(t, Layout{}, sweep, false).want(t, Z, 0, ids...)

	writeRedshifts(ids[1:])
	wantRefusal(t, Layout{}, sweep, "has 30000 rows", "has 29999")
	ids[20_000], ids[20_001] = ids[20_001], ids[20_000]
	writeRedshifts(ids)
	r := testenv.Must(Layout{}.open(sweep, false))(t)
	_, err := outcomeOf(t, r, r.table)
	testenv.WantError(t, err, "row 20001", "OBJID is 20000, but 20001")
}

// unevenly reads its table in batches of a size of its own.
type unevenly struct {
	table.Seekable
	rows int
}

type unevenSource struct {
	pipeline.Source
	rows int
}

func (u unevenly) Select(columns ...table.Column) pipeline.Source {
	return unevenSource{u.Seekable.Select(columns...), u.rows}
}

func (u unevenSource) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	inner := *env
	inner.BatchRows = u.rows
	return u.Source.Read(ctx, &inner)
}

func TestPairingAlignsBatchesOfDifferentSizes(t *testing.T) {
	first, second := testenv.Must(openByRows(layoutFixture("sweep.fits.gz")))(t), testenv.Must(openByRows(layoutFixture("sweep-pz.fits.gz")))(t)
	for _, sizes := range [][2]int{{2, 3}, {3, 2}, {1, 5}, {5, 1}} {
		both := testenv.Must(pair(unevenly{first, sizes[0]}, unevenly{second, sizes[1]}, legacyKeys))(t)
		o := testenv.Must(outcomeOf(t, testenv.Must(Layout{}.read(both, false))(t), both))(t)
		o.want(t, RA, 0, 1, 2, 4)
		o.want(t, Z, 0, 0.25, 0.5, 0.125)
	}
}

func TestAnImportedCatalogueIsKnownByItsMetadata(t *testing.T) {
	imported := func(changes map[string]string) string {
		metadata := map[string]string{
			"sirenflow.format": "sirenflow-catalog", "sirenflow.version": "1", "sirenflow.bands": `["K","r"]`,
			"sirenflow.recipe": "GLADE+: as it was", "sirenflow.layout": `{"frame":"heliocentric","columns":{"z":"zhelio"},"where":["f_dL==3"]}`,
		}
		maps.Copy(metadata, changes)
		return parquetOf(t, filepath.Join(t.TempDir(), "c.parquet"), metadata, map[string][]float64{
			RA: {1, 2}, Dec: {3, 4}, Z: {0.1, 0.2}, SigmaZ: {0, 0}, Magnitude: {11, math.NaN()}, "magnitude_r": {15, 16},
		})
	}
	path := imported(nil)
	o := readWith(t, Layout{Band: "K"}, path, false)
	o.want(t, Magnitude, 0, 11)
	o.wantDropped(t, map[string]int64{"without a K magnitude": 1})
	o.wantRecipe(t, "GLADE+: as it was")
	readWith(t, Layout{}, path, true).wantBands(t, "K", "r")

	// The settings of the import are not applied a second time.
	same := Layout{Preset: "glade+", Band: "r-des", Frame: "heliocentric", Columns: Columns{Z: "zhelio"}, Where: []string{"f_dL == 3", "ra > 1"}}
	o = readWith(t, same, path, false)
	o.want(t, Z, 0, 0.2)
	o.want(t, Magnitude, 0, 16)
	wantRefusal(t, Layout{Coordinates: "galactic"}, path, "is converted already", "coordinates")
	wantRefusal(t, Layout{Band: "B"}, path, "no magnitudes in band B, only in K, r")
	wantRefusal(t, Layout{Band: "B"}, imported(map[string]string{"sirenflow.bands": `["K"]`}), "no magnitudes in band B")
	wantRefusal(t, Layout{}, imported(map[string]string{"sirenflow.version": "2"}), "format version 2", "upgrade")
	wantRefusal(t, Layout{}, imported(map[string]string{"sirenflow.bands": "K"}), "damaged")

	if o = readWith(t, Layout{Band: "W1"}, imported(map[string]string{"sirenflow.bands": `[""]`}), false); len(o.convert) > 0 {
		t.Error("a catalogue of one band is converted")
	}
}
