package operators

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Pixelize reads ra and dec in degrees, and adds pixel: the UNIQ number of the
// HEALPix cell of the given order that holds the row. [healpix.MaxOrder] suits
// any map. Rows that are not on the sky are dropped.
func Pixelize(order int) pipeline.Operator {
	return pipeline.Map("Pixelize", func(b *pipeline.Binder) pipeline.Kernel {
		if order < 0 || order > healpix.MaxOrder {
			b.Failf("order %d must be from 0 to %d; it is the base-2 logarithm of nside", order, healpix.MaxOrder)
		}
		ra := pipeline.Read[float64](b, catalog.RA, catalog.Degrees)
		dec := pipeline.Read[float64](b, catalog.Dec, catalog.Degrees)
		pixel := pipeline.Write[int64](b, catalog.Pixel, "")
		offSky := b.Reason("with no valid position")
		return func(batch *pipeline.Batch) error {
			cells := pixel.Of(batch)
			if !healpix.CellsAt(order, ra.Of(batch), dec.Of(batch), math.Pi/180, cells) {
				for row, cell := range cells {
					batch.DropIf(cell == 0, row, offSky)
				}
			}
			return nil
		}
	})
}
