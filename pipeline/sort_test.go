package pipeline_test

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// sortedIDs is the reference: a stable sort with NaN last.
func sortedIDs[T pipeline.Number](ids []int64, key func(int64) T) []int64 {
	return slices.SortedStableFunc(slices.Values(ids), func(i, j int64) int {
		a, b := key(i), key(j)
		if math.IsNaN(float64(a)) || math.IsNaN(float64(b)) {
			return cmp.Compare(b, a) // which has NaN first
		}
		return cmp.Compare(a, b)
	})
}

func checkSort[T pipeline.Number](t *testing.T, draw func(r *rand.Rand, row int) T) {
	const rows = 50_000
	random := rand.New(rand.NewPCG(1, 2))
	keys := make([]T, rows)
	for row := range keys {
		keys[row] = draw(random, row)
	}
	want := sortedIDs(upTo(rows), func(id int64) T { return keys[id] })
	for _, budget := range []int64{0, mib} {
		var ids []int64
		var got []T
		report := run(t, options(t, 1, budget, 1000), pipeline.FromColumns(pipeline.Values("id", "", upTo(rows)), pipeline.Values("key", "", keys)),
			pipeline.Collect(pipeline.Into("id", &ids), pipeline.Into("key", &got)), pipeline.SortBy("key"))
		wantEqual(t, "id", ids, want)
		if !slices.EqualFunc(got, want, func(key T, id int64) bool { return cmp.Compare(key, keys[id]) == 0 }) {
			t.Error("keys have come apart from their rows")
		}
		if spilled := report.Stages[1].SpilledBytes; (spilled >= 16*rows) != (budget == mib) {
			t.Errorf("spilled %d bytes with a budget of %d", spilled, budget)
		}
	}
}

func TestSortAgainstTheStandardLibrary(t *testing.T) {
	for name, draw := range map[string]func(*rand.Rand, int) int64{
		"any":        func(r *rand.Rand, _ int) int64 { return int64(r.Uint64()) },
		"few":        func(r *rand.Rand, _ int) int64 { return r.Int64N(7) - 3 },
		"half alike": func(r *rand.Rand, _ int) int64 { return r.Int64N(2) * (r.Int64N(1e6) - 5e5) },
		"all alike":  func(*rand.Rand, int) int64 { return 42 },
		"rising":     func(_ *rand.Rand, row int) int64 { return int64(row) },
		"falling":    func(_ *rand.Rand, row int) int64 { return int64(-row / 3) },
		"clumps":     func(r *rand.Rand, _ int) int64 { return r.Int64N(3)<<60 | r.Int64N(3)<<35 | r.Int64N(500) },
		"any scale":  func(r *rand.Rand, _ int) int64 { return r.Int64() >> r.IntN(63) },
		"extremes":   func(r *rand.Rand, _ int) int64 { return []int64{math.MinInt64, -1, 0, math.MaxInt64}[r.IntN(4)] },
	} {
		t.Run(name, func(t *testing.T) { checkSort(t, draw) })
	}
	special := []float64{
		math.NaN(), math.Copysign(math.NaN(), -1), math.Inf(1), math.Inf(-1), 0, math.Copysign(0, -1),
		math.SmallestNonzeroFloat64, -math.SmallestNonzeroFloat64, math.MaxFloat64, -math.MaxFloat64,
	}
	for name, draw := range map[string]func(*rand.Rand, int) float64{
		"any float":      func(r *rand.Rand, _ int) float64 { return math.Float64frombits(r.Uint64()) },
		"special floats": func(r *rand.Rand, _ int) float64 { return special[r.IntN(len(special))] },
	} {
		t.Run(name, func(t *testing.T) { checkSort(t, draw) })
	}
}

// hog leaves the stages before it only a little of the budget.
func hog(free int64) pipeline.Operator {
	return operator{"Hog", func(_ context.Context, env *pipeline.Env, in pipeline.Batches, yield yielder) {
		release, err := env.Reserve(3*mib/4 - free)
		if err != nil {
			yield(nil, err)
			return
		}
		defer release()
		in(yield)
	}}
}

