package parquet_test

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

const groupRows = 1 << 18

func TestRoundTrip(t *testing.T) {
	for _, rows := range []int{0, 1, 5000, groupRows, groupRows + 1} {
		pixel, z := prior(rows)
		copy(z, []float64{nan, math.Inf(1), math.Copysign(0, -1), 5e-324})
		copy(pixel, []int64{math.MaxInt64, math.MinInt64, 0, math.MaxInt64, -1})
		path := write(t, testenv.Options(t, 2), nil, pipeline.FromColumns(pipeline.Values("z", "", z), pipeline.Values("a.b c", "", pixel)))
		if got, err := floats(t, path, "z"); err != nil || !same(got, z) {
			t.Errorf("%d rows: the floats differ, error %v", rows, err)
		}
		if got, err := ints(t, path, "a.b c"); err != nil || !slices.Equal(got, pixel) {
			t.Errorf("%d rows: the integers differ, error %v", rows, err)
		}
	}
}

func TestOrderUnitsAndMetadata(t *testing.T) {
	source := pipeline.FromColumns(pipeline.Values("ra", "deg", []float64{1, 2}), pipeline.Values("pixel", "", []int64{9, 3}))
	path := write(t, testenv.Options(t, 1), map[string]string{"band": "K"}, source, pipeline.SortBy("pixel"))
	file := open(t, path)
	if want := []table.Info{{Name: "ra", Unit: "deg"}, {Name: "pixel"}}; !slices.Equal(file.Columns(), want) {
		t.Errorf("columns %v", file.Columns())
	}
	metadata, err := parquet.Metadata(path)
	if want := map[string]string{"band": "K", "sirenflow.units": `{"ra":"deg"}`, "sirenflow.sorted_by": "pixel"}; err != nil || !maps.Equal(metadata, want) {
		t.Errorf("metadata %v, error %v", metadata, err)
	}
	unsorted := open(t, write(t, testenv.Options(t, 1), metadata, source))
	key := table.Column{Name: "key", From: "pixel", Kind: table.Int}
	for i, c := range []struct {
		source pipeline.Source
		want   string
	}{{file.Select(table.Column{Name: "ra"}, key), "key"}, {file.Select(table.Column{Name: "ra"}), ""}, {unsorted.Select(key), ""}} {
		if shape, err := c.source.Shape(t.Context()); err != nil || shape.SortedBy != c.want {
			t.Errorf("case %d: sorted by %q, error %v", i, shape.SortedBy, err)
		}
	}
}

func TestBytesDependOnlyOnTheRows(t *testing.T) {
	pixel, z := prior(groupRows + 40_000)
	source := pipeline.FromColumns(pipeline.Values("pixel", "", pixel), pipeline.Values("z", "", z))
	metadata := map[string]string{"a": "1", "b": "2", "c": "3", "d": "4"}
	want := contents(t, write(t, testenv.Options(t, 1), metadata, source))
	for _, c := range []pipeline.Options{{Workers: 1, BatchRows: 77}, {Workers: 4, BatchRows: 1 << 20}, {Workers: 3, BatchRows: 32769, Memory: 1 << 20}} {
		options := testenv.Options(t, c.Workers)
		options.BatchRows, options.Memory = c.BatchRows, c.Memory
		if !bytes.Equal(contents(t, write(t, options, metadata, source)), want) {
			t.Errorf("%+v gives other bytes", c)
		}
	}
	if overhead := len(want) - 8*len(z); overhead > len(z)/20 {
		t.Errorf("the sorted key and the footer take %d bytes for %d rows", overhead, len(z))
	}
}

func TestSlicedBatches(t *testing.T) {
	schema := arrow.NewSchema([]arrow.Field{pipeline.Field[float64]("x", "")}, nil)
	builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	builder.Field(0).(*array.Float64Builder).AppendValues([]float64{1, 2, 3, 4}, []bool{false, true, true, true})
	batch := builder.NewRecordBatch()
	path := write(t, testenv.Options(t, 1), nil, pipeline.FromBatches(schema, batch.NewSlice(1, 3)))
	if got, err := floats(t, path, "x"); err != nil || !same(got, []float64{2, 3}) {
		t.Errorf("%v, error %v", got, err)
	}
	_, err := pipeline.Run(t.Context(), testenv.Options(t, 1), pipeline.FromBatches(schema, batch), parquet.Write(path, nil))
	wantError(t, err, `"x"`, "nulls")
}

func TestCheckRefusesByName(t *testing.T) {
	x := pipeline.Field[float64]("x", "")
	for want, fields := range map[string][]arrow.Field{
		`"name" is of type utf8`:            {x, {Name: "name", Type: arrow.BinaryTypes.String}},
		`more than one column is named "x"`: {x, x},
		"no columns":                        nil,
	} {
		_, err := pipeline.New(t.Context(), pipeline.FromBatches(arrow.NewSchema(fields, nil)), parquet.Write("out.parquet", nil))
		wantError(t, err, "out.parquet: ", want)
	}
}

func TestFailureLeavesNoFile(t *testing.T) {
	_, z := prior(2 * groupRows)
	z[len(z)-1] = -1
	failure := errors.New("a bad row")
	for _, cancelling := range []bool{false, true} {
		ctx, cancel := context.WithCancelCause(t.Context())
		defer cancel(nil)
		trip := pipeline.Map("trip", func(b *pipeline.Binder) pipeline.Kernel {
			z := pipeline.Read[float64](b, "z", "")
			return func(batch *pipeline.Batch) error {
				if !slices.Contains(z.Of(batch), -1) {
					return nil
				}
				if cancelling {
					cancel(failure)
					return nil
				}
				return failure
			}
		})
		dir := t.TempDir()
		_, err := pipeline.Run(ctx, testenv.Options(t, 2), pipeline.FromColumns(pipeline.Values("z", "", z)), parquet.Write(filepath.Join(dir, "out.parquet"), nil), trip)
		if left, _ := os.ReadDir(dir); !errors.Is(err, failure) || len(left) > 0 {
			t.Errorf("cancelling %v: error %v, files %v", cancelling, err, left)
		}
	}
}

const benchmarkRows = 1 << 21

func benchmarkSource() pipeline.Source {
	pixel, z := prior(benchmarkRows)
	return pipeline.FromColumns(pipeline.Values("pixel", "", pixel), pipeline.Values("z", "", z), pipeline.Values("m", "", z))
}

func BenchmarkWrite(b *testing.B) {
	source, path := benchmarkSource(), filepath.Join(b.TempDir(), "out.parquet")
	for b.Loop() {
		if _, err := pipeline.Run(b.Context(), pipeline.Options{}, source, parquet.Write(path, nil)); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(benchmarkRows*float64(b.N)/b.Elapsed().Seconds(), "rows/s")
}

func BenchmarkRead(b *testing.B) {
	file := open(b, write(b, pipeline.Options{}, nil, benchmarkSource()))
	source := file.Select(table.Column{Name: "pixel", Kind: table.Int}, table.Column{Name: "z"}, table.Column{Name: "m"})
	for b.Loop() {
		if _, err := pipeline.Run(b.Context(), pipeline.Options{}, source, pipeline.Discard()); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(benchmarkRows*float64(b.N)/b.Elapsed().Seconds(), "rows/s")
}
