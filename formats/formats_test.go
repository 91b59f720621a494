package formats_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"

	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func gzipped(content string) string {
	var buffer bytes.Buffer
	writer := gzip.NewWriter(&buffer)
	_, _ = writer.Write([]byte(content))
	_ = writer.Close()
	return buffer.String()
}

func TestOpenGoesByContent(t *testing.T) {
	want, dir := []float64{1.5, -2}, t.TempDir()
	files := map[string]formats.Format{
		testenv.File(t, "text.parquet", "x\n1.5\n-2\n"):       formats.Text,
		testenv.File(t, "text.fits", gzipped("x\n1.5\n-2\n")): formats.Text,
		filepath.Join(dir, "parquet.csv"):                     formats.Parquet,
		filepath.Join(dir, "fits.h5"):                         formats.FITS,
		filepath.Join(dir, "fits.csv.gz"):                     formats.FITS,
	}
	for path, format := range files {
		var err error
		switch format {
		case formats.Parquet:
			_, err = pipeline.Run(t.Context(), testenv.Options(t, 1), pipeline.FromColumns(pipeline.Values("x", "", want)), parquet.Write(path, nil))
		case formats.FITS:
			err = fits.WriteTable(path, []fits.Column{{Name: "X", Floats: want}})
		}
		var got []float64
		opened := testenv.Must(formats.Open(testenv.Must(path, err)(t)))(t)
		testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), opened.Select(table.Column{Name: "x"}), pipeline.Collect(pipeline.Into("x", &got))))(t)
		if detected, _ := formats.Detect(path); detected != format || !slices.Equal(got, want) || formats.Caution(opened) != "" {
			t.Errorf("%s: read %v as %s", path, got, detected)
		}
	}
}

func TestWhatCannotBeOpened(t *testing.T) {
	if _, err := formats.Open("nowhere.csv"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
	_, err := formats.Open(t.TempDir())
	testenv.WantError(t, err, "is a folder")
	_, err = formats.Open(testenv.File(t, "t.gz", gzipped("PAR1 and so on")))
	testenv.WantError(t, err, "gunzip")
	for _, content := range []string{"CDF\x01\x00\x00\x00\x00", "CDF\x02\x00", gzipped("CDF\x05\x00")} {
		_, err = formats.Open(testenv.File(t, "t.h5", content))
		testenv.WantError(t, err, "t.h5", "is a netCDF file")
	}
	testenv.Must(formats.Open(testenv.File(t, "cdf.csv", "CDF,x\n1,2\n")))(t)
	if formats.Caution(testenv.Must(formats.Open(testenv.File(t, "cut.csv", "x\n1.5\n-2")))(t)) == "" {
		t.Error("no caution for a last line without a line break")
	}
}

func TestRootOfHDF5ComesFirst(t *testing.T) {
	var got []float64
	opened := testenv.Must(formats.Open(filepath.Join("hdf5", "testdata", "catalog.h5")))(t)
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), opened.Select(table.Column{Name: "ra"}), pipeline.Collect(pipeline.Into("ra", &got))))(t)
	if !slices.Equal(got, []float64{0.5, 1.5, 2.5}) {
		t.Errorf("read %v", got)
	}
	_, err := formats.Open(filepath.Join("hdf5", "testdata", "samples.h5"))
	testenv.WantError(t, err, "holds 2 tables")
}

func TestNamesMatchInAnyCaseAndInWords(t *testing.T) {
	columns := []table.Info{{Name: "Mass 1 (Msun)", Unit: "Msun"}, {Name: "Sigma Z"}, {Name: "SIGMA_Z"}, {Name: "A B"}, {Name: "a b"}}
	for name, want := range map[string]int{"mass_1": 0, "sigma_z": 2, "a_b": -1, "mass1": -1} {
		if got := table.Find(columns, name); got != want {
			t.Errorf("%s is column %d, want %d", name, got, want)
		}
	}
}
