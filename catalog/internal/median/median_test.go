package median

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

type folder string

func (f folder) TempDir() (string, error) { return string(f), nil }

func (folder) Spilled(int64) {}

func TestMediansAgreeWithASort(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	values := map[string]func(row int) float64{
		"signed":        func(int) float64 { return rng.NormFloat64() },
		"rounded":       func(int) float64 { return math.Round(12 + rng.NormFloat64()) },
		"equal":         func(int) float64 { return -3 },
		"two halves":    func(row int) float64 { return float64(1 + row%2) },
		"far halves":    func(row int) float64 { return float64(1+9*(row%2)) + rng.Float64() },
		"the last bits": func(int) float64 { return math.Float64frombits(math.Float64bits(12) + rng.Uint64N(5)) },
		"rising":        func(row int) float64 { return float64(row) },
	}
	// The least memory holds 8192 keys, in five buckets.
	groups := map[string]func(row int) int64{
		"one":      func(int) int64 { return 2999 },
		"even":     func(int) int64 { return rng.Int64N(3001) - 1 },
		"skewed":   func(int) int64 { return int64(3000 * math.Pow(rng.Float64(), 12)) },
		"few":      func(row int) int64 { return 100 + 2*int64(row/10_000) },
		"one half": func(int) int64 { return max(77, rng.Int64N(200)-23) },
	}
	for _, valueName := range slices.Sorted(maps.Keys(values)) {
		for _, groupName := range slices.Sorted(maps.Keys(groups)) {
			value, group := values[valueName], groups[groupName]
			dir := t.TempDir()
			f, want := NewFinder(3000, 0, folder(dir)), make([][]float64, 3000)
			for row := range 60_000 + rng.IntN(2) {
				g, v := group(row), value(row)
				if err := f.Add([]int64{g}, []float64{v}); err != nil {
					t.Fatal(err)
				} else if g >= 0 {
					want[g] = append(want[g], v)
				}
			}
			medians, counts, err := f.Finish(t.Context())
			if f.Close(); err != nil || len(testenv.Must(os.ReadDir(dir))(t)) > 0 {
				t.Fatalf("%v, or files are left", err)
			}
			for g, sorted := range want {
				slices.Sort(sorted)
				if n := len(sorted); counts[g] != int64(n) || n == 0 && !math.IsNaN(medians[g]) || n > 0 && medians[g] != (sorted[(n-1)/2]+sorted[n/2])/2 {
					t.Fatalf("%s values, %s groups: group %d of %d has the count %d and the median %v", valueName, groupName, g, n, counts[g], medians[g])
				}
			}
		}
	}
}

func TestADamagedSpillOrACancellationIsAnError(t *testing.T) {
	dir := t.TempDir()
	f := NewFinder(1, 0, folder(dir))
	defer f.Close()
	if err := f.Add(make([]int64, 20_000), make([]float64, 20_000)); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := f.Finish(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancellation gives %v", err)
	}
	path := testenv.Must(filepath.Glob(filepath.Join(dir, "*")))(t)[0]
	content := testenv.Must(os.ReadFile(path))(t)
	content[100]++
	for want, content := range map[string][]byte{"not as it was written": content, "cannot read back": content[:100]} {
		if err := os.WriteFile(path, content, 0o666); err != nil {
			t.Fatal(err)
		}
		_, _, err := f.Finish(t.Context())
		testenv.WantError(t, err, want)
	}
}
