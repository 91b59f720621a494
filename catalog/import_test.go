package catalog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// importLayout reads importText: two bands, a filter, and nothing to convert.
var importLayout = Layout{Band: "K", Columns: Columns{Magnitude: "K"}, Magnitudes: map[string]string{"B": "B"}, Where: []string{"flag < 1"}}

// importText is a table whose z numbers its rows. Of every 100, row 7 is
// flagged, row 11 is off the sky and row 13 has no band; every third lacks B.
// A crowded one has half of its rows at one place.
func importText(rows int, crowded bool) string {
	random := rand.New(rand.NewPCG(3, 4))
	var text strings.Builder
	text.WriteString("ra,dec,z,sigma_z,K,B,flag\n")
	for row := range rows {
		ra, dec := 360*random.Float64(), math.Asin(2*random.Float64()-1)*180/math.Pi
		k, b, flag := fmt.Sprint(10+row%5), fmt.Sprint(15+row%3), 0
		if crowded && row%2 == 0 {
			ra, dec = 200, -30
		}
		if row%3 == 0 {
			b = ""
		}
		switch row % 100 {
		case 7:
			flag = 1
		case 11:
			dec = 91
		case 13:
			k, b = "", ""
		case 17:
			k, b = "", "16"
		}
		fmt.Fprintf(&text, "%.6f,%.6f,%g,0.001,%s,%s,%d\n", ra, dec, float64(row+1)/1e6, k, b, flag)
	}
	return text.String()
}

// importRun is an import that a test can repeat.
type importRun struct {
	input, output string
	layout        Layout
	options       ImportOptions
	said          []string
}

func newImportRun(t *testing.T, text string) *importRun {
	t.Helper()
	return &importRun{
		input: testenv.File(t, "survey.csv", text), output: filepath.Join(t.TempDir(), "out.parquet"),
		layout: importLayout, options: ImportOptions{Resources: testenv.Options(t, 1)},
	}
}

func (r *importRun) try(t *testing.T) (ImportReport, error) {
	c, err := Open(r.layout, r.input)
	if err != nil {
		return ImportReport{}, err
	}
	r.said = nil
	r.options.Info = func(line string) { r.said = append(r.said, line) }
	r.options.Warn = func(line string) { r.said = append(r.said, "warning: "+line) }
	return c.Import(t.Context(), r.output, r.options)
}

// finish imports, and returns the output, which must be alone in its folder.
func (r *importRun) finish(t *testing.T) (ImportReport, []byte) {
	t.Helper()
	report := testenv.Must(r.try(t))(t)
	if left := r.files(t); len(left) != 1 {
		t.Fatalf("the import left %q", left)
	}
	return report, testenv.Must(os.ReadFile(r.output))(t)
}

func (r *importRun) files(t *testing.T) []string {
	return testenv.Must(filepath.Glob(filepath.Join(filepath.Dir(r.output), "*")))(t)
}

func (r *importRun) says(fragment string) bool {
	return strings.Contains(strings.Join(r.said, "\n"), fragment)
}

func TestImportKeepsEachRowOnceAndInOrder(t *testing.T) {
	const rows = 60_000
	r := newImportRun(t, importText(rows, true))
	report, want := r.finish(t)
	if report.Read != rows || report.Kept != rows*97/100 || report.Bytes != int64(len(want)) ||
		!slices.Equal(slices.Collect(maps.Values(report.Dropped)), []int64{rows / 100, rows / 100, rows / 100}) {
		t.Errorf("report %+v", report)
	}
	if got := report.FirstDropped["with an impossible dec"]; got != r.input+", line 13" {
		t.Errorf("the first impossible dec is at %q", got)
	}
	var index []int64
	var z, k, b []float64
	source := testenv.Must(parquet.Open(r.output))(t).Select(
		table.Column{Name: spatialIndex, Kind: table.Int}, table.Column{Name: Z}, table.Column{Name: Magnitude}, table.Column{Name: "magnitude_B"})
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), source,
		pipeline.Collect(pipeline.Into(spatialIndex, &index), pipeline.Into(Z, &z), pipeline.Into(Magnitude, &k), pipeline.Into("magnitude_B", &b))))(t)
	seen := map[int]bool{}
	for i := range z {
		row := int(math.Round(z[i]*1e6)) - 1
		if seen[row] || slices.Contains([]int{7, 11, 13}, row%100) || i > 0 && cmp.Or(cmp.Compare(index[i], index[i-1]), cmp.Compare(z[i], z[i-1])) < 0 {
			t.Fatalf("row %d of the input should not be row %d", row, i)
		}
		if seen[row] = true; row%100 != 17 && (k[i] != float64(10+row%5) || math.IsNaN(b[i]) != (row%3 == 0)) {
			t.Fatalf("row %d of the input has K = %g and B = %g", row, k[i], b[i])
		}
	}
	if len(seen) != rows*97/100 {
		t.Errorf("%d rows in the file", len(seen))
	}

	for _, c := range []struct {
		workers            int
		memory, checkpoint int64
	}{{1, 1 << 20, 7001}, {4, 16 << 20, 25_000}} {
		r.options = ImportOptions{Resources: testenv.Options(t, c.workers), checkpointRows: c.checkpoint}
		r.options.Resources.Memory = c.memory
		if _, got := r.finish(t); !bytes.Equal(got, want) {
			t.Errorf("%+v gives other bytes", c)
		}
	}
}