func spillFiles(t *testing.T, o pipeline.Options) []string {
	files, err := filepath.Glob(filepath.Join(o.TempDir, "*", "*"))
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func TestSortMergesInSeveralPasses(t *testing.T) {
	const batchRows, width = 1500, 64 // each batch becomes a spill
	key := func(id int64) int64 { return scramble(id) >> 56 }
	for _, batches := range []int{width, width + 1, 2*width + 5} {
		o := options(t, 1, mib, batchRows)
		var ids []int64
		var written, open int
		report := run(t, o, counter(batches*batchRows, func(batch int) error {
			if batch == batches-1 {
				written = len(spillFiles(t, o)) + 1
			}
			return nil
		}), pipeline.Consume("Record", watcher(func(batch []int64) error {
			if ids = append(ids, batch...); open == 0 {
				open = len(spillFiles(t, o))
			}
			return nil
		})), derive("key", key), pipeline.SortBy("key"), hog(100<<10))
		wantEqual(t, "id", ids, sortedIDs(upTo(batches*batchRows), key))
		if written != batches || open != width {
			t.Errorf("%d spills were merged into %d, want %d into %d", written, open, batches, width)
		}
		if spilled, once := report.Stages[2].SpilledBytes, int64(16*batches*batchRows); batches == width+1 && spilled > 3*once/2 {
			t.Errorf("%d bytes of rows were spilled as %d, where only two spills need merging early", once, spilled)
		}
	}
}

func TestSortCarriesAnyColumn(t *testing.T) {
	const rows = 1500
	key := func(id int64) int64 { return scramble(id) >> 59 }
	for _, free := range []int64{3 * mib / 4, 150 << 10} {
		o := options(t, 1, mib, 200)
		whole := assorted(t, o.Allocator, rows)
		var got, want []string
		for _, id := range sortedIDs(upTo(rows), key) {
			want = append(want, rowText(whole, int(id)))
		}
		report := run(t, o, pipeline.FromBatches(whole.Schema(), whole), asText(&got), derive("key", key), pipeline.SortBy("key"), hog(free),
			pipeline.Map("Tidy", declaring(func(b *pipeline.Binder) { b.Remove("key") })))
		wantEqual(t, "rows", got, want)
		if spilled := report.Stages[2].SpilledBytes; (spilled > 0) != (free < mib/2) {
			t.Errorf("spilled %d bytes with %d free", spilled, free)
		}
	}
}

func TestTwoSortsShareTheBudget(t *testing.T) {
	minor, major := func(id int64) int64 { return scramble(id) >> 50 }, func(id int64) float64 { return float64(id % 5) }
	for _, c := range []struct {
		rows, workers int
		budget        int64
	}{
		{15_000, 1, mib}, // the first sort just fits, and holds its rows while the second fills
		{25_000, 1, mib},
		{120_000, 2, 4 * mib},
	} {
		o := options(t, c.workers, c.budget, 100)
		var ids []int64
		files := 0
		run(t, o, counter(c.rows, nil), pipeline.Consume("Record", watcher(func(batch []int64) error {
			if ids = append(ids, batch...); files == 0 {
				files = len(spillFiles(t, o))
			}
			return nil
		})), derive("minor", minor), derive("major", major), pipeline.SortBy("minor"), pipeline.SortBy("major"))
		wantEqual(t, "id", ids, sortedIDs(sortedIDs(upTo(c.rows), minor), major))
		if files == 0 || files > 8 {
			t.Errorf("the second sort of %d rows made %d runs, want a few", c.rows, files)
		}
	}
}

func TestSortLeavesRoomForOtherStages(t *testing.T) {
	o := options(t, 1, mib, 100)
	run(t, o, counter(150_000, nil), pipeline.Discard(),
		operator{"Needy", func(_ context.Context, env *pipeline.Env, in pipeline.Batches, yield yielder) {
			for batch, err := range in {
				release, refusal := env.Reserve(mib / 8)
				if refusal != nil {
					yield(nil, refusal)
					return
				}
				if release(); !yield(batch, err) {
					return
				}
			}
		}}, pipeline.SortBy("id"))
}

func TestSortIsChargedForItsRowsAlone(t *testing.T) {
	o := options(t, 2, 4*mib, 500)
	large := idBatch(o.Allocator, 0, 30_000)
	defer large.Release()
	mixed := assorted(t, o.Allocator, 10_000)
	rare := pipeline.Map("Rare", func(b *pipeline.Binder) pipeline.Kernel {
		pipeline.WriteVector(b, "v", 8)
		return func(batch *pipeline.Batch) error {
			for row := 1; row < batch.Len(); row++ {
				batch.Omit(row)
			}
			return nil
		}
	})
	for name, from := range map[string]pipeline.Source{
		"slices of a large batch": pipeline.Through(pipeline.FromBatches(idShape.Schema, large), pass("Slice")),
		"slices of strings":       pipeline.Through(pipeline.FromBatches(mixed.Schema(), mixed), pipeline.Select("id", "name", "list"), derive("id", scramble)),
		"the remains of a filter": pipeline.Through(counter(100_000, nil), rare),
	} {
		if report := run(t, o, from, pipeline.Discard(), pipeline.SortBy("id")); report.Stages[len(report.Stages)-2].SpilledBytes > 0 {
			t.Errorf("%s were spilled:\n%v", name, report)
		}
	}
}

func TestSortOfSortedRowsHoldsNone(t *testing.T) {
	var ids []int64
	report := run(t, options(t, 1, mib, 1000), counter(30_000, nil), collectIDs(&ids), pipeline.SortBy("id"), pass("Between"), pipeline.SortBy("id"))
	wantEqual(t, "id", ids, upTo(30_000))
	if second := report.Stages[3]; second.PeakBytes > 0 || second.SpilledBytes > 0 {
		t.Errorf("the second sort did work:\n%v", report)
	}
}

func TestSortRefusesNullKeys(t *testing.T) {
	o := testenv.Options(t, 2)
	whole := assorted(t, o.Allocator, 10)
	_, err := pipeline.Run(t.Context(), o, pipeline.FromBatches(whole.Schema(), whole), pipeline.Discard(), pipeline.SortBy("x"))
	wantBlamed(t, err, "SortBy(x)", `column "x" has nulls`)
}

func TestUnusableTempDirMattersOnlyToASpill(t *testing.T) {
	for _, dir := range []string{testenv.File(t, "file", ""), filepath.Join(t.TempDir(), "missing")} {
		o := options(t, 1, mib, 1000)
		o.TempDir = dir
		run(t, o, counter(1000, nil), pipeline.Discard(), pipeline.SortBy("id"))
		_, err := pipeline.Run(t.Context(), o, counter(100_000, nil), pipeline.Discard(), pipeline.SortBy("id"))
		wantBlamed(t, err, "SortBy(id)", "folder for spills", dir, "raise the memory budget")
	}
}

func TestDamagedSpillIsAnError(t *testing.T) {
	damages := []func(path string, size int64) error{func(path string, _ int64) error { return os.Remove(path) }}
	for _, share := range []float64{0, 0.001, 0.5, 0.999} {
		damages = append(damages, func(path string, size int64) error { return os.Truncate(path, int64(share*float64(size))) })
	}
	for _, damage := range damages {
		o := options(t, 1, mib, 1000)
		from := counter(100_000, func(batch int) error {
			if batch < 99 {
				return nil
			}
			path := spillFiles(t, o)[0]
			info, err := os.Stat(path)
			if err != nil {
				return err
			}
			return damage(path, info.Size())
		})
		_, err := pipeline.Run(t.Context(), o, from, pipeline.Discard(), pipeline.SortBy("id"))
		wantBlamed(t, err, "SortBy(id)", "cannot read back a spill")
		wantNoSpills(t, o)
	}
}

func TestAnyFailedWriteFailsTheSort(t *testing.T) {
	for nth := 1; ; nth++ {
		o, operations := options(t, 1, mib, 1000), 0
		restore := disk.Inject(func(_, _ string) error {
			if operations++; operations == nth {
				return errBroken
			}
			return nil
		})
		var ids []int64
		_, err := pipeline.Run(t.Context(), o, counter(80_000, nil), collectIDs(&ids), pipeline.SortBy("id"))
		restore()
		wantNoSpills(t, o)
		if operations < nth {
			if wantEqual(t, "id", ids, upTo(80_000)); err != nil || operations < 10 {
				t.Errorf("%d operations, and the error %v", operations, err)
			}
			return
		}
		if wantBlamed(t, err, "SortBy(id)", "cannot spill", o.TempDir); !errors.Is(err, errBroken) || len(ids) > 0 {
			t.Errorf("operation %d failed, and the sort gave %d rows and the error %v", nth, len(ids), err)
		}
	}
}

func TestFailureBetweenSpillsLeavesNothing(t *testing.T) {
	o, spills := options(t, 1, mib, 1000), 0
	_, err := pipeline.Run(t.Context(), o, counter(200_000, func(batch int) error {
		if spills = len(spillFiles(t, o)); batch == 150 {
			return errBroken
		}
		return nil
	}), pipeline.Discard(), pipeline.SortBy("id"))
	if wantBlamed(t, err, "Source", "broken"); spills < 2 {
		t.Errorf("only %d spills were made", spills)
	}
	wantNoSpills(t, o)
}
