package catalog_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// awkward puts many galaxies at the poles, at ra = 0 and on the edges of cells, with any turn of ra.
func awkward(rows int) []galaxy {
	rng, galaxies := rand.New(rand.NewPCG(2, 2)), scattered(rows, 2)
	capEdge := math.Asin(2.0/3) * 180 / math.Pi
	nudge := func() float64 { return []float64{0, 0, 1e-13, 1e-6, 0.01, 1}[rng.IntN(6)] * rng.NormFloat64() }
	for i := range galaxies {
		g := &galaxies[i]
		if rng.IntN(2) == 0 {
			g.RA = 45*float64(rng.IntN(8)) + nudge()
		}
		if rng.IntN(2) == 0 {
			g.Dec = min(max([]float64{-90, -capEdge, 0, capEdge, 90}[rng.IntN(5)]+nudge(), -90), 90)
		}
		if turned := g.RA + 360*float64(rng.IntN(3)-1); i%4 == 0 && turned >= -360 {
			g.RA = turned
		}
	}
	return galaxies
}

type indexedRow struct {
	RA        float32 `parquet:"ra"`
	Dec       float32 `parquet:"dec"`
	Z         float64 `parquet:"z"`
	SigmaZ    float64 `parquet:"sigma_z"`
	Magnitude float64 `parquet:"magnitude"`
	Index     int64   `parquet:"_healpix_29"`
}

func TestAViewLosesNoGalaxyInsideItsCells(t *testing.T) {
	dir, galaxies := t.TempDir(), awkward(1500)
	byCell := sortedByCell(galaxies)
	// The index of these comes from before their coordinates were rounded.
	var indexed []indexedRow
	for _, g := range byCell {
		indexed = append(indexed, indexedRow{float32(g.RA), float32(g.Dec), g.Z, g.SigmaZ, g.Magnitude, g.cell().Nested()})
	}
	for i, part := range slices.Collect(slices.Chunk(byCell, 50)) {
		putParquet(t, filepath.Join(dir, "folder", fmt.Sprintf("%02d", i)), part, 10)
	}
	by := func(key func(galaxy) float64) []galaxy {
		return slices.SortedFunc(slices.Values(galaxies), func(a, b galaxy) int { return cmp.Compare(key(a), key(b)) })
	}
	putParquet(t, filepath.Join(dir, "single rows"), galaxies[:400], 1)
	putParquet(t, filepath.Join(dir, "by ra"), by(func(g galaxy) float64 { return g.RA }), 7)
	putParquet(t, filepath.Join(dir, "by dec"), by(func(g galaxy) float64 { return g.Dec }), 7)
	putParquet(t, filepath.Join(dir, "indexed"), indexed, 3)
	testenv.Must(openPlain(t, filepath.Join(dir, "by ra")).Import(t.Context(), filepath.Join(dir, "imported"), catalog.ImportOptions{}))(t)

	rng := rand.New(rand.NewPCG(3, 3))
	for _, name := range []string{"single rows", "by ra", "by dec", "indexed", "folder", "imported"} {
		c := openPlain(t, filepath.Join(dir, name))
		all := testenv.Must(tryRead(t, c))(t)
		const trials = 40
		var yielded int
		for range trials {
			var cells []healpix.Cell
			for range 1 + rng.IntN(3) {
				cells = append(cells, all[rng.IntN(len(all))].cell().Ancestor([]int{1, 3, 5, 10, 13, 29}[rng.IntN(6)]))
			}
			outside := func(g galaxy) bool {
				return !slices.ContainsFunc(cells, func(cell healpix.Cell) bool { return cell.Contains(g.cell()) })
			}
			view := c.Within(cells)
			got := testenv.Must(tryRead(t, view))(t)
			if read, skipped, err := view.Rows(); read != int64(len(got)) || read+skipped != int64(len(all)) || err != nil {
				t.Fatalf("%s: %d rows and %d skipped, %v; the view has %d of %d", name, read, skipped, err, len(got), len(all))
			}
			yielded += len(got)
			if want := slices.DeleteFunc(slices.Clone(all), outside); !slices.Equal(slices.DeleteFunc(got, outside), want) {
				t.Fatalf("%s: the view of %v differs from the %d galaxies there", name, cells, len(want))
			}
		}
		if share := float64(yielded) / trials / float64(len(all)); share > 0.4 && name != "imported" {
			t.Errorf("%s: the views read %.2f of the rows", name, share)
		}
		wantGalaxies(t, c.Within(nil), nil)
	}
}

func TestASmallPatchReadsLittleOfASortedFile(t *testing.T) {
	var rows []indexedRow
	for _, g := range sortedByCell(scattered(20_000, 1)) {
		rows = append(rows, indexedRow{float32(g.RA), float32(g.Dec), g.Z, g.SigmaZ, g.Magnitude, g.cell().Nested()})
	}
	c := openPlain(t, putParquet(t, filepath.Join(t.TempDir(), "sorted"), rows, 100))
	patch := []healpix.Cell{galaxy{RA: 197, Dec: -23}.cell().Ancestor(5)}
	if read, _, err := c.Within(patch).Rows(); read < 100 || read > 300 || err != nil {
		t.Errorf("%d rows, %v", read, err)
	}
	wantGalaxies(t, c.Within(patch).Within([]healpix.Cell{healpix.NewCell(0, 0)}), nil)
}
