package fits_test

import (
	"path/filepath"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func collect[T pipeline.Number](t *testing.T, from table.Table, column table.Column) (values []T) {
	t.Helper()
	options := testenv.Options(t, 3)
	options.BatchRows = 1000
	testenv.Must(pipeline.Run(t.Context(), options, from.Select(column), pipeline.Collect(pipeline.Into(column.Name, &values))))(t)
	return values
}

func TestLabels(t *testing.T) {
	for _, path := range []string{fixture("types"), save(t, plain(t, "types"))} {
		file := testenv.Must(fits.Open(path))(t)
		name := table.Column{Name: "name", Kind: table.Label, Labels: []string{"ngc4993", "M31"}}
		equal(t, "labels", collect[int64](t, file, name), []int64{table.OtherLabel, 1, table.NoLabel})
		equal(t, "logical values", collect[int64](t, file, table.Column{Name: "flag", Kind: table.Int}), []int64{1, 0, 1})
		_, err := file.Select(table.Column{Name: "f32", Kind: table.Label}).Shape(t.Context())
		refused(t, err, path, "does not hold one short string")
	}
}

func TestWithin(t *testing.T) {
	const rows = 5000
	values := ramp(rows)
	data := written(t, fits.Column{Name: "x", Floats: values})
	spans := []table.Span{{First: 0, Last: 1}, {First: 3, Last: 2500}, table.After(rows - 2)}
	var want []float64
	var wantRows []int64
	for _, span := range spans {
		for row := max(1, span.First); row <= min(rows, span.Last); row++ {
			want, wantRows = append(want, values[row-1]), append(wantRows, row)
		}
	}
	for _, path := range []string{save(t, data), save(t, pack(t, data))} {
		file := testenv.Must(fits.Open(path))(t).(table.Seekable)
		if got, exact := file.Rows(); got != rows || !exact {
			t.Errorf("%d rows, exact %v", got, exact)
		}
		equal(t, "values", collect[float64](t, file.Within(spans...), table.Column{Name: "x"}), want)
		equal(t, "rows", collect[int64](t, file.Within(spans...), table.Column{Name: "row", Kind: table.Position}), wantRows)
		equal(t, "rows past the end", len(collect[float64](t, file.Within(table.After(rows)), table.Column{Name: "x"})), 0)
		_, err := file.Within(spans[1], spans[0]).Select(table.Column{Name: "x"}).Shape(t.Context())
		refused(t, err, path, "in order and apart")
	}
}

// The tables are laid out as a Legacy Surveys sweep, and as one whose rows outgrow the buffer.
func TestWideTablesAgreeWithAstropy(t *testing.T) {
	const script = `
import sys
import numpy as np
from astropy.table import Table
random = np.random.default_rng(1)
for path, rows, width in [(sys.argv[1], 5000, 100), (sys.argv[2], 4, 70000)]:
    t = Table({
        "BRICKNAME": np.full(rows, "0001m002"), "TYPE": random.choice(["PSF", "REX", "DE", ""], rows),
        "RA": random.uniform(0, 360, rows), "DCHISQ": random.random((rows, width), "f4"),
        "FLUX_R": random.random(rows, "f4"), "GAIA": random.random(rows) < 0.5, "PAIRS": np.full((rows, 2), "ab"),
        "MASKBITS": random.integers(0, 2**15, rows, "i2"),
    })
    t.write(path)
    labels = [{"PSF": 0, "DE": 1, "": -2}.get(name, -1) for name in t["TYPE"]]
    for values in [labels, t["RA"], t["FLUX_R"], t["GAIA"], t["MASKBITS"]]:
        sys.stdout.buffer.write(np.array(values[1:], "f8").tobytes())`
	paths := []string{filepath.Join(t.TempDir(), "sweep.fits"), filepath.Join(t.TempDir(), "wide.fits")}
	want := arrow.GetData[float64](testenv.Python(t, "astropy, numpy", script, paths...))
	var got []float64
	for _, path := range paths {
		file := testenv.Must(fits.Open(path))(t).(table.Seekable).Within(table.After(1))
		for _, label := range collect[int64](t, file, table.Column{Name: "type", Kind: table.Label, Labels: []string{"PSF", "DE"}}) {
			got = append(got, float64(label))
		}
		for _, name := range []string{"ra", "flux_r", "gaia", "maskbits"} {
			got = append(got, collect[float64](t, file, table.Column{Name: name})...)
		}
		_, err := file.Select(table.Column{Name: "PAIRS", Kind: table.Label}).Shape(t.Context())
		refused(t, err, path, "does not hold one short string")
	}
	equal(t, "values", got, want)
}
