package parquetfile_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"testing"

	parquetgo "github.com/parquet-go/parquet-go"
	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/workdir"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const rows, earlyEnd = 50_000, 23_456

var (
	layout = parquetfile.Layout{
		Columns: []parquetfile.Column{
			{Name: "ra", Unit: "deg"}, {Name: "key", Type: parquetfile.Int64},
			{Name: "single", Type: parquetfile.Float32}, {Name: "sparse", Type: parquetfile.NullableFloat64},
		},
		SortedBy: "key", GroupRows: 10_000,
	}
	metadata = map[string]string{"band": "K", "recipe": "none"}
)

type row struct {
	RA     float64  `parquet:"ra"`
	Key    int64    `parquet:"key"`
	Single float32  `parquet:"single"`
	Sparse *float64 `parquet:"sparse,optional"`
}

// rowAt has groups and pages with no nulls, with some and with nothing else.
func rowAt(i int) row {
	r := row{RA: float64(i) / 7, Key: int64(i*i) - 1000, Single: float32(float64(i/100) / 3)}
	if i < 10_000 || i >= 20_000 && i%3 == 0 {
		r.Sparse = new(-float64(i))
	}
	return r
}

func add(w *parquetfile.Writer, from, to int) error {
	var ra, single, sparse []float64
	var key []int64
	for i := from; i < to; i++ {
		r := rowAt(i)
		if r.Sparse == nil {
			r.Sparse = new(math.NaN())
		}
		ra, key, single, sparse = append(ra, r.RA), append(key, r.Key), append(single, float64(i/100)/3), append(sparse, *r.Sparse)
	}
	return w.Add(ra, key, single, sparse)
}

// complete writes the rows after a mark. It passes each new mark through JSON, as a journal would.
func complete(path string, from parquetfile.Mark, workers, batchRows int, marked func(parquetfile.Mark)) (paths.Checksum, error) {
	w, err := parquetfile.Resume(path, layout, from, workers)
	if err != nil {
		return paths.Checksum{}, err
	}
	defer w.Close()
	for start := int(from.Rows); start < rows; {
		end := min(rows, start+batchRows)
		if start < earlyEnd {
			end = min(end, earlyEnd)
		}
		if err = add(w, start, end); err == nil && end == earlyEnd {
			err = w.EndGroup()
		}
		if start = end; err == nil && marked != nil {
			var mark, loaded parquetfile.Mark
			if mark, err = w.Mark(); err == nil {
				encoded, _ := json.Marshal(mark)
				err = json.Unmarshal(encoded, &loaded)
				marked(loaded)
			}
		}
		if err != nil {
			return paths.Checksum{}, err
		}
	}
	return w.Finish(metadata)
}

func finished(t *testing.T) (path string, sum paths.Checksum, marks []parquetfile.Mark) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "out.parquet")
	sum = testenv.Must(complete(path, parquetfile.Mark{}, 2, 6000, func(m parquetfile.Mark) { marks = append(marks, m) }))(t)
	return path, sum, slices.Compact(marks)
}

func TestAnotherLibraryReadsTheRows(t *testing.T) {
	path, sum, marks := finished(t)
	if want := testenv.Must(paths.Sum(t.Context(), path))(t); sum != want {
		t.Errorf("checksum %v, want %v", sum, want)
	}
	var ends []int64
	for _, mark := range marks {
		ends = append(ends, mark.Rows)
	}
	if want := []int64{0, 10_000, earlyEnd, earlyEnd + 10_000, earlyEnd + 20_000}; !slices.Equal(ends, want) {
		t.Errorf("marks at rows %v, want %v", ends, want)
	}
	got := testenv.Must(parquetgo.ReadFile[row](path))(t)
	if len(got) != rows {
		t.Fatalf("%d rows", len(got))
	}
	for i, r := range got {
		want := rowAt(i)
		if r.RA != want.RA || r.Key != want.Key || r.Single != want.Single || (r.Sparse == nil) != (want.Sparse == nil) || r.Sparse != nil && *r.Sparse != *want.Sparse {
			t.Fatalf("row %d is %v, want %v", i, r, want)
		}
	}
}

func TestBytesDoNotDependOnWorkersOrBatches(t *testing.T) {
	path, want, _ := finished(t)
	for _, c := range [][2]int{{1, 77}, {3, 8193}, {16, rows}} {
		if got, err := complete(path, parquetfile.Mark{}, c[0], c[1], nil); err != nil || got != want {
			t.Errorf("%d workers and batches of %d give %v, error %v", c[0], c[1], got, err)
		}
	}
}

