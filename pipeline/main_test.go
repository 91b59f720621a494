package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const mib = 1 << 20

var errBroken = errors.New("broken")

type yielder = func(arrow.RecordBatch, error) bool

func options(t testing.TB, workers int, budget int64, batchRows int) pipeline.Options {
	o := testenv.Options(t, workers)
	o.Memory, o.BatchRows = budget, batchRows
	return o
}

func eachWorkers(t *testing.T, test func(t *testing.T, workers int)) {
	for _, workers := range []int{1, 2, 5} {
		t.Run(fmt.Sprint("workers=", workers), func(t *testing.T) { test(t, workers) })
	}
}

func run(t testing.TB, o pipeline.Options, from pipeline.Source, to pipeline.Sink, operators ...pipeline.Operator) pipeline.Report {
	t.Helper()
	report, err := pipeline.Run(t.Context(), o, from, to, operators...)
	if err != nil {
		t.Fatal(err)
	}
	wantNoSpills(t, o)
	return report
}

func wantNoSpills(t testing.TB, o pipeline.Options) {
	t.Helper()
	if left, _ := os.ReadDir(o.TempDir); len(left) > 0 {
		t.Errorf("the run left %v behind", left)
	}
}

func wantEqual[T comparable](t testing.TB, what string, got, want []T) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Errorf("%s[%d] = %v, want %v", what, i, got[i], want[i])
			return
		}
	}
	if len(got) != len(want) {
		t.Errorf("%s has %d values, want %d", what, len(got), len(want))
	}
}

func wantBlamed(t testing.TB, err error, stage string, fragments ...string) {
	t.Helper()
	if blamed, ok := errors.AsType[*pipeline.StageError](err); !ok || blamed.Stage != stage {
		t.Errorf("the error %v does not blame %s", err, stage)
	}
	testenv.WantError(t, err, append(fragments, stage+": ")...)
}

func upTo(n int) []int64 {
	ids := make([]int64, n)
	for i := range ids {
		ids[i] = int64(i)
	}
	return ids
}

type source struct {
	shape pipeline.Shape
	read  func(context.Context, *pipeline.Env, yielder)
}

func (source) Name() string                                    { return "Source" }
func (s source) Shape(context.Context) (pipeline.Shape, error) { return s.shape, nil }
func (s source) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield yielder) { s.read(ctx, env, yield) }
}

// operator keeps the columns and the order of its input.
type operator struct {
	name  string
	apply func(context.Context, *pipeline.Env, pipeline.Batches, yielder)
}

func (o operator) Name() string                                  { return o.name }
func (operator) Check(in pipeline.Shape) (pipeline.Shape, error) { return in, nil }
func (o operator) Apply(ctx context.Context, env *pipeline.Env, in pipeline.Batches) pipeline.Batches {
	return func(yield yielder) { o.apply(ctx, env, in, yield) }
}

type sink func(*pipeline.Env, pipeline.Batches) error

func (sink) Name() string               { return "Sink" }
func (sink) Check(pipeline.Shape) error { return nil }
func (s sink) Write(_ context.Context, env *pipeline.Env, in pipeline.Batches) error {
	return s(env, in)
}

// These two hide their concrete types from the planner.
type (
	wrappedSource   struct{ pipeline.Source }
	wrappedOperator struct{ pipeline.Operator }
)

func (wrappedSource) Name() string { return "Wrapper" }

var idShape = pipeline.Shape{Schema: arrow.NewSchema([]arrow.Field{pipeline.Field[int64]("id", "")}, nil)}

func idBatch(alloc memory.Allocator, from, to int) arrow.RecordBatch {
	builder := array.NewRecordBuilder(alloc, idShape.Schema)
	defer builder.Release()
	ids := builder.Field(0).(*array.Int64Builder)
	ids.Reserve(to - from)
	for id := from; id < to; id++ {
		ids.UnsafeAppend(int64(id))
	}
	return builder.NewRecordBatch()
}

// counter emits the ids from 0 in parallel parts of three batches. It calls
// visit, if that is not nil, with the number of each batch before making it.
func counter(rows int, visit func(batch int) error) pipeline.Source {
	return source{idShape, func(ctx context.Context, env *pipeline.Env, yield yielder) {
		step := env.BatchRows
		pipeline.Parallel(ctx, env, func(yield func(pipeline.Batches) bool) {
			for first := 0; first < rows; first += 3 * step {
				part := func(yield yielder) {
					for from := first; from < min(rows, first+3*step); from += step {
						if visit != nil {
							if err := visit(from / step); err != nil {
								yield(nil, err)
								return
							}
						}
						if !pipeline.Lend(idBatch(env.Alloc, from, min(rows, from+step)), yield) {
							return
						}
					}
				}
				if !yield(part) {
					return
				}
			}
		})(yield)
	}}
}

func watcher(visit func(ids []int64) error) func(*pipeline.Binder) pipeline.Kernel {
	return func(b *pipeline.Binder) pipeline.Kernel {
		id := pipeline.Read[int64](b, "id", "")
		return func(batch *pipeline.Batch) error { return visit(id.Of(batch)) }
	}
}

// watch is a Map that shows each batch's ids to visit.
func watch(name string, visit func(ids []int64) error) pipeline.Operator {
	return pipeline.Map(name, watcher(visit))
}

func pass(name string) pipeline.Operator { return watch(name, func([]int64) error { return nil }) }

func failAt(id int64) pipeline.Operator {
	return watch("Fail", func(ids []int64) error {
		if slices.Contains(ids, id) {
			return errBroken
		}
		return nil
	})
}

