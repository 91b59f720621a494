package catalog

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

func TestADiscHoldsTheCornersOfItsCell(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var widest float64
	for range 50_000 {
		order := rng.IntN(searchOrder + 1)
		// Cells are longest where the caps meet the belt, at the edges of the base cells.
		ra, dec := 2*math.Pi*rng.Float64(), math.Asin(2*rng.Float64()-1)
		if step := 1 / float64(int(1)<<order); rng.IntN(2) == 0 {
			ra, dec = step*rng.NormFloat64(), []float64{math.Asin(2.0 / 3), math.Pi / 2}[rng.IntN(2)]-step*(2*rng.Float64()-0.5)
		}
		d := discAround(healpix.CellAt(order, ra, min(dec, math.Pi/2)))
		for quarter := range 4 {
			corner := d.cell
			for corner.Order() < 24 {
				corner = corner.Children()[quarter]
			}
			ra, dec := corner.Center()
			angle := math.Acos(math.Sin(dec)*math.Sin(d.dec) + math.Cos(dec)*math.Cos(d.dec)*math.Cos(ra-d.ra))
			widest = max(widest, angle*float64(d.cell.Nside()))
		}
	}
	// healpy's max_pixrad(4096) is 1.0689 / 4096.
	if widest < 1.06 || widest > cellRadius {
		t.Errorf("the widest cell has a radius of %v / nside", widest)
	}
}

func TestACellTouchesItsNeighboursAlone(t *testing.T) {
	// Of the 192 cells of order 2, 24 have seven neighbours, and the others eight.
	counts := map[int]int{}
	for i := range healpix.CellCount(2) {
		r, touched := regionOf([]healpix.Cell{healpix.NewCell(2, i)}), 0
		for j := range healpix.CellCount(2) {
			if j != i && r.touches(intervalOf(healpix.NewCell(2, j))) {
				touched++
			}
		}
		counts[touched]++
	}
	if counts[7] != 24 || counts[8] != 168 {
		t.Errorf("cells by the number that they touch: %v", counts)
	}
}
