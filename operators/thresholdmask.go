package operators

import (
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// ThresholdMask keeps the galaxies whose magnitude is at most the threshold of
// their cell in a map, and sets their pixel to that cell. Where the map has no
// cell, or a value that is not finite, it keeps none. The incoming pixels must
// be at least as fine as the map's.
func ThresholdMask(thresholds *healpix.Map) pipeline.Operator {
	return pipeline.Map("ThresholdMask", func(b *pipeline.Binder) pipeline.Kernel {
		if thresholds == nil {
			b.Failf("the threshold map is nil")
		}
		fine := pipeline.Read[int64](b, catalog.Pixel, "")
		magnitude := pipeline.Read[float64](b, catalog.Magnitude, "")
		coarse := pipeline.Write[int64](b, catalog.Pixel, "")
		masked, faint := b.Reason("outside the GOOD pixels"), b.Reason("fainter than the threshold")
		unmeasured := b.Reason("with a missing or NaN magnitude")
		return func(batch *pipeline.Batch) error {
			magnitude, coarse := magnitude.Of(batch), coarse.Of(batch)
			for row, pixel := range fine.Of(batch) {
				cell, threshold := healpix.Cell(pixel), math.NaN()
				if i := thresholds.Find(cell); i >= 0 {
					coarse[row], threshold = int64(thresholds.Cell(i)), thresholds.Value(i)
				} else if first, end := thresholds.Overlap(cell); first < end || !cell.Valid() {
					return fmt.Errorf("pixel %d is coarser than the map's cells, or is no cell; use Pixelize(healpix.MaxOrder)", pixel)
				}
				switch {
				case math.IsNaN(threshold) || math.IsInf(threshold, 0):
					batch.Drop(row, masked)
				case math.IsNaN(magnitude[row]):
					batch.Drop(row, unmeasured)
				case magnitude[row] > threshold:
					batch.Drop(row, faint)
				}
			}
			return nil
		}
	})
}
