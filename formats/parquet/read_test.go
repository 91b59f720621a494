package parquet_test

import (
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

const typesFile, labelsFile = "testdata/types.parquet", "testdata/labels.parquet"

var (
	nan         = math.NaN()
	sparseFiles = []string{"testdata/sparse_plain.parquet", "testdata/sparse_dictionary.parquet", "testdata/sparse_split.parquet"}
	sparseZ     = []float64{nan, nan, nan, 0.07, nan}
)

func TestNullsKeepTheirRows(t *testing.T) {
	for _, path := range sparseFiles {
		file := open(t, path)
		if want := []table.Info{{Name: "ra", Unit: "deg"}, {Name: "z"}, {Name: "dec"}, {Name: "magnitude"}}; !slices.Equal(file.Columns(), want) {
			t.Errorf("%s: columns %v", path, file.Columns())
		}
		for batchRows := 1; batchRows <= 4; batchRows++ {
			var ra, z []float64
			var rows []int64
			var done, total int64
			options := testenv.Options(t, batchRows)
			options.BatchRows, options.Progress = batchRows, func(_ string, d, t int64) { done, total = d, t }
			source := file.Select(table.Column{Name: "z"}, table.Column{Name: "row", Kind: table.Position}, table.Column{Name: "RA"})
			_, err := pipeline.Run(t.Context(), options, source, pipeline.Collect(pipeline.Into("RA", &ra), pipeline.Into("z", &z), pipeline.Into("row", &rows)))
			if err != nil || !same(ra, []float64{10, 20, 30, 40, 50}) || !same(z, sparseZ) || !slices.Equal(rows, []int64{1, 2, 3, 4, 5}) {
				t.Errorf("%s: ra %v, z %v, rows %v, error %v", path, ra, z, rows, err)
			}
			if done != 5 || total != 5 {
				t.Errorf("%s: progress ended at %d of %d", path, done, total)
			}
		}
	}
}

func TestEveryTypeOfNumber(t *testing.T) {
	for name, want := range map[string][]float64{
		"null":       {nan, nan, nan},
		"float16":    {0x1p-24, -65504, math.Inf(1)},
		"float32":    {float64(float32(0.1)), nan, math.Inf(-1)},
		"decimal32":  {-0.07, nan, 123.45},
		"decimal64":  {0.123456789012345678, nan, -0.5},
		"decimal128": {-12345678901234567890.123, nan, -0.001},
		"gaps":       {1, 2, nan},
		"bool":       {1, 0, nan},
		"int8":       {math.MinInt8, 1, math.MaxInt8},
		"int64":      {math.MinInt64, 1, math.MaxInt64},
		"uint32":     {0, 1, math.MaxUint32},
		"uint64":     {0, 1, math.MaxUint64},
	} {
		if got, err := floats(t, typesFile, name); err != nil || !same(got, want) {
			t.Errorf("%s as floats: %v, error %v", name, got, err)
		}
	}
	for name, want := range map[string][]int64{
		"whole":  {1, -2, 3e15},
		"int8":   {math.MinInt8, 1, math.MaxInt8},
		"int16":  {math.MinInt16, 1, math.MaxInt16},
		"int32":  {math.MinInt32, 1, math.MaxInt32},
		"int64":  {math.MinInt64, 1, math.MaxInt64},
		"uint8":  {0, 1, math.MaxUint8},
		"uint16": {0, 1, math.MaxUint16},
		"uint32": {0, 1, math.MaxUint32},
	} {
		if got, err := ints(t, typesFile, name); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s as integers: %v, error %v", name, got, err)
		}
	}
}

func TestValuesThatAreNotWhole(t *testing.T) {
	for name, want := range map[string][]string{
		"gaps":      {"row 3", "missing"},
		"uint64":    {"row 3", "18446744073709551615"},
		"decimal32": {"row 1", "-0.07"},
		"float32":   {"row 1", "0.1"},
	} {
		_, err := ints(t, typesFile, name)
		wantError(t, err, append(want, typesFile+": ", `"`+name+`"`)...)
	}
}

func TestOtherColumnsFailOnlyIfSelected(t *testing.T) {
	file := open(t, typesFile)
	for name, holds := range map[string]string{"struct": "nested", "list": "lists of numbers", "string": "text", "date": "dates"} {
		if table.Find(file.Columns(), name) < 0 {
			t.Errorf("%s is not listed", name)
		}
		_, err := file.Select(table.Column{Name: name}).Shape(t.Context())
		wantError(t, err, typesFile+": ", `"`+name+`"`, holds)
	}
}

func labels(t *testing.T, file table.Table, name string, texts ...string) (values []int64, err error) {
	t.Helper()
	source := file.Select(table.Column{Name: name, Kind: table.Label, Labels: texts})
	_, err = pipeline.Run(t.Context(), testenv.Options(t, 2), source, pipeline.Collect(pipeline.Into(name, &values)))
	return values, err
}