func TestImportAgreesWithHealpyPyArrowAndDuckDB(t *testing.T) {
	r := newImportRun(t, importText(5000, false))
	r.finish(t)
	testenv.Python(t, "healpy,pyarrow,duckdb", `
import json, os, sys
import duckdb, healpy, numpy as np, pyarrow.parquet as pq

source, path = sys.argv[1:]
rows = np.genfromtxt(source, delimiter=",", names=True)
rows = rows[(rows["flag"] < 1) & (rows["dec"] <= 90) & ~(np.isnan(rows["K"]) & np.isnan(rows["B"]))]
index = healpy.ang2pix(2**29, rows["ra"], rows["dec"], nest=True, lonlat=True)
order = np.argsort(index, kind="stable")
file = pq.ParquetFile(path, page_checksum_verification=True)
got = file.read()
assert got.column_names == ["ra", "dec", "z", "sigma_z", "magnitude", "magnitude_B", "_healpix_29"], got.column_names
assert np.array_equal(got["_healpix_29"], index[order])
for name, column in zip(got.column_names, rows.dtype.names[:6]):
    assert np.array_equal(got[name].to_numpy(), rows[column][order], equal_nan=True), name
    assert got[name].null_count == np.isnan(rows[column]).sum(), name
last = file.metadata.row_group(4).column(6).statistics
assert (file.num_row_groups, last.min, last.max) == (5, index[order][4096], index.max())

metadata = file.metadata.metadata
assert json.loads(metadata[b"sirenflow.inputs"]) == [{"name": "survey.csv", "bytes": os.path.getsize(source)}]
counts = json.loads(metadata[b"sirenflow.counts"])
assert (counts["read"], counts["kept"], sum(counts["dropped"].values())) == (5000, len(rows), 5000 - len(rows))
assert json.loads(metadata[b"sirenflow.bands"]) == ["K", "B"]

middle = int(np.median(index))
found = duckdb.execute("select count(*), count(magnitude_B) from read_parquet(?) where _healpix_29 < ?", [path, middle]).fetchone()
assert found == ((index < middle).sum(), np.isfinite(rows["B"][index < middle]).sum()), found
`, r.input, r.output)
}

func TestImportGroupRows(t *testing.T) {
	for rows, want := range map[int64]int{1: 1024, 1e6: 2048, 23e6: 8192, 1e8: 32768, 1e9: 262144, 1e12: 1 << 20} {
		if got := groupRows(rows); got != want {
			t.Errorf("%d rows get groups of %d, want %d", rows, got, want)
		}
	}
}

func TestImportBlanksAnImpossibleBand(t *testing.T) {
	r := newImportRun(t, "ra,dec,z,sigma_z,K,B,flag\n10,20,0.1,0.01,99,13,0\n10,20,0.1,0.01,12,-99,0\n10,20,0.1,0.01,99,99,0\n")
	r.options.checkpointRows = 1
	if report, _ := r.finish(t); report.Kept != 2 || report.Blanked != 2 || report.Dropped["with an impossible magnitude"] != 1 {
		t.Errorf("report %+v", report)
	}
}

