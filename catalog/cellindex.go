package catalog

import (
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/pipeline"
)

// indexColumn is the place of a row's cell among those of a cellIndex, or -1.
const indexColumn = "cell index"

// A cellIndex numbers cells in NESTED order. It looks a pixel up among tiles,
// each of which is filled by cells of one order, so that it stays in the
// processor's cache even for millions of cells.
type cellIndex struct {
	cells  []healpix.Cell
	finest int
	tiles  *healpix.Map // to the place of the first cell in each
	orders []uint8      // of the cells in each tile
}

func newCellIndex(cells []healpix.Cell) (*cellIndex, error) {
	if len(cells) > math.MaxInt32 {
		return nil, fmt.Errorf("%d cells are too many; choose a lower nside", len(cells))
	}
	x := &cellIndex{cells: inNestedOrder(cells)}
	var tiles []healpix.Cell
	var starts []float64
	for i, cell := range x.cells {
		if !cell.Valid() {
			return nil, fmt.Errorf("%d is not the UNIQ number of a HEALPix cell", cell)
		}
		if i > 0 && intervalOf(cell).first < intervalOf(x.cells[i-1]).end {
			return nil, fmt.Errorf("the cells with the UNIQ numbers %d and %d overlap", x.cells[i-1], cell)
		}
		order := uint8(cell.Order())
		x.finest = max(x.finest, cell.Order())
		tiles, starts, x.orders = append(tiles, cell), append(starts, float64(i)), append(x.orders, order)
		for first := len(tiles) - 4; first >= 0; first = len(tiles) - 4 {
			parent := tiles[first].Parent()
			if [4]healpix.Cell(tiles[first:]) != parent.Children() || [4]uint8(x.orders[first:]) != [4]uint8{order, order, order, order} {
				break
			}
			tiles, starts, x.orders = append(tiles[:first], parent), starts[:first+1], x.orders[:first+1]
		}
	}
	var err error
	x.tiles, err = healpix.NewMap(tiles, starts)
	return x, err
}

// operator adds indexColumn.
func (x *cellIndex) operator() pipeline.Operator {
	return pipeline.Map("FindCell", func(b *pipeline.Binder) pipeline.Kernel {
		pixels, indices := pipeline.Read[int64](b, Pixel, ""), pipeline.Write[int64](b, indexColumn, "")
		return func(batch *pipeline.Batch) error {
			indices := indices.Of(batch)
			for row, pixel := range pixels.Of(batch) {
				var ok bool
				if indices[row], ok = x.find(healpix.Cell(pixel)); !ok {
					return fmt.Errorf("pixel %d is no cell of order %d or finer", pixel, x.finest)
				}
			}
			return nil
		}
	})
}

// find is not ok for a pixel that is invalid, or too coarse to tell its cell.
func (x *cellIndex) find(pixel healpix.Cell) (index int64, ok bool) {
	order := pixel.Order()
	t := x.tiles.Find(pixel)
	if t < 0 {
		if order >= x.finest {
			return -1, true
		}
		first, end := x.tiles.Overlap(pixel)
		return -1, order >= 0 && first == end
	}
	own := int(x.orders[t])
	if order < own {
		return -1, false
	}
	tile := x.tiles.Cell(t)
	return int64(x.tiles.Value(t)) + int64(pixel>>(2*(order-own))-tile<<(2*(own-tile.Order()))), true
}
