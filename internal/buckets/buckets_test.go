package buckets_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/internal/buckets"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const limit = 12 << 58

// rows has a column for each way in which values are packed.
type rows struct {
	key, arrival         []int64
	any, single, unmoved []float64
}

func makeRows(n int, key func(random *rand.Rand, row int) int64) rows {
	var r rows
	random := rand.New(rand.NewPCG(1, uint64(n)))
	for row := range n {
		r.key, r.arrival = append(r.key, key(random, row)), append(r.arrival, int64(row)-5)
		r.any = append(r.any, math.Float64frombits(random.Uint64()))
		r.single, r.unmoved = append(r.single, float64(random.Float32())), append(r.unmoved, 0.1)
	}
	return r
}

func uniform(random *rand.Rand, _ int) int64 { return random.Int64N(limit) }

func (r rows) source(from, to int) pipeline.Source {
	return pipeline.FromColumns(
		pipeline.Values("arrival", "", r.arrival[from:to]), pipeline.Values("key", "", r.key[from:to]), pipeline.Values("any", "", r.any[from:to]),
		pipeline.Values("single", "deg", r.single[from:to]), pipeline.Values("unmoved", "", r.unmoved[from:to]))
}

// open goes through JSON, as a resumed run does.
func (r rows) open(t testing.TB, dir string, expected int64, state buckets.State) *buckets.Sorter {
	t.Helper()
	var stored buckets.State
	if err := json.Unmarshal(testenv.Must(json.Marshal(state))(t), &stored); err != nil {
		t.Fatal(err)
	}
	shape := testenv.Must(r.source(0, 0).Shape(t.Context()))(t)
	return testenv.Must(buckets.Open(dir, shape, "key", limit, expected, stored))(t)
}

func (r rows) filled(t *testing.T, dir string, expected int64) *buckets.Sorter {
	t.Helper()
	sorter := r.open(t, dir, expected, buckets.State{})
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), r.source(0, len(r.key)), sorter.Sink()))(t)
	return sorter
}

// check compares the rows from an index on, bit for bit, with the standard library's stable sort.
func (r rows) check(t *testing.T, options pipeline.Options, sorter *buckets.Sorter, from int) pipeline.Report {
	t.Helper()
	var got rows
	report := testenv.Must(pipeline.Run(t.Context(), options, sorter.Sorted(int64(from)), pipeline.Collect(
		pipeline.Into("key", &got.key), pipeline.Into("arrival", &got.arrival), pipeline.Into("any", &got.any),
		pipeline.Into("single", &got.single), pipeline.Into("unmoved", &got.unmoved))))(t)
	want := make([]int, len(r.key))
	for i := range want {
		want[i] = i
	}
	slices.SortStableFunc(want, func(a, b int) int { return cmp.Compare(r.key[a], r.key[b]) })
	if want = want[from:]; len(got.key) != len(want) {
		t.Fatalf("%d rows, want %d", len(got.key), len(want))
	}
	for i, row := range want {
		if got.key[i] != r.key[row] || got.arrival[i] != r.arrival[row] || math.Float64bits(got.any[i]) != math.Float64bits(r.any[row]) ||
			got.single[i] != r.single[row] || got.unmoved[i] != r.unmoved[row] {
			t.Fatalf("row %d is not row %d of the input", from+i, row)
		}
	}
	return report
}