// derive writes a column as a function of the id.
func derive[T pipeline.Number](name string, f func(id int64) T) pipeline.Operator {
	return pipeline.Map("Derive("+name+")", func(b *pipeline.Binder) pipeline.Kernel {
		id, out := pipeline.Read[int64](b, "id", ""), pipeline.Write[T](b, name, "")
		return func(batch *pipeline.Batch) error {
			out := out.Of(batch)
			for row, id := range id.Of(batch) {
				out[row] = f(id)
			}
			return nil
		}
	})
}

func keep(wanted func(id int64) bool) pipeline.Operator {
	return pipeline.Map("Keep", func(b *pipeline.Binder) pipeline.Kernel {
		id, why := pipeline.Read[int64](b, "id", ""), b.Reason("unwanted")
		return func(batch *pipeline.Batch) error {
			for row, id := range id.Of(batch) {
				if !wanted(id) {
					batch.Drop(row, why)
				}
			}
			return nil
		}
	})
}

// split replaces each id by the n from id*n on, so a count stays a count.
func split(n int) pipeline.Operator {
	return pipeline.Map("Split", func(b *pipeline.Binder) pipeline.Kernel {
		in, out := pipeline.Read[int64](b, "id", ""), pipeline.Write[int64](b, "id", "")
		b.FanOut(n)
		return func(batch *pipeline.Batch) error {
			in, out := in.Of(batch), out.Of(batch)
			for row := range out {
				out[row] = in[row/n]*int64(n) + int64(row%n)
			}
			return nil
		}
	})
}

// widen adds the vector v, with v[k] = id + k/1024.
func widen(width int) pipeline.Operator {
	return pipeline.Map("Widen", func(b *pipeline.Binder) pipeline.Kernel {
		id, v := pipeline.Read[int64](b, "id", ""), pipeline.WriteVector(b, "v", width)
		return func(batch *pipeline.Batch) error {
			id, v := id.Of(batch), v.Of(batch)
			for i := range v {
				v[i] = float64(id[i/width]) + float64(i%width)/1024
			}
			return nil
		}
	})
}

func scramble(id int64) int64 { return int64(uint64(id) * 0x9e3779b97f4a7c15) }

// limit stops reading after some batches.
func limit(batches int) pipeline.Operator {
	return operator{"Limit", func(_ context.Context, _ *pipeline.Env, in pipeline.Batches, yield yielder) {
		left := batches
		for batch, err := range in {
			if left--; !yield(batch, err) || err != nil || left == 0 {
				return
			}
		}
	}}
}

// swallow breaks the rules, by turning an error into a clean end.
var swallow = operator{"Swallow", func(_ context.Context, _ *pipeline.Env, in pipeline.Batches, yield yielder) {
	for batch, err := range in {
		if err != nil || !yield(batch, nil) {
			return
		}
	}
}}

func collectIDs(ids *[]int64) pipeline.Sink { return pipeline.Collect(pipeline.Into("id", ids)) }

// asText collects rows of any types, as Arrow prints them.
func asText(rows *[]string) pipeline.Sink {
	return sink(func(_ *pipeline.Env, in pipeline.Batches) error {
		for batch, err := range in {
			if err != nil {
				return err
			}
			for row := range int(batch.NumRows()) {
				*rows = append(*rows, rowText(batch, row))
			}
		}
		return nil
	})
}

func rowText(batch arrow.RecordBatch, row int) string {
	var cells []string
	for _, column := range batch.Columns() {
		cells = append(cells, column.ValueStr(row))
	}
	return fmt.Sprint(cells)
}

// assorted has an id, then columns of many types, some with nulls.
func assorted(t testing.TB, alloc memory.Allocator, rows int) arrow.RecordBatch {
	types := arrow.PrimitiveTypes
	builder := array.NewRecordBuilder(alloc, arrow.NewSchema([]arrow.Field{
		{Name: "id", Type: types.Int64},
		{Name: "name", Type: arrow.BinaryTypes.String, Nullable: true},
		{Name: "x", Type: types.Float64, Nullable: true},
		{Name: "count", Type: types.Int64, Nullable: true},
		{Name: "small", Type: types.Int16},
		{Name: "flag", Type: arrow.FixedWidthTypes.Boolean},
		{Name: "pair", Type: arrow.FixedSizeListOf(2, types.Float64)},
		{Name: "list", Type: arrow.ListOf(types.Int32), Nullable: true},
		{Name: "band", Type: &arrow.DictionaryType{IndexType: types.Int8, ValueType: arrow.BinaryTypes.String}},
	}, nil))
	defer builder.Release()
	for i := range rows {
		cells := []string{
			fmt.Sprint(i), fmt.Sprint("NGC", i), fmt.Sprint(float64(i) / 2), fmt.Sprint(-i), fmt.Sprint(i % 1000),
			fmt.Sprint(i%3 == 0), fmt.Sprintf("[%d,%d]", i, 2*i), []string{"[]", "[1]", "[2,3]"}[i%3], "BJKW"[i%4:][:1],
		}
		for column, cell := range cells {
			if builder.Schema().Field(column).Nullable && i%(column+4) == 2 {
				builder.Field(column).AppendNull()
			} else if err := builder.Field(column).AppendValueFromString(cell); err != nil {
				t.Fatal(err)
			}
		}
	}
	batch := builder.NewRecordBatch()
	t.Cleanup(batch.Release)
	return batch
}

func sliceOf(t testing.TB, batch arrow.RecordBatch, from, to int64) arrow.RecordBatch {
	slice := batch.NewSlice(from, to)
	t.Cleanup(slice.Release)
	return slice
}
