package operators

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// ThresholdMask keeps the galaxies whose magnitude is at most the threshold of
// their cell in a map, and sets their pixel to that cell. Where the map has no
// cell, or a value that is not finite, it keeps none. The incoming pixels must
// be at least as fine as the map's.
func ThresholdMask(thresholds *healpix.Map) pipeline.Operator {
	directory := sync.OnceValue(func() directory { return newDirectory(thresholds) })
	return pipeline.Map("ThresholdMask", func(b *pipeline.Binder) pipeline.Kernel {
		if thresholds == nil {
			b.Failf("the threshold map is nil")
		}
		fine := pipeline.Read[int64](b, catalog.Pixel, "")
		magnitude := pipeline.Read[float64](b, catalog.Magnitude, "")
		coarse := pipeline.Write[int64](b, catalog.Pixel, "")
		m := mask{
			masked: b.Reason("outside the GOOD pixels"),
			faint:  b.Reason("fainter than the threshold"), unmeasured: b.Reason("with a missing or NaN magnitude"),
		}
		return func(batch *pipeline.Batch) error {
			pixels := coarse.Of(batch)
			if err := directory().findAll(fine.Of(batch), pixels); err != nil {
				return err
			}
			m.apply(batch, directory().limits, magnitude.Of(batch), pixels)
			return nil
		}
	})
}

type mask struct{ masked, faint, unmeasured pipeline.Reason }

// A limit is a cell of the map and its threshold.
type limit struct {
	cell      int64
	magnitude float64
}

// apply replaces indices in the map by their cells. Which rows pass is hard to foresee, so it does not branch on that.
func (m mask) apply(batch *pipeline.Batch, limits []limit, magnitudes []float64, pixels []int64) {
	var masked, unmeasured, passed int
	magnitudes = magnitudes[:len(pixels)]
	for row, i := range pixels {
		limit, magnitude := &limits[i-unused], magnitudes[row]
		if math.IsNaN(magnitude) && i != unused {
			unmeasured++
		}
		var passes int
		if magnitude <= limit.magnitude {
			passes = 1
		}
		pixels[row], masked, passed = limit.cell, masked+int(uint64(i)>>63), passed+passes
		batch.OmitIf(passes == 0, row)
	}
	batch.Withhold(masked, m.masked)
	batch.Withhold(unmeasured, m.unmeasured)
	batch.Withhold(len(pixels)-masked-unmeasured-passed, m.faint)
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// A directory finds most cells of [healpix.MaxOrder] in a map without a search.
// It has an entry for each cell of one coarse order: the index of the map's
// cell around it, or else one of the constants below.
type directory struct {
	thresholds *healpix.Map
	entries    []int32
	shift      uint
	// limits are those of the map's cells, after one for unused that nothing passes.
	limits []limit
}

const (
	unused    = -1 // no cell with a threshold touches it
	unsettled = -2 // it takes a search

	maxDirectoryOrder = 7 // 768 KiB
)

func newDirectory(thresholds *healpix.Map) directory {
	order := 0
	for cell := range thresholds.All() {
		order = max(order, min(cell.Order(), maxDirectoryOrder))
	}
	d := directory{
		thresholds, slices.Repeat([]int32{unused}, int(healpix.CellCount(order))), uint(2 * (healpix.MaxOrder - order)),
		append(make([]limit, 0, thresholds.Len()+1), limit{magnitude: math.NaN()}),
	}
	for i := range thresholds.Len() {
		d.limits = append(d.limits, limit{int64(thresholds.Cell(i)), thresholds.Value(i)})
		if !finite(thresholds.Value(i)) {
			continue
		}
		cell, entry := thresholds.Cell(i), int32(unsettled)
		if cell.Order() <= order && i <= math.MaxInt32 {
			entry = int32(i)
		}
		first, end := cell.Range()
		for place := first >> d.shift; place <= (end-1)>>d.shift; place++ {
			d.entries[place] = entry
		}
	}
	return d
}

// findAll gives each pixel the index of the map's cell around it, or unused.
func (d directory) findAll(pixels, found []int64) error {
	if d.lookUp(pixels, found) {
		return nil
	}
	m, last := d.thresholds, -1
	for row, pixel := range pixels {
		if found[row] != unsettled {
			continue
		}
		// In a sorted catalogue, most rows lie in the cell of the one before.
		if cell := healpix.Cell(pixel); last < 0 || !m.Cell(last).Contains(cell) {
			if last = m.Find(cell); last < 0 && cell.Order() != healpix.MaxOrder {
				if first, end := m.Overlap(cell); first < end || !cell.Valid() {
					return fmt.Errorf("pixel %d is coarser than the map's cells, or is no cell; use Pixelize(healpix.MaxOrder)", pixel)
				}
			}
		}
		if found[row] = int64(last); last < 0 || !finite(m.Value(last)) {
			found[row] = unused
		}
	}
	return nil
}

func (d directory) lookUp(pixels, found []int64) (settled bool) {
	const firstFinest = 4 << (2 * healpix.MaxOrder)
	found, least := found[:len(pixels)], int32(0)
	for row, pixel := range pixels {
		entry := int32(unsettled)
		if place := uint64(pixel-firstFinest) >> (d.shift & 63); place < uint64(len(d.entries)) {
			entry = d.entries[place]
		}
		found[row], least = int64(entry), min(least, entry)
	}
	return least > unsettled
}