func TestImportOfACopyGivesTheSameBytes(t *testing.T) {
	_, first := newImportRun(t, importText(300, false)).finish(t)
	if _, second := newImportRun(t, importText(300, false)).finish(t); !bytes.Equal(first, second) {
		t.Error("the output depends on the folder or the time")
	}
}

func TestImportSparesOtherFiles(t *testing.T) {
	r := newImportRun(t, importText(100, false))
	testenv.Must(0, os.WriteFile(r.output, []byte("notes"), 0o666))(t)
	_, err := r.try(t)
	testenv.WantError(t, err, r.output, "--force")
	r.options.Force = true
	r.finish(t)
	r.options.Force = false
	r.finish(t)
	r.options.Force = true
	for output, want := range map[string]string{r.input: "is one of the inputs", t.TempDir(): "is not a plain file"} {
		r.output = output
		_, err = r.try(t)
		testenv.WantError(t, err, output, want)
	}
}

func TestImportOfBadInputLeavesNothing(t *testing.T) {
	const header = "ra,dec,z,sigma_z,K,B,flag\n"
	for text, want := range map[string]string{
		importText(2000, false) + "1,2,three,4,5,6,0\n": "line 2002",
		header + "10,20,0.1,0.01,12,13,1\n":             "none of its 1 rows was kept (1 ",
		header:                                          "no rows",
	} {
		r := newImportRun(t, text)
		root := filepath.Dir(r.output)
		r.output, r.options.checkpointRows, r.options.Resources.BatchRows = filepath.Join(root, "new", "folder", "out.parquet"), 100, 100
		_, err := r.try(t)
		testenv.WantError(t, err, r.input, want)
		if left := testenv.Must(os.ReadDir(root))(t); len(left) > 0 {
			t.Errorf("%v left %v", err, left)
		}
	}
}

func TestImportNoticesAnInputThatGrows(t *testing.T) {
	r := newImportRun(t, importText(100, false))
	r.options.Resources.Progress = func(string, int64, int64) {
		testenv.Must(0, os.WriteFile(r.input, []byte(importText(101, false)), 0o666))(t)
	}
	_, err := r.try(t)
	testenv.WantError(t, err, r.input, "changed while")
}

func TestImportWarnsOfRadians(t *testing.T) {
	for position, warns := range map[string]bool{"6.2,-1.5": true, "6.4,-1.5": false, "6.2,-1.6": false} {
		r := newImportRun(t, "ra,dec,z,sigma_z,magnitude\n1,1,0.1,0.01,12\n"+position+",0.1,0.01,12\n")
		r.layout = Layout{}
		if r.finish(t); r.says("radians") != warns {
			t.Errorf("%s: said %q", position, r.said)
		}
	}
}

// The file was imported from importText(20, false). It must open for good, and is never to be made again.
func TestImportedVersion1StillOpens(t *testing.T) {
	const path = "testdata/imported_v1.parquet"
	for band, want := range map[string]struct{ rows, magnitudes, z float64 }{"K": {16, 192, 158e-6}, "B": {10, 164, 106e-6}} {
		c := testenv.Must(Open(Layout{Band: band}, path))(t)
		var got struct{ rows, magnitudes, z float64 }
		var magnitudes, z []float64
		testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), c.Galaxies(), pipeline.Collect(pipeline.Into(Magnitude, &magnitudes), pipeline.Into(Z, &z))))(t)
		for i := range z {
			got.rows, got.magnitudes, got.z = got.rows+1, got.magnitudes+magnitudes[i], got.z+z[i]
		}
		if got.rows != want.rows || got.magnitudes != want.magnitudes || math.Abs(got.z-want.z) > 1e-12 || !strings.Contains(c.Recipe(), "flag < 1") {
			t.Errorf("%s: %+v, want %+v, by the recipe %q", band, got, want, c.Recipe())
		}
	}
	if importDigest(path) == "" {
		t.Error("it is not known for an import")
	}
	var counts ImportReport
	if err := json.Unmarshal([]byte(testenv.Must(parquet.Metadata(path))(t)[countsKey]), &counts); err != nil || counts.Read != 20 || counts.Kept != 17 || len(counts.Dropped) != 3 {
		t.Errorf("counts %+v: %v", counts, err)
	}
}
