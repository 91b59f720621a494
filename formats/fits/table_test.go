package fits_test

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestEveryType(t *testing.T) {
	nan := math.NaN()
	for _, path := range []string{fixture("types"), save(t, plain(t, "types"))} {
		for name, want := range map[string][]float64{
			"flag": {1, 0, 1}, "u8": {0, 200, 255}, "i8": {-128, 0, 127}, "i16": {-32768, 7, 32767},
			"i32": {math.MinInt32, 7, math.MaxInt32}, "i64": {math.MinInt64, 1 << 53, math.MaxInt64},
			"u16": {0, 40000, 65535}, "u32": {0, 3e9, math.MaxUint32}, "huge": {3, 1 << 63, math.MaxUint64},
			"f32": {1.5, nan, math.Inf(-1)}, "F64": {0.1, -1e300, 3}, "nullable": {5, nan, 6}, "scaled": {99, 100.75, nan},
		} {
			got, err := readColumn[float64](t, path, name)
			check(t, err)
			equal(t, name, got, want)
		}
		for name, want := range map[string][]int64{
			"flag": {1, 0, 1}, "i8": {-128, 0, 127}, "i64": {math.MinInt64, 1<<53 + 1, math.MaxInt64},
			"u32": {0, 3e9, math.MaxUint32}, "u64": {1, 1<<53 + 1, math.MaxInt64}, "whole": {-2, 0, 1e15},
		} {
			got, err := readColumn[int64](t, path, name)
			check(t, err)
			equal(t, name, got, want)
		}
	}
}

func TestScalingAndNullCards(t *testing.T) {
	for _, c := range []struct {
		column, card string
		want         []float64
	}{
		{"scaled", "TSCAL21=2.5D-1 / Fortran", []float64{99, 100.75, math.NaN()}},
		{"whole", "TSCAL20=2", []float64{-4, 0, 2e15}},
		{"u16", "TNULL15=32767", []float64{0, 40000, math.NaN()}},
		{"u16", "TNULL15=65535", []float64{0, 40000, math.NaN()}},
		{"huge", "TNULL18=18446744073709551615", []float64{3, 1 << 63, math.NaN()}},
		{"huge", "TZERO18=9.223372036854776E18", []float64{3, 1 << 63, math.MaxUint64}},
		{"whole", "TNULL20=0", []float64{-2, 0, 1e15}},
	} {
		got, err := readColumn[float64](t, save(t, edit(plain(t, "types"), c.card)), c.column)
		check(t, err)
		equal(t, c.card, got, c.want)
	}
}

func TestColumnsThatCannotBeRead(t *testing.T) {
	path := save(t, edit(plain(t, "types"), "TZERO9=-1"))
	file, err := fits.Open(path)
	check(t, err)
	columns := file.Columns()
	equal(t, "columns", len(columns), 22)
	equal(t, "names and units", columns[9:11], []table.Info{{Name: "complex"}, {Name: "f32", Unit: "mag"}})
	for name, want := range map[string]string{
		"name": `"name" holds text`, "bits": "holds bits", "ragged": "varying length", "ragged64": "varying length",
		"vector": "holds a vector", "complex": "complex numbers", "absent": `no column "absent"`,
	} {
		_, err := file.Select(table.Column{Name: name}).Shape(t.Context())
		refused(t, err, path, want)
	}
	for name, want := range map[string]string{
		"nullable": `row 2: column "nullable": the value is missing`,
		"scaled":   `row 2: column "scaled": 100.75 is not`,
		"f32":      `row 1: column "f32": 1.5 is not`,
		"huge":     `row 2: column "huge": the value does not fit`,
		"i64":      `row 1: column "i64": the value does not fit`,
	} {
		_, err := readColumn[int64](t, path, name)
		refused(t, err, path, want)
	}
}

