package operators

import (
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// BandMask keeps the galaxies whose magnitude in a further band is at most the
// threshold of their cell in a map. It reads pixel and magnitude_BAND, and changes
// neither. Where the map has no finite value, it keeps none.
func BandMask(band string, thresholds *healpix.Map) pipeline.Operator {
	return pipeline.Map("BandMask("+band+")", func(b *pipeline.Binder) pipeline.Kernel {
		if thresholds == nil {
			b.Failf("the threshold map is nil")
		}
		pixels, magnitudes := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Read[float64](b, catalog.ApparentIn(band), "")
		faint := b.Reason("fainter than the threshold in band " + band + ", or not seen in it")
		return func(batch *pipeline.Batch) error {
			magnitudes, cell, limit := magnitudes.Of(batch), healpix.Cell(0), math.NaN()
			for row, pixel := range pixels.Of(batch) {
				if healpix.Cell(pixel) != cell {
					cell, limit = healpix.Cell(pixel), math.NaN()
					if i := thresholds.Find(cell); i >= 0 && finite(thresholds.Value(i)) {
						limit = thresholds.Value(i)
					} else if first, end := thresholds.Overlap(cell); i < 0 && first < end {
						return fmt.Errorf("pixel %d is coarser than the map's cells; use one set of cells for every band", pixel)
					}
				}
				batch.DropIf(!(magnitudes[row] <= limit), row, faint)
			}
			return nil
		}
	})
}

// ColourMask keeps the galaxies that pass a cut. It reads magnitude for the main
// band, which it is told the name of, and magnitude_BAND for any other.
func ColourMask(main string, cut catalog.ColourCut) pipeline.Operator {
	return pipeline.Map("ColourMask("+cut.String()+")", func(b *pipeline.Binder) pipeline.Kernel {
		read := func(band string) pipeline.Input[float64] {
			if band == main {
				return pipeline.Read[float64](b, catalog.Magnitude, "")
			}
			return pipeline.Read[float64](b, catalog.ApparentIn(band), "")
		}
		first, second, fails := read(cut.First), read(cut.Second), b.Reason("not meeting "+cut.String())
		return func(batch *pipeline.Batch) error {
			second := second.Of(batch)
			for row, magnitude := range first.Of(batch) {
				batch.DropIf(!cut.Passes(magnitude-second[row]), row, fails)
			}
			return nil
		}
	})
}