// spoil replaces what a file holds.
func spoil(t *testing.T, path string, edit func([]byte) []byte) {
	t.Helper()
	if err := os.WriteFile(path, edit(testenv.Must(os.ReadFile(path))(t)), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestResumingGivesTheSameBytes(t *testing.T) {
	path, want, marks := finished(t)
	for _, mark := range marks {
		for _, junk := range []int{-1, 0, 2 << 20} {
			if junk >= 0 {
				spoil(t, path, func(b []byte) []byte { return append(b[:mark.Bytes], bytes.Repeat([]byte{7}, junk)...) })
				spoil(t, path+".groups", func(b []byte) []byte { return append(b[:mark.GroupsBytes], bytes.Repeat([]byte{7}, junk)...) })
			}
			got, err := complete(path, mark, 2, 5000, nil)
			if err != nil || got != want || testenv.Must(paths.Sum(t.Context(), path))(t) != want {
				t.Fatalf("from row %d with %d bytes of junk: %v, error %v", mark.Rows, junk, got, err)
			}
		}
	}
}

func TestLostBytesAreNoticed(t *testing.T) {
	for _, suffix := range []string{"", ".groups"} {
		for name, edit := range map[string]func([]byte) []byte{
			"emptied": func([]byte) []byte { return nil },
			"cut":     func(b []byte) []byte { return b[:200] },
			"changed": func(b []byte) []byte { b[200]++; return b },
		} {
			path, _, marks := finished(t)
			spoil(t, path+suffix, edit)
			if _, err := parquetfile.Resume(path, layout, marks[2], 2); !errors.Is(err, workdir.ErrLost) {
				t.Errorf("%q %s: %v", suffix, name, err)
			}
		}
	}
	path, _, marks := finished(t)
	other := layout
	other.GroupRows++
	if _, err := parquetfile.Resume(path, other, marks[2], 2); !errors.Is(err, workdir.ErrLost) {
		t.Errorf("another layout: %v", err)
	}
	w := testenv.Must(parquetfile.Resume(path, layout, marks[2], 2))(t)
	spoil(t, path+".groups", func(b []byte) []byte { b[200]++; return b })
	if _, err := w.Finish(nil); !errors.Is(err, workdir.ErrLost) {
		t.Errorf("a sidecar that changes during the run: %v", err)
	}
}

func TestAnyFailedOperationIsReportedAndLosesNoMarkedWork(t *testing.T) {
	_, want, _ := finished(t)
	failure := errors.New("the disk broke")
	for n := 1; ; n++ {
		path, count := filepath.Join(t.TempDir(), "out.parquet"), 0
		restore := disk.Inject(func(op, name string) error {
			// A sidecar is of no more use by the time that it is closed.
			if op != "close" || name == path {
				if count++; count == n {
					return failure
				}
			}
			return nil
		})
		var last parquetfile.Mark
		_, err := complete(path, last, 1+n%2, 15_000, func(m parquetfile.Mark) { last = m })
		if restore(); count < n {
			if err != nil || n < 10 {
				t.Errorf("%d operations, error %v", count, err)
			}
			return
		}
		if !errors.Is(err, failure) {
			t.Fatalf("operation %d failed, and the error is %v", n, err)
		}
		if got, err := complete(path, last, 2, rows, nil); err != nil || got != want {
			t.Fatalf("after operation %d: %v, error %v", n, got, err)
		}
	}
}

func TestMisuseIsRefused(t *testing.T) {
	start := func() *parquetfile.Writer {
		w := testenv.Must(parquetfile.New(io.Discard, "out", layout, 2))(t)
		t.Cleanup(w.Close)
		return w
	}
	one, key := []float64{1}, []int64{1}
	testenv.WantError(t, start().Add(one, key), "out: ", "2 columns")
	testenv.WantError(t, start().Add(one, one, one, one), `"key"`, "type")
	testenv.WantError(t, start().Add(one, key, one, []float64{}), `"sparse"`, "0 rows")
	for _, first := range []int{100, 8192, layout.GroupRows} {
		w := start()
		err := errors.Join(add(w, 5, 5+first), add(w, 0, 5))
		if err == nil {
			_, err = w.Finish(nil)
		}
		testenv.WantError(t, err, `not sorted by "key"`)
		testenv.WantError(t, w.Add(one, key, one, one), "out: ")
	}
	for want, bad := range map[string]parquetfile.Layout{
		"no columns":    {},
		"more than one": {Columns: slices.Repeat(layout.Columns, 2)},
		`"z"`:           {Columns: layout.Columns, SortedBy: "z"},
	} {
		_, err := parquetfile.New(io.Discard, "out", bad, 1)
		testenv.WantError(t, err, "out: ", want)
	}
}

func TestMemoryIsLittleMoreThanARowGroup(t *testing.T) {
	if testing.Short() {
		t.Skip("short runs are for the race detector, under which pools forget their buffers")
	}
	random, noise := rand.New(rand.NewPCG(1, 2)), make([]float64, 1<<14)
	for i := range noise {
		noise[i] = random.Float64()
	}
	var wide parquetfile.Layout
	for i := range 9 {
		wide.Columns = append(wide.Columns, parquetfile.Column{Name: strconv.Itoa(i)})
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	w := testenv.Must(parquetfile.New(io.Discard, "out", wide, 4))(t)
	for range 4 * parquetfile.DefaultGroupRows / len(noise) {
		if err := w.Add(slices.Repeat([]any{noise}, 9)...); err != nil {
			t.Fatal(err)
		}
	}
	testenv.Must(w.Finish(nil))(t)
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 28e6 {
		t.Errorf("four row groups of 19 MB took %d bytes", after.TotalAlloc-before.TotalAlloc)
	}
}
