package hdf5_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func fixture(name string) string { return filepath.Join("testdata", name) }

func contents(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(fixture(name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func write(t testing.TB, path string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func temporary(t testing.TB, data []byte) string {
	t.Helper()
	return write(t, filepath.Join(t.TempDir(), "file.h5"), data)
}

func open(t testing.TB, path, name string) table.Table {
	t.Helper()
	opened, err := hdf5.OpenTable(path, name)
	if err != nil {
		t.Fatal(err)
	}
	return opened
}

// read runs a selection and returns its first column.
func read[T pipeline.Number](t testing.TB, options pipeline.Options, from table.Table, columns ...table.Column) ([]T, error) {
	var values []T
	_, err := pipeline.Run(t.Context(), options, from.Select(columns...), pipeline.Collect(pipeline.Into(columns[0].Name, &values)))
	return values, err
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got error %v, want one line with %q", err, part)
		}
	}
}

// digests is what describe in make_fixtures.py returns.
type digests = map[string]map[string]string

func digest(values []float64) string {
	sum := sha256.Sum256(arrow.GetBytes(values))
	return hex.EncodeToString(sum[:8])
}

func compare(t *testing.T, path string, want digests, batchRows int) {
	t.Helper()
	names, err := hdf5.Tables(path)
	if diff := cmp.Diff(slices.Sorted(maps.Keys(want)), names); err != nil || diff != "" || len(names) == 0 {
		t.Fatalf("%s: tables: %v\n%s", path, err, diff)
	}
	options := testenv.Options(t, 1)
	options.BatchRows = batchRows
	for name, columns := range want {
		opened := open(t, path, name)
		for column, want := range columns {
			values, err := read[float64](t, options, opened, table.Column{Name: column})
			if err != nil || digest(values) != want {
				t.Errorf("%s: %s: %s differs from h5py: %v, %v", path, name, column, values[:min(len(values), 10)], err)
			}
		}
	}
}

func expected(t *testing.T) (files map[string]digests) {
	t.Helper()
	if err := json.Unmarshal(contents(t, "expected.json"), &files); err != nil {
		t.Fatal(err)
	}
	return files
}

func TestFixturesMatchH5py(t *testing.T) {
	for name, want := range expected(t) {
		t.Run(name, func(t *testing.T) {
			for _, batchRows := range []int{1, 7, 8192} {
				compare(t, fixture(name), want, batchRows)
			}
		})
	}
}

func TestUserBlockAddedLater(t *testing.T) {
	data := append(make([]byte, 2048), contents(t, "chunked.h5")...)
	compare(t, temporary(t, data), expected(t)["chunked.h5"], 0)
}

func TestIs(t *testing.T) {
	for offset, want := range map[int]bool{0: true, 1: false, 256: false, 512: true, 1024: true, 1536: false, 4096: true} {
		data := append(make([]byte, offset), "\x89HDF\r\n\x1a\n"...)
		if got := hdf5.Is(bytes.NewReader(data), int64(len(data))); got != want {
			t.Errorf("signature at %d: got %v", offset, got)
		}
		if hdf5.Is(bytes.NewReader(data), int64(len(data)-1)) {
			t.Errorf("signature at %d was found beyond the size", offset)
		}
	}
}

func TestSeveralColumnsAndPositions(t *testing.T) {
	for name, columns := range map[string][]string{"records": {"id", "ra", "mass"}, "/": {"sparse", "compression", "deep"}} {
		options := testenv.Options(t, 2)
		options.BatchRows = 20
		var progress [][2]int64
		options.Progress = func(_ string, done, total int64) { progress = append(progress, [2]int64{done, total}) }
		var rows []int64
		selection, targets := []table.Column{{Name: "row", Kind: table.Position}}, []pipeline.Target{pipeline.Into("row", &rows)}
		values := make([][]float64, len(columns))
		for i, column := range columns {
			selection = append(selection, table.Column{Name: "as_" + column, From: strings.ToUpper(column)})
			targets = append(targets, pipeline.Into("as_"+column, &values[i]))
		}
		source := open(t, fixture("chunked.h5"), name).Select(selection...)
		if _, err := pipeline.Run(t.Context(), options, source, pipeline.Collect(targets...)); err != nil {
			t.Fatal(err)
		}
		for i, column := range columns {
			if digest(values[i]) != expected(t)["chunked.h5"][name][column] {
				t.Errorf("%s: %s differs from h5py: %v", name, column, values[i])
			}
		}
		if len(rows) != 50 || rows[0] != 1 || rows[20] != 21 || rows[49] != 50 {
			t.Errorf("%s: positions %v", name, rows)
		}
		if diff := cmp.Diff([][2]int64{{20, 50}, {50, 50}}, [][2]int64{progress[0], progress[len(progress)-1]}); diff != "" {
			t.Errorf("%s: progress: %s", name, diff)
		}
	}
}

func TestPositionsAlone(t *testing.T) {
	position := table.Column{Name: "row", Kind: table.Position}
	posterior := open(t, fixture("samples.h5"), "/posterior")
	if rows, err := read[int64](t, testenv.Options(t, 1), posterior, position); err != nil || !slices.Equal(rows, []int64{1, 2, 3}) {
		t.Errorf("got %v, %v", rows, err)
	}
	if got := posterior.Place(12); got != "row 12 of posterior" {
		t.Errorf("place is %q", got)
	}
	_, err := read[int64](t, testenv.Options(t, 1), open(t, fixture("unchunked.h5"), "/"), position)
	wantError(t, err, "choose columns of one length")
}

func TestIntegers(t *testing.T) {
	ints := func(file, name, column string) ([]int64, error) {
		return read[int64](t, testenv.Options(t, 1), open(t, fixture(file), name), table.Column{Name: column, Kind: table.Int})
	}
	for column, want := range map[string][]int64{
		"<i1": {math.MinInt8, math.MaxInt8, 0, 1},
		">i2": {math.MinInt16, math.MaxInt16, 0, 1},
		">u4": {0, math.MaxUint32, 0, 1},
		"<i8": {math.MinInt64, math.MaxInt64, 0, 1},
		">i8": {math.MinInt64, math.MaxInt64, 0, 1},
	} {
		if got, err := ints("numbers.h5", "numbers", column); err != nil || !slices.Equal(got[:4], want) {
			t.Errorf("%s: got %v, %v", column, got, err)
		}
	}
	if got, err := ints("unchunked.h5", "/", "whole"); err != nil || !slices.Equal(got, []int64{1, math.MinInt64, 1 << 53}) {
		t.Errorf("whole floats: got %v, %v", got, err)
	}
	_, err := ints("numbers.h5", "numbers", "<u8")
	wantError(t, err, `numbers.h5: row 2 of numbers: column "<u8": 18446744073709551615 is not a whole number`)
	_, err = ints("numbers.h5", "numbers", "<f8")
	wantError(t, err, "row 1 of numbers", "fits in an int64")
	_, err = ints("unchunked.h5", "/", "fraction")
	wantError(t, err, `row 3: column "fraction": 2.5 is not`)
	_, err = ints("chunked.h5", "/", "sparse")
	wantError(t, err, "row 1:", "NaN is not")
}

func TestColumnsKeepTheFilesOrder(t *testing.T) {
	for name, want := range map[string][]table.Info{
		"shortcut/records":      {{Name: "ra"}, {Name: "mass"}, {Name: "id"}},
		"a/b/circle/b/circle//": {{Name: "hard"}, {Name: "relative"}},
	} {
		if diff := cmp.Diff(want, open(t, fixture("groups.h5"), name).Columns()); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestRefusedTables(t *testing.T) {
	for _, c := range []struct{ file, name, want string }{
		{"refused.h5", "X", "a 2-dimensional dataset is not supported"},
		{"refused.h5", "grids", `for "x", a column that is a 3-dimensional dataset is not supported`},
		{"refused.h5", "loop", "a circle of soft links"},
		{"groups.h5", "linked/external", "an external link is not supported"},
		{"members.h5", "type", "not a table but a named datatype"},
		{"samples.h5", "Posterior", `no table "Posterior"; the file's tables are "posterior", "prior"`},
		{"samples.h5", "posterior/distance", `no table "posterior/distance"`},
		{"samples.h5", "prior/distance", "not a table but a single column of its group; the file's tables are"},
		{"samples.h5", "", `"/" is not a table but a group without one-dimensional numeric datasets; the file's tables are`},
		{"expected.json", "/", "not an HDF5 file"},
		{"", "/", "not a regular file"},
	} {
		_, err := hdf5.OpenTable(fixture(c.file), c.name)
		wantError(t, err, fixture(c.file)+": ", c.want)
	}
	_, err := hdf5.Tables(fixture("absent.h5"))
	if !errors.Is(err, fs.ErrNotExist) || strings.Count(err.Error(), "absent.h5") != 1 {
		t.Errorf("missing file: %v", err)
	}
}

func TestRefusedColumns(t *testing.T) {
	for _, c := range []struct {
		file, name, readable string
		refusals             map[string]string
	}{
		{"members.h5", "mixed", "after_text", map[string]string{
			"text": "strings, not numbers", "unicode": "strings, not numbers", "ragged": "a variable-length array",
			"array": `such as "array[0][0]"`, "nested": `such as "nested.x"`, "opaque": "an opaque value",
			"reference": "a reference", "absent": "no column",
		}},
		{"refused.h5", "/", "x", map[string]string{
			"X": "a 2-dimensional dataset", "scalar": "a scalar dataset", "text": "strings", "records": "a table of its own",
			"szip": "the szip filter", "zstd": "the zstd filter", "scaled": "the scaleoffset filter", "outside": "external files", "virtual": "a virtual dataset",
			"packed": "a 12-bit integer", "biased": "not IEEE", "short": `it has 2 rows, but "x" has 4`, "loop": "a circle",
		}},
		{"refused.h5", "rare", "last", map[string]string{"bits": "a bit field", "time": "a time", "complex": "a complex number"}},
		{"groups.h5", "linked", "x", map[string]string{"external": "an external link"}},
	} {
		opened := open(t, fixture(c.file), c.name)
		if values, err := read[float64](t, testenv.Options(t, 1), opened, table.Column{Name: c.readable}); err != nil || len(values) == 0 {
			t.Errorf("%s: %s: got %v, %v", c.file, c.readable, values, err)
		}
		for column, want := range c.refusals {
			_, err := opened.Select(table.Column{Name: c.readable}, table.Column{Name: column}).Shape(t.Context())
			wantError(t, err, c.file+": ", `"`+column+`"`, want, "; ")
		}
	}
}

func TestRefusedLayoutVersions(t *testing.T) {
	for version, want := range map[byte]string{2: "a version-2 data layout", 6: "a version-6 data layout"} {
		data := contents(t, "narrow.h5")
		data[after(t, data, "\x03\x02\x02")-3] = version
		wantError(t, readEverything(t, temporary(t, data)), want, "is not supported")
	}
}

func TestUnwrittenRowsThatCannotBeFilled(t *testing.T) {
	for column, want := range map[string]string{"never": `row 3: column "never": it was never written`, "vast": "rows were never written"} {
		_, err := read[float64](t, testenv.Options(t, 1), open(t, fixture("refused.h5"), "/"), table.Column{Name: column})
		wantError(t, err, want)
	}
}

func TestFileChangedAfterOpening(t *testing.T) {
	path := temporary(t, contents(t, "samples.h5"))
	opened := open(t, path, "posterior")
	write(t, path, contents(t, "chunked.h5"))
	_, err := read[float64](t, testenv.Options(t, 1), opened, table.Column{Name: "distance"})
	wantError(t, err, path, "has changed since it was opened")
}

func TestStopsEarly(t *testing.T) {
	source := open(t, fixture("chunked.h5"), "records").Select(table.Column{Name: "ra"})
	for _, want := range []error{context.Canceled, errors.New("enough")} {
		ctx, cancel := context.WithCancel(t.Context())
		options := testenv.Options(t, 1)
		options.BatchRows = 5
		batches := 0
		_, err := pipeline.Run(ctx, options, source, pipeline.Consume("Stop", func(*pipeline.Binder) pipeline.Kernel {
			return func(*pipeline.Batch) error {
				if batches++; !errors.Is(want, context.Canceled) {
					return want
				}
				cancel()
				return nil
			}
		}))
		cancel()
		if !errors.Is(err, want) || batches != 1 {
			t.Errorf("got %v after %d batches, want %v after 1", err, batches, want)
		}
	}
}