func TestLabels(t *testing.T) {
	const other, none = table.OtherLabel, table.NoLabel
	for _, name := range []string{"dictionary", "PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"} {
		if got, err := labels(t, open(t, labelsFile), name, "Q", "G"); err != nil || !slices.Equal(got, []int64{1, none, 0, other, none, other, 1}) {
			t.Errorf("%s: %v, error %v", name, got, err)
		}
	}
	if got, err := labels(t, open(t, typesFile), "null", "G"); err != nil || !slices.Equal(got, []int64{none, none, none}) {
		t.Errorf("a column of nulls: %v, error %v", got, err)
	}
	_, err := labels(t, open(t, labelsFile), "x", "G")
	wantError(t, err, labelsFile+": ", `"x" holds numbers, not text`)
}

func TestUnusablePaths(t *testing.T) {
	_, err := parquet.Open("absent.parquet")
	if wantError(t, err, "absent.parquet: "); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%v is not fs.ErrNotExist", err)
	}
	_, err = parquet.Metadata(t.TempDir())
	wantError(t, err, "folder")

	path := filepath.Join(t.TempDir(), "in.parquet")
	for content, want := range map[string]string{"": "empty", "ra,dec\n1,2\n3,4\n": "not a Parquet file", "PARE12345678PARE": "encrypted"} {
		_, err = parquet.Open(save(t, path, []byte(content)))
		wantError(t, err, path+": ", want)
	}

	file := open(t, save(t, path, contents(t, sparseFiles[0])))
	save(t, path, contents(t, typesFile))
	_, err = pipeline.Run(t.Context(), testenv.Options(t, 2), file.Select(table.Column{Name: "z"}), pipeline.Discard())
	wantError(t, err, path+": ", "changed")
}

func TestCutOffFiles(t *testing.T) {
	whole, path := contents(t, sparseFiles[0]), filepath.Join(t.TempDir(), "in.parquet")
	for length := 1; length < len(whole); length++ {
		_, err := parquet.Open(save(t, path, whole[:length]))
		wantError(t, err, path+": ", "cut off")
	}
}

// readAll reads every column, returns those of numbers, and fails the test on an error that is not a clear one.
func readAll(t *testing.T, path string) (columns [][]float64, err error) {
	t.Helper()
	defer func() {
		if err != nil && (!strings.HasPrefix(err.Error(), path+": ") || strings.Contains(err.Error(), ": panic: ")) {
			t.Errorf("unclear error: %v", err)
		}
	}()
	file, err := parquet.Open(path)
	if err != nil {
		return nil, err
	}
	for _, info := range file.Columns() {
		source := file.Select(table.Column{Name: "x", From: info.Name})
		if _, err := source.Shape(t.Context()); err != nil {
			if _, err := labels(t, file, info.Name, "G"); err != nil && strings.Contains(err.Error(), "panic") {
				return nil, err
			}
			continue
		}
		var values []float64
		if _, err := pipeline.Run(t.Context(), pipeline.Options{Workers: 1}, source, pipeline.Collect(pipeline.Into("x", &values))); err != nil {
			return nil, err
		}
		columns = append(columns, values)
	}
	return columns, nil
}

func TestDamageToOurPagesIsNoticed(t *testing.T) {
	pixel, z := prior(40)
	path := write(t, testenv.Options(t, 1), nil, pipeline.FromColumns(pipeline.Values("pixel", "", pixel), pipeline.Values("z", "", z)))
	whole := contents(t, path)
	want, err := readAll(t, path)
	if err != nil {
		t.Fatal(err)
	}

	checksums := 0
	for i := range footerStart(whole) {
		damaged := slices.Clone(whole)
		damaged[i] ^= 1 << (i % 8)
		got, err := readAll(t, save(t, path, damaged))
		if err == nil && !slices.EqualFunc(got, want, same) {
			t.Errorf("a flipped bit in byte %d changed the values silently", i)
		}
		if err != nil && strings.Contains(err.Error(), "checksum") {
			checksums++
		}
	}
	if checksums < 8*len(z) {
		t.Errorf("only %d bytes are under a checksum", checksums)
	}
}

func TestDamageAnywhereNeverPanics(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in.parquet")
	for _, original := range sparseFiles {
		whole, refused := contents(t, original), 0
		for i := range whole {
			damaged := slices.Clone(whole)
			damaged[i] ^= 1 << (i % 8)
			if _, err := readAll(t, save(t, path, damaged)); err != nil {
				refused++
			}
		}
		if refused == 0 {
			t.Errorf("%s: no damage was noticed", original)
		}
	}
}

func FuzzOpen(f *testing.F) {
	for _, path := range append(sparseFiles, typesFile, labelsFile) {
		f.Add(contents(f, path))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		columns, _ := readAll(t, save(t, filepath.Join(t.TempDir(), "in.parquet"), content))
		for _, values := range columns {
			if len(values) != len(columns[0]) {
				t.Errorf("columns of %d and %d rows", len(columns[0]), len(values))
			}
		}
	})
}
