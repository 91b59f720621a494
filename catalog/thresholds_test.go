package catalog_test

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func pixelSource(pixels []int64, magnitudes []float64) pipeline.Source {
	return pipeline.FromColumns(pipeline.Values(catalog.Pixel, "", pixels), pipeline.Values(catalog.Magnitude, "", magnitudes))
}

// patchwork splits some cells and leaves some out.
func patchwork(rng *rand.Rand, cell healpix.Cell) []healpix.Cell {
	if cell.Order() == 5 || cell.Order() > 1 && rng.IntN(5) == 0 {
		return []healpix.Cell{cell}[:min(1, rng.IntN(20))]
	}
	var cells []healpix.Cell
	for _, child := range cell.Children() {
		cells = append(cells, patchwork(rng, child)...)
	}
	return cells
}

func TestMediansAgreeWithASortForAnyBudget(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	cells := slices.Concat(patchwork(rng, healpix.NewCell(0, 11)), patchwork(rng, healpix.NewCell(0, 0)), patchwork(rng, healpix.NewCell(0, 1)))
	byCell := map[healpix.Cell][]float64{}
	for _, cell := range cells {
		byCell[cell] = nil
	}
	var pixels []int64
	var magnitudes []float64
	crowded, _ := cells[7].Range()
	for i := range 160_000 {
		pixel := healpix.NewCell(healpix.MaxOrder, rng.Int64N(healpix.CellCount(healpix.MaxOrder))).Ancestor(5 + rng.IntN(25))
		if i%2 == 0 {
			pixel = healpix.NewCell(healpix.MaxOrder, crowded)
		}
		magnitude := 12 + rng.NormFloat64()
		if i%1000 < 2 {
			magnitude = math.NaN()
		}
		pixels, magnitudes = append(pixels, int64(pixel)), append(magnitudes, magnitude)
		for order := range 6 {
			if _, listed := byCell[pixel.Ancestor(order)]; listed && !math.IsNaN(magnitude) {
				byCell[pixel.Ancestor(order)] = append(byCell[pixel.Ancestor(order)], magnitude)
			}
		}
	}
	for _, memory := range []int64{1 << 20, 0} {
		options := testenv.Options(t, 2)
		options.Memory = memory
		medians, counts, report, err := catalog.MedianThresholds(t.Context(), options, pixelSource(pixels, magnitudes), cells)
		check(t, err)
		if spilled := report.Stages[len(report.Stages)-1].SpilledBytes; (spilled > 0) != (memory > 0) || medians.Len() != len(cells) {
			t.Errorf("a budget of %d spilled %d bytes, for %d cells", memory, spilled, medians.Len())
		}
		for cell, got := range medians.All() {
			sorted := slices.Sorted(slices.Values(byCell[cell]))
			n, count := len(sorted), counts.Value(counts.Find(cell))
			if count != float64(n) || n < 10 && !math.IsNaN(got) || n >= 10 && got != (sorted[(n-1)/2]+sorted[n/2])/2 {
				t.Fatalf("cell %d of %d galaxies has the count %v and the median %v", cell, n, count, got)
			}
		}
	}

	counts, _, err := catalog.CountGalaxies(t.Context(), testenv.Options(t, 2), pixelSource(pixels, magnitudes), cells)
	check(t, err)
	for row, pixel := range pixels {
		if i := counts.Find(healpix.Cell(pixel)); i >= 0 && math.IsNaN(magnitudes[row]) {
			byCell[counts.Cell(i)] = append(byCell[counts.Cell(i)], 0)
		}
	}
	for cell, count := range counts.All() {
		if count != float64(len(byCell[cell])) {
			t.Fatalf("cell %d has %d galaxies, not %v", cell, len(byCell[cell]), count)
		}
	}
}

func TestMediansRefuseCellsThatAreUnclear(t *testing.T) {
	parent := healpix.NewCell(2, 5)
	children := parent.Children()
	try := func(pixel healpix.Cell, cells ...healpix.Cell) error {
		_, _, _, err := catalog.MedianThresholds(t.Context(), testenv.Options(t, 1), pixelSource([]int64{int64(pixel)}, []float64{12}), cells)
		return err
	}
	testenv.WantError(t, try(parent, children[3], parent), "overlap")
	testenv.WantError(t, try(parent, parent, 0), "0 is not")
	testenv.WantError(t, try(parent, children[:]...), "order 3 or finer")
	testenv.WantError(t, try(parent, children[2]), "order 3 or finer")
	testenv.WantError(t, try(0, parent), "pixel 0")
	check(t, try(parent+1, children[:]...))
	check(t, try(parent))
}

func TestMediansReportAFullDisk(t *testing.T) {
	defer disk.Inject(func(string, string) error { return syscall.ENOSPC })()
	cell, options := healpix.NewCell(0, 0), testenv.Options(t, 1)
	options.Memory = 1 << 20
	_, _, _, err := catalog.MedianThresholds(t.Context(), options, pixelSource(slices.Repeat([]int64{int64(cell)}, 50_000), make([]float64, 50_000)), []healpix.Cell{cell})
	testenv.WantError(t, err, "cannot write")
	if left := testenv.Must(os.ReadDir(options.TempDir))(t); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func BenchmarkMedianThresholds(b *testing.B) {
	const rows, order = 1 << 22, 5
	rng := rand.New(rand.NewPCG(1, 1))
	pixels, magnitudes, cells := make([]int64, rows), make([]float64, rows), make([]healpix.Cell, healpix.CellCount(order))
	for i := range cells {
		cells[i] = healpix.NewCell(order, int64(i))
	}
	for i := range pixels {
		pixels[i], magnitudes[i] = int64(cells[rng.IntN(len(cells))]), 12+rng.NormFloat64()
	}
	for b.Loop() {
		_, _, _, err := catalog.MedianThresholds(b.Context(), pipeline.Options{Workers: 1, Memory: 32 << 20}, pixelSource(pixels, magnitudes), cells)
		check(b, err)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/rows/float64(b.N), "ns/row")
}