func TestOrderDependsOnTheRowsAlone(t *testing.T) {
	const n = 30_000
	for name, key := range map[string]func(*rand.Rand, int) int64{
		"uniform":      uniform,
		"half one key": func(r *rand.Rand, row int) int64 { return int64(row%2) * r.Int64N(limit) },
		"one bucket":   func(r *rand.Rand, _ int) int64 { return limit - 1 - r.Int64N(100) },
		"sorted":       func(_ *rand.Rand, row int) int64 { return int64(row/3) << 48 },
		"sorted twice": func(_ *rand.Rand, row int) int64 { return int64(row % (n / 3)) },
	} {
		r := makeRows(n, key)
		for _, c := range []struct {
			expected, memory int64
			workers          int
		}{{0, 1 << 20, 1}, {1e6, 1 << 20, 1}, {1e6, 8 << 20, 4}, {1e7, 0, 2}} {
			t.Run(fmt.Sprint(name, c), func(t *testing.T) {
				dir, options := t.TempDir(), testenv.Options(t, c.workers)
				var state buckets.State
				for part := range 3 {
					options.Memory = c.memory << (2 - part)
					sorter := r.open(t, dir, c.expected*int64(part+1), state)
					testenv.Must(pipeline.Run(t.Context(), options, r.source(part*n/3, (part+1)*n/3), sorter.Sink()))(t)
					state = sorter.State()
				}
				sorter := r.open(t, dir, 0, state)
				if sorter.Rows() != n {
					t.Errorf("%d rows, want %d", sorter.Rows(), n)
				}
				r.check(t, options, sorter, 0)
				r.check(t, options, sorter, 17_001)
				r.check(t, options, sorter, n)
			})
		}
	}
}

func TestOnlyWhatDoesNotFitSpills(t *testing.T) {
	r := makeRows(100_000, uniform)
	for _, c := range []struct {
		expected, memory int64
		spills           bool
	}{{0, 1 << 20, true}, {0, 14 << 20, false}, {1e6, 8 << 20, false}} {
		options := testenv.Options(t, 2)
		options.Memory = c.memory
		report := r.check(t, options, r.filled(t, t.TempDir(), c.expected), 0)
		if spilled := report.Stages[0].SpilledBytes; spilled > 0 != c.spills || report.PeakBytes > max(c.memory, 2<<20) {
			t.Errorf("%+v: spilled %d bytes and held %d", c, spilled, report.PeakBytes)
		}
	}
}

func TestScratchIsPacked(t *testing.T) {
	r, dir := makeRows(10_000, uniform), t.TempDir()
	r.filled(t, dir, 0)
	// Of the five columns, only the key and the random bits need all 8 bytes.
	if size := testenv.Must(os.Stat(filepath.Join(dir, "bucket-0000")))(t).Size(); size > 10_000*(8+8+5+4+0) {
		t.Errorf("%d bytes for 10,000 rows", size)
	}
}

func TestAFailedPlanAddsNothing(t *testing.T) {
	r, options := makeRows(600, uniform), testenv.Options(t, 1)
	for nth, failed := 1, true; failed; nth++ {
		sorter := r.open(t, t.TempDir(), 1e5, buckets.State{})
		testenv.Must(pipeline.Run(t.Context(), options, r.source(0, 200), sorter.Sink()))(t)
		calls, broken := 0, errors.New("broken")
		restore := disk.Inject(func(string, string) error {
			if calls++; calls == nth {
				return broken
			}
			return nil
		})
		_, err := pipeline.Run(t.Context(), options, r.source(200, 600), sorter.Sink())
		restore()
		if failed = calls >= nth; failed {
			if !errors.Is(err, broken) || sorter.Rows() != 200 {
				t.Fatalf("operation %d: %v with %d rows", nth, err, sorter.Rows())
			}
			testenv.Must(pipeline.Run(t.Context(), options, r.source(200, 600), sorter.Sink()))(t)
		}
		r.check(t, options, sorter, 0)
	}
}

func TestDamageIsALoss(t *testing.T) {
	r, dir := makeRows(20, uniform), t.TempDir()
	sorter := r.filled(t, dir, 4e5)
	path := filepath.Join(dir, "bucket-0001")
	whole := testenv.Must(os.ReadFile(path))(t)
	versions := [][]byte{nil, whole[:len(whole)-1], make([]byte, len(whole)), testenv.Must(os.ReadFile(filepath.Join(dir, "bucket-0000")))(t)}
	for i := range whole {
		versions = append(versions, slices.Clone(whole))
		versions[len(versions)-1][i] ^= 1 << (i % 8)
	}
	options := testenv.Options(t, 2)
	for i, content := range versions {
		if err := os.WriteFile(path, content, 0o666); err != nil {
			t.Fatal(err)
		}
		if _, err := pipeline.Run(t.Context(), options, sorter.Sorted(0), pipeline.Discard()); !errors.Is(err, workdir.ErrLost) {
			t.Fatalf("version %d: %v", i, err)
		}
	}
	os.Remove(path)
	if _, err := pipeline.Run(t.Context(), options, r.source(0, 1), r.open(t, dir, 0, sorter.State()).Sink()); !errors.Is(err, workdir.ErrLost) {
		t.Errorf("adding to a missing file: %v", err)
	}
}

