package pipeline_test

import (
	"bytes"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMapAddsReplacesAndRemovesColumns(t *testing.T) {
	x := []float64{1, 2, 3}
	from := pipeline.FromColumns(pipeline.Values("x", "km", x), pipeline.Values("t", "s", []float64{2, 4, 12}), pipeline.Values("id", "", upTo(3)))
	speed := pipeline.Map("Speed", func(b *pipeline.Binder) pipeline.Kernel {
		km, seconds := pipeline.Read[float64](b, "x", "km"), pipeline.Read[float64](b, "t", "s")
		speed, metres := pipeline.Write[float64](b, "speed", "m/s"), pipeline.Write[float64](b, "x", "m")
		b.Remove("t")
		return func(batch *pipeline.Batch) error {
			for row := range batch.Len() {
				metres.Of(batch)[row] = 1000 * km.Of(batch)[row]
				speed.Of(batch)[row] = 1000 * km.Of(batch)[row] / seconds.Of(batch)[row]
			}
			return nil
		}
	})
	shape, err := pipeline.Through(from, speed).Shape(t.Context())
	if err != nil || shape.String() != "x (m), id, speed (m/s)" {
		t.Errorf("shape %v, error %v", shape, err)
	}
	for _, operator := range []pipeline.Operator{speed, wrappedOperator{speed}} {
		var rows []string
		run(t, options(t, 2, 0, 2), from, asText(&rows), operator)
		wantEqual(t, "rows", rows, []string{"[1000 0 500]", "[2000 1 500]", "[3000 2 250]"})
		wantEqual(t, "the input", x, []float64{1, 2, 3})
	}
}

// Every pattern of drops in a batch of six, in the Map that writes the columns.
func TestMapCompactsWhatItWrites(t *testing.T) {
	const rows, width = 6 << 6, 3
	dropped := func(id int64) bool { return id/6>>(id%6)&1 == 1 }
	sieve := pipeline.Map("Sieve", func(b *pipeline.Binder) pipeline.Kernel {
		id, n, v := pipeline.Read[int64](b, "id", ""), pipeline.Write[int64](b, "n", ""), pipeline.WriteVector(b, "v", width)
		first, second := b.Reason("first"), b.Reason("second")
		return func(batch *pipeline.Batch) error {
			for row, id := range id.Of(batch) {
				n.Of(batch)[row] = -id
				copy(v.Of(batch)[row*width:], []float64{float64(id), 0.5, float64(-id)})
				if dropped(id) {
					batch.Drop(row, first)
					batch.Drop(row, second)
				}
			}
			return nil
		}
	})
	want, got := map[int64][]float64{}, map[int64][]float64{}
	for _, id := range slices.DeleteFunc(upTo(rows), dropped) {
		want[-id] = []float64{float64(id), 0.5, float64(-id)}
	}
	report := run(t, options(t, 2, 0, 6), counter(rows, nil), pipeline.SumBy("n", "v", got), sieve)
	if !maps.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
	if !maps.Equal(report.Dropped(), map[string]int64{"first": rows / 2}) {
		t.Errorf("dropped %v", report.Dropped())
	}
}

func TestMapCarriesAnyColumnThroughDropsAndFanOut(t *testing.T) {
	// A row becomes id%4 copies, of which the second is dropped.
	copies := pipeline.Map("Copies", func(b *pipeline.Binder) pipeline.Kernel {
		id, why := pipeline.Read[int64](b, "id", ""), b.Reason("second")
		b.FanOut(3)
		return func(batch *pipeline.Batch) error {
			for row, id := range id.Of(batch) {
				for k := int(id % 4); k < 3; k++ {
					batch.Omit(3*row + k)
				}
				batch.Drop(3*row+1, why)
			}
			return nil
		}
	})
	for _, batchRows := range []int{1, 7, 50, 1000} {
		o := options(t, 3, 0, batchRows)
		whole := assorted(t, o.Allocator, 200)
		from := pipeline.FromBatches(whole.Schema(), sliceOf(t, whole, 3, 77), sliceOf(t, whole, 77, 77), sliceOf(t, whole, 77, 190))
		var got, want []string
		var seconds int64
		for id := 3; id < 190; id++ {
			if id%5 != 0 {
				want = append(want, slices.Repeat([]string{rowText(whole, id)}, []int{0, 1, 1, 2}[id%4])...)
				seconds += int64(id % 4 / 2)
			}
		}
		report := run(t, o, from, asText(&got), keep(func(id int64) bool { return id%5 != 0 }), copies)
		wantEqual(t, "rows", got, want)
		if got := report.Dropped()["second"]; got != seconds {
			t.Errorf("%d drops were counted, want %d", got, seconds)
		}
	}
}

func TestKernelsReadSlicesAndNulls(t *testing.T) {
	o := options(t, 2, 0, 4)
	whole := assorted(t, o.Allocator, 20)
	from := pipeline.FromBatches(whole.Schema(), sliceOf(t, whole, 7, 16))

	var x []float64
	run(t, o, from, pipeline.Collect(pipeline.Into("x", &x)), pass("Slice"))
	nan := math.NaN()
	if want := []float64{3.5, nan, 4.5, 5, 5.5, 6, 6.5, nan, 7.5}; slices.Compare(x, want) != 0 {
		t.Errorf("x = %v, want %v", x, want)
	}

	pairs := map[int64][]float64{}
	run(t, o, from, pipeline.SumBy("id", "pair", pairs), pass("Slice"))
	for id := int64(7); id < 16; id++ {
		wantEqual(t, "pair", pairs[id], []float64{float64(id), float64(2 * id)})
	}

	_, err := pipeline.Run(t.Context(), o, from, pipeline.Collect(pipeline.Into("count", new([]int64))))
	wantBlamed(t, err, "Collect", `column "count" has nulls`)
}

func TestKernelsCannotReachPastTheirRows(t *testing.T) {
	overrun := watch("Overrun", func(ids []int64) error {
		_ = ids[:len(ids)+1]
		return nil
	})
	_, err := pipeline.Run(t.Context(), options(t, 1, 0, 2), pipeline.FromColumns(pipeline.Values("id", "", upTo(9)[:4])), pipeline.Discard(), overrun)
	wantBlamed(t, err, "Overrun", "out of range")
}

type dirtyAllocator struct{ memory.Allocator }

func (a dirtyAllocator) Allocate(size int) []byte {
	buffer := a.Allocator.Allocate(size)
	copy(buffer, bytes.Repeat([]byte{0xff}, size))
	return buffer
}

func TestOutputsStartAsZeros(t *testing.T) {
	o := testenv.Options(t, 1)
	o.Allocator = dirtyAllocator{o.Allocator}
	var got []int64
	run(t, o, counter(10, nil), pipeline.Collect(pipeline.Into("n", &got)),
		pipeline.Map("Idle", declaring(func(b *pipeline.Binder) { pipeline.Write[int64](b, "n", "") })))
	wantEqual(t, "n", got, make([]int64, 10))
}

func TestNoRows(t *testing.T) {
	eachWorkers(t, func(t *testing.T, workers int) {
		o := testenv.Options(t, workers)
		empty := idBatch(o.Allocator, 0, 0)
		defer empty.Release()
		for _, from := range []pipeline.Source{
			counter(0, nil),
			pipeline.FromColumns(pipeline.Values[int64]("id", "", nil)),
			pipeline.FromBatches(idShape.Schema),
			pipeline.FromBatches(idShape.Schema, empty, empty),
			pipeline.Through(counter(100, nil), widen(2), keep(func(int64) bool { return false })),
		} {
			never := func([]int64) error { return errBroken }
			run(t, o, from, pipeline.Consume("Never", watcher(never)), watch("Never", never), split(3), pipeline.SortBy("id"))
		}
	})
}

func TestNoColumns(t *testing.T) {
	report := run(t, options(t, 2, 0, 7), counter(100, nil), pipeline.Discard(), pipeline.Select(), wrappedOperator{pipeline.Select()})
	if got := report.Stages[3].Rows; got != 100 {
		t.Errorf("%d rows arrived, want 100", got)
	}
}

func TestBatchesStayBounded(t *testing.T) {
	const batchRows = 64
	for name, c := range map[string]struct {
		operators      []pipeline.Operator
		rows, mostRows int
	}{
		"fan-out":           {[]pipeline.Operator{split(10)}, 1000, batchRows},
		"one row's fan-out": {[]pipeline.Operator{split(100)}, 10_000, 100},
		"two fan-outs":      {[]pipeline.Operator{split(30), split(30)}, 90_000, batchRows},
		"vectors":           {[]pipeline.Operator{widen(64)}, 100, batchRows / 8},
		"fan-out, vectors":  {[]pipeline.Operator{split(30), widen(64)}, 3000, batchRows / 8},
		"sorted vectors":    {[]pipeline.Operator{widen(64), pipeline.SortBy("id")}, 100, batchRows / 8},
	} {
		var got []int64
		most := 0
		run(t, options(t, 3, 0, batchRows), counter(100, nil), pipeline.Consume("Measure", watcher(func(ids []int64) error {
			got, most = append(got, ids...), max(most, len(ids))
			return nil
		})), c.operators...)
		wantEqual(t, name, got, upTo(c.rows))
		if most > c.mostRows || most <= c.mostRows/2 {
			t.Errorf("%s: the largest batch has %d rows, want nearly %d", name, most, c.mostRows)
		}
	}
}

func TestSumBy(t *testing.T) {
	from := pipeline.FromColumns(pipeline.Values("key", "", []int64{5, 5, -1, 5, -1, -1, 8}), pipeline.Values("x", "", []float64{1, 2, 4, 8, 16, 32, 64}))
	sums := map[int64][]float64{8: {100}}
	run(t, options(t, 2, 0, 3), from, pipeline.SumBy("key", "x", sums))
	if want := (map[int64][]float64{5: {11}, -1: {52}, 8: {164}}); !maps.EqualFunc(sums, want, slices.Equal) {
		t.Errorf("got %v, want %v", sums, want)
	}
	_, err := pipeline.Run(t.Context(), testenv.Options(t, 1), from, pipeline.SumBy("key", "x", map[int64][]float64{5: {0, 0}}))
	wantBlamed(t, err, "SumBy(key)", "already holds 2 sums under 5")
}

func TestEmitMakesAnyNumberOfRows(t *testing.T) {
	const rows = 3000
	// A row becomes id%4 copies, numbered from 1. The last of three is dropped, and the unused are withheld.
	copies := pipeline.Map("Copies", func(b *pipeline.Binder) pipeline.Kernel {
		id, number := pipeline.Read[int64](b, "id", ""), pipeline.Write[int64](b, "number", "")
		third, unused := b.Reason("third"), b.Reason("unused")
		b.FanOutUpTo(7)
		return func(batch *pipeline.Batch) error {
			out := 0
			for row, id := range id.Of(batch) {
				for k := range id % 4 {
					number.Of(batch)[out] += k + 1
					batch.DropIf(k == 2, out, third)
					out++
				}
				batch.Emit(row, int(id%4))
				batch.Withhold(7-int(id%4), unused)
			}
			return nil
		}
	})
	var wantIDs, wantNumbers []int64
	for _, id := range upTo(rows) {
		for k := range min(id%4, 2) {
			wantIDs, wantNumbers = append(wantIDs, id), append(wantNumbers, k+1)
		}
	}
	for _, o := range []pipeline.Options{options(t, 1, 0, 1), options(t, 3, 0, 100), {BatchRows: 1000}} {
		var ids, numbers []int64
		report := run(t, o, counter(rows, nil), pipeline.Collect(pipeline.Into("id", &ids), pipeline.Into("number", &numbers)), copies)
		wantEqual(t, "id", ids, wantIDs)
		wantEqual(t, "number", numbers, wantNumbers)
		if !maps.Equal(report.Dropped(), map[string]int64{"third": rows / 4, "unused": rows / 4 * (7 + 6 + 5 + 4)}) {
			t.Errorf("dropped %v", report.Dropped())
		}
	}
}

func TestEmitMustBeDeclared(t *testing.T) {
	for fragment, declare := range map[string]func(*pipeline.Binder){
		"does not declare FanOutUpTo": func(b *pipeline.Binder) { b.FanOut(3) },
		"emits more rows":             func(b *pipeline.Binder) { b.FanOutUpTo(2) },
	} {
		_, err := pipeline.Run(t.Context(), options(t, 1, 0, 0), counter(1, nil), pipeline.Discard(),
			pipeline.Map("Eager", func(b *pipeline.Binder) pipeline.Kernel {
				declare(b)
				return func(batch *pipeline.Batch) error { batch.Emit(0, 3); return nil }
			}))
		wantBlamed(t, err, "Eager", fragment)
	}
}

func TestColumnsThatSelectRemovesAreNotCopied(t *testing.T) {
	const rows = 1000
	var ids []int64
	report := run(t, options(t, 1, 0, 0), counter(rows, nil), collectIDs(&ids),
		widen(8), derive("key", scramble), keep(func(id int64) bool { return id < rows/2 }), pass("Pass"), pipeline.Select("id"))
	wantEqual(t, "id", ids, upTo(rows/2))
	if filter := report.Stages[3]; filter.PeakBytes >= 2*8*rows/2 {
		t.Errorf("the filter copied more than one column:\n%v", report)
	}
}
