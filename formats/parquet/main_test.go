package parquet_test

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func column[T pipeline.Number](t testing.TB, path, name string, kind table.Kind) (values []T, err error) {
	t.Helper()
	file, err := parquet.Open(path)
	if err != nil {
		return nil, err
	}
	source := file.Select(table.Column{Name: name, Kind: kind})
	_, err = pipeline.Run(t.Context(), testenv.Options(t, 2), source, pipeline.Collect(pipeline.Into(name, &values)))
	return values, err
}

func floats(t testing.TB, path, name string) ([]float64, error) {
	t.Helper()
	return column[float64](t, path, name, table.Float)
}

func ints(t testing.TB, path, name string) ([]int64, error) {
	t.Helper()
	return column[int64](t, path, name, table.Int)
}

// same tells 0 from -0, and takes any NaN for any other.
func same(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool {
		return math.Float64bits(x) == math.Float64bits(y) || math.IsNaN(x) && math.IsNaN(y)
	})
}

// prior makes rows like those of a stored prior: a sorted key and noise.
func prior(rows int) (pixel []int64, z []float64) {
	random := rand.New(rand.NewPCG(1, 2))
	pixel, z = make([]int64, rows), make([]float64, rows)
	key := int64(4096)
	for i := range rows {
		if random.IntN(500) == 0 {
			key += random.Int64N(9)
		}
		pixel[i], z[i] = key, random.Float64()
	}
	return pixel, z
}

func write(t testing.TB, options pipeline.Options, metadata map[string]string, source pipeline.Source, operators ...pipeline.Operator) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "out.parquet")
	if _, err := pipeline.Run(t.Context(), options, source, parquet.Write(path, metadata), operators...); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t testing.TB, path string) table.Table {
	t.Helper()
	file, err := parquet.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// store writes a file in a layout that the sink would not choose.
func store(t testing.TB, layout parquetfile.Layout, columns ...any) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "stored.parquet")
	w := testenv.Must(parquetfile.Resume(path, layout, parquetfile.Mark{}, 1))(t)
	defer w.Close()
	if err := w.Add(columns...); err != nil {
		t.Fatal(err)
	}
	testenv.Must(w.Finish(nil))(t)
	return path
}

func within(t testing.TB, path string, spans ...table.Span) table.Table {
	t.Helper()
	return open(t, path).(table.Seekable).Within(spans...)
}

func liveBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools are emptied by the second
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func contents(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func save(t testing.TB, path string, content []byte) string {
	t.Helper()
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one with %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("the error %q lacks %q", err, part)
		}
	}
}