func TestReleaseFreesOnlyEarlierRows(t *testing.T) {
	r, dir, options := makeRows(2000, uniform), t.TempDir(), testenv.Options(t, 2)
	sorter := r.filled(t, dir, 4e6)
	files := func() int { return len(testenv.Must(os.ReadDir(dir))(t)) }
	for before, last := 250, files(); before <= 2000; before += 250 {
		if err := sorter.Release(int64(before)); err != nil {
			t.Fatal(err)
		}
		if files() >= last {
			t.Errorf("releasing %d rows left all %d files", before, last)
		}
		last = files()
		r.check(t, options, r.open(t, dir, 0, sorter.State()), before)
	}
	if _, err := pipeline.Run(t.Context(), options, sorter.Sorted(0), pipeline.Discard()); files() != 0 || !errors.Is(err, workdir.ErrLost) {
		t.Errorf("%d files are left, and reading them gives %v", files(), err)
	}
}

func TestStoppingEarlyLeavesNothingRunning(t *testing.T) {
	sorter := makeRows(50_000, uniform).filled(t, t.TempDir(), 2e5)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	options := testenv.Options(t, 3)
	options.Memory, options.BatchRows = 6<<20, 100
	_, err := pipeline.Run(ctx, options, sorter.Sorted(0), pipeline.Consume("Stop", func(*pipeline.Binder) pipeline.Kernel {
		return func(*pipeline.Batch) error { cancel(); return nil }
	}))
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want a cancellation", err)
	}
}

func TestMisuseIsRefused(t *testing.T) {
	for _, key := range []int64{-1, limit} {
		r := makeRows(1, func(*rand.Rand, int) int64 { return key })
		_, err := pipeline.Run(t.Context(), testenv.Options(t, 1), r.source(0, 1), r.open(t, t.TempDir(), 0, buckets.State{}).Sink())
		testenv.WantError(t, err, fmt.Sprint(key), "outside")
	}
	r := makeRows(1, uniform)
	sorter := r.filled(t, t.TempDir(), 0)
	_, err := pipeline.New(t.Context(), pipeline.FromColumns(pipeline.Values("key", "", r.key)), sorter.Sink())
	testenv.WantError(t, err, "the input has key, want arrival")
	_, err = pipeline.New(t.Context(), sorter.Sorted(2), pipeline.Discard())
	testenv.WantError(t, err, "row 2 of 1")
	_, err = buckets.Open(t.TempDir(), testenv.Must(r.source(0, 0).Shape(t.Context()))(t), "any", limit, 0, buckets.State{})
	testenv.WantError(t, err, `"any"`, "int64")
}

func BenchmarkSort(b *testing.B) {
	const n = 2 << 20
	r, options := makeRows(n, uniform), pipeline.Options{Workers: 1, Memory: 256 << 20}
	for b.Loop() {
		sorter := r.open(b, b.TempDir(), n, buckets.State{})
		testenv.Must(pipeline.Run(b.Context(), options, r.source(0, n), sorter.Sink()))(b)
		testenv.Must(pipeline.Run(b.Context(), options, sorter.Sorted(0), pipeline.Discard()))(b)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/n, "ns/row")
}

func TestCrowdingCountsTheFullestBucket(t *testing.T) {
	const n, rowBytes = 20_000, 5 * 8
	crowded := makeRows(n, func(random *rand.Rand, _ int) int64 { return random.Int64N(1000) }).filled(t, t.TempDir(), 1e8)
	if fits, spills := crowded.Crowding(1<<30), crowded.Crowding(1<<20); fits != n*rowBytes || spills != 2*fits {
		t.Errorf("one bucket adds %d bytes, or %d if it spills", fits, spills)
	}
	if even := makeRows(n, uniform).filled(t, t.TempDir(), 1e8).Crowding(1 << 30); even > n*rowBytes/20 {
		t.Errorf("an even sky adds %d bytes", even)
	}
}
