package operators_test

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// patchySky tiles the sky with cells of many orders, down to the deepest.
func patchySky(random *rand.Rand, deepest int) (cells []healpix.Cell) {
	for face := range int64(12) {
		cell := healpix.NewCell(0, face)
		for range random.IntN(deepest + 1) {
			children, next := cell.Children(), random.IntN(4)
			cell, cells = children[next], slices.Concat(cells, children[:next], children[next+1:])
		}
		cells = append(cells, cell)
	}
	return cells
}

func TestMaskAgreesWithTheTilesThatRowsWereDrawnFrom(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, deepest := range []int{0, 3, 7, 12, healpix.MaxOrder} {
		var cells []healpix.Cell
		var thresholds, magnitudes []float64
		var pixels, wantPixels []int64
		want := map[string]int64{}
		for _, tile := range patchySky(random, deepest) {
			threshold := []float64{12, 13, 14, math.NaN(), math.Inf(1), math.Inf(-1)}[random.IntN(6)]
			inMap := random.IntN(5) > 0
			if inMap {
				cells, thresholds = append(cells, tile), append(thresholds, threshold)
			}
			first, end := tile.Range()
			for _, nested := range []int64{first, first + random.Int64N(end-first), end - 1} {
				finest := healpix.NewCell(healpix.MaxOrder, nested)
				for _, pixel := range []healpix.Cell{finest, finest.Ancestor(tile.Order() + random.IntN(healpix.MaxOrder+1-tile.Order()))} {
					magnitude := float64(12 + random.IntN(3))
					pixels, magnitudes = append(pixels, int64(pixel)), append(magnitudes, magnitude)
					switch {
					case !inMap || !(threshold >= 12 && threshold <= 14):
						want["outside the GOOD pixels"]++
					case magnitude > threshold:
						want["fainter than the threshold"]++
					default:
						wantPixels = append(wantPixels, int64(tile))
					}
				}
			}
		}
		mask := operators.ThresholdMask(testenv.Must(healpix.NewMap(cells, thresholds))(t))
		apply := func(got *[]int64) (pipeline.Report, error) {
			return pipeline.Run(t.Context(), testenv.Options(t, 2),
				pipeline.FromColumns(pipeline.Values(catalog.Pixel, "", pixels), pipeline.Values(catalog.Magnitude, "", magnitudes)),
				pipeline.Collect(pipeline.Into(catalog.Pixel, got)), mask)
		}
		var got []int64
		if report := testenv.Must(apply(&got))(t); !slices.Equal(got, wantPixels) || !maps.Equal(report.Dropped(), want) {
			t.Errorf("to order %d: kept %d rows and dropped %v, want %d and %v", deepest, len(got), report.Dropped(), len(wantPixels), want)
		}
		for _, pixels[0] = range []int64{0, -5, 1 << 62, math.MinInt64} {
			_, err := apply(&got)
			testenv.WantError(t, err, "is no cell")
		}
	}
}