func TestBatchesPositionsAndProgress(t *testing.T) {
	const rows = 40_000
	values := ramp(rows)
	values[rows-3] = math.NaN()
	path := save(t, written(t, fits.Column{Name: "a", Floats: ramp(rows)}, fits.Column{Name: "b", Floats: values}))
	file, err := fits.Open(path)
	check(t, err)
	source := file.Select(table.Column{Name: "b"}, table.Column{Name: "row", Kind: table.Position},
		table.Column{Name: "whole", From: "a", Kind: table.Int}, table.Column{Name: "a"})
	options := testenv.Options(t, 2)
	options.BatchRows = 17_000
	var progress [][2]int64
	options.Progress = func(_ string, done, total int64) { progress = append(progress, [2]int64{done, total}) }
	var a, b []float64
	var whole, positions []int64
	_, err = pipeline.Run(t.Context(), options, source, pipeline.Collect(
		pipeline.Into("a", &a), pipeline.Into("b", &b), pipeline.Into("whole", &whole), pipeline.Into("row", &positions)))
	check(t, err)
	equal(t, "progress", progress, [][2]int64{{17_000, rows}, {34_000, rows}, {rows, rows}})
	for i := range rows {
		if a[i] != float64(i) || whole[i] != int64(i) || positions[i] != int64(i+1) || math.Float64bits(b[i]) != math.Float64bits(values[i]) {
			t.Fatalf("row %d is %v, %v, %v, %v", i, a[i], b[i], whole[i], positions[i])
		}
	}
	equal(t, "place", file.Place(12), "row 12")

	_, err = pipeline.Run(t.Context(), options, file.Select(table.Column{Name: "b", Kind: table.Int}), pipeline.Discard())
	refused(t, err, path, "row 39998: ")

	enough := errors.New("enough")
	_, err = pipeline.Run(t.Context(), options, source, pipeline.Consume("Stop", func(*pipeline.Binder) pipeline.Kernel {
		return func(*pipeline.Batch) error { return enough }
	}))
	if !errors.Is(err, enough) {
		t.Errorf("a sink that stops early gives %v", err)
	}
}

func TestVeryWideRows(t *testing.T) {
	data := edit(written(t, fits.Column{Name: "first", Floats: ramp(150_000)}), "NAXIS1=400000", "NAXIS2=3", "TFIELDS=4",
		"TFORM2='49997D'", "TFORM3='D'", "TTYPE3='late'", "TFORM4='8A'")
	for _, path := range []string{save(t, data), save(t, pack(t, data))} {
		file, err := fits.Open(path)
		check(t, err)
		var first, late, again []float64
		_, err = pipeline.Run(t.Context(), testenv.Options(t, 1),
			file.Select(table.Column{Name: "late"}, table.Column{Name: "first"}, table.Column{Name: "again", From: "late"}),
			pipeline.Collect(pipeline.Into("first", &first), pipeline.Into("late", &late), pipeline.Into("again", &again)))
		check(t, err)
		equal(t, "columns", [][]float64{first, late, again}, [][]float64{{0, 50_000, 100_000}, {49_998, 99_998, 149_998}, {49_998, 99_998, 149_998}})
	}
}

func TestFilesWithoutATable(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing.fits")
	for path, want := range map[string]string{
		fixture("image"):            "holds an image, but no binary table",
		fixture("ascii"):            "holds an ASCII table",
		fixture("compressed_image"): "holds a compressed image",
		t.TempDir():                 "not a regular file",
		missing:                     "",

		save(t, []byte("ra,dec\n1,2\n")):             "not a FITS file",
		save(t, pack(t, []byte("ra,dec\n"))):         "not a FITS file",
		save(t, edit(plain(t, "types"), "ZTABLE=T")): "funpack",
	} {
		_, err := fits.Open(path)
		refused(t, err, path, want)
		equal(t, path+" is missing", errors.Is(err, fs.ErrNotExist), path == missing)
	}
}

func TestFileReplacedAfterOpening(t *testing.T) {
	path := save(t, written(t, fits.Column{Name: "ra", Floats: ramp(3)}))
	file, err := fits.Open(path)
	check(t, err)
	check(t, os.WriteFile(path, written(t, fits.Column{Name: "dec", Floats: ramp(3)}), 0o600))
	_, err = pipeline.Run(t.Context(), testenv.Options(t, 1), file.Select(table.Column{Name: "ra"}), pipeline.Discard())
	refused(t, err, path, "has changed")
}
