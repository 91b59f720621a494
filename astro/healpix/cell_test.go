package healpix_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

func randomCell(random *rand.Rand, order int) healpix.Cell {
	return healpix.NewCell(order, random.Int64N(healpix.CellCount(order)))
}

func randomDirection(random *rand.Rand) (ra, dec float64) {
	return 2 * math.Pi * random.Float64(), math.Asin(2*random.Float64() - 1)
}

func TestRoundTrips(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for order := range healpix.MaxOrder + 1 {
		cells := []healpix.Cell{healpix.NewCell(order, 0), healpix.NewCell(order, healpix.CellCount(order)-1)}
		for range 2000 {
			cells = append(cells, randomCell(random, order))
		}
		for _, cell := range cells {
			ra, dec := cell.Center()
			if cell.Order() != order || cell.Nside() != 1<<order || healpix.NewCell(order, cell.Nested()) != cell ||
				healpix.FromRing(order, cell.Ring()) != cell || healpix.CellAt(order, ra, dec) != cell {
				t.Fatalf("cell %d of order %d does not come back", cell, order)
			}
		}
	}
}

func TestRingRunsSouthAndEast(t *testing.T) {
	for order := range 6 {
		lastRA, lastDec, rings := 0.0, math.Pi/2, 0
		for ring := range healpix.CellCount(order) {
			ra, dec := healpix.FromRing(order, ring).Center()
			if dec < lastDec {
				rings++
			} else if dec > lastDec || ra <= lastRA {
				t.Fatalf("order %d: RING %d at (%v, %v) follows (%v, %v)", order, ring, ra, dec, lastRA, lastDec)
			}
			lastRA, lastDec = ra, dec
		}
		if want := 4<<order - 1; rings != want {
			t.Errorf("order %d has %d rings, want %d", order, rings, want)
		}
	}
}

// Directions on the edges and corners of cells are where a rounding error could name a distant cell.
func TestCellsOfADirectionNestAroundIt(t *testing.T) {
	around := func(x float64) []float64 { return []float64{math.Nextafter(x, -99), x, math.Nextafter(x, 99)} }
	var ras, decs []float64
	for eighth := -8.0; eighth <= 16; eighth++ {
		ras = append(ras, around(eighth*math.Pi/4)...)
	}
	for _, z := range []float64{0, 1.0 / 3, 2.0 / 3, 11.0 / 12, 0.99, 1} {
		for _, dec := range around(math.Asin(z)) {
			decs = append(decs, min(dec, math.Pi/2), -min(dec, math.Pi/2))
		}
	}
	for _, ra := range ras {
		for _, dec := range decs {
			finest := healpix.CellAt(healpix.MaxOrder, ra, dec)
			centerRA, centerDec := finest.Center()
			distance := math.Hypot(dec-centerDec, math.Cos(dec)*math.Remainder(ra-centerRA, 2*math.Pi))
			if !(distance < 1.1*math.Sqrt(finest.Area())) {
				t.Fatalf("(%v, %v) is put in the cell at (%v, %v)", ra, dec, centerRA, centerDec)
			}
			for order := range healpix.MaxOrder {
				if healpix.CellAt(order, ra, dec) != finest.Ancestor(order) {
					t.Fatalf("the cell of (%v, %v) at order %d does not contain the finest", ra, dec, order)
				}
			}
		}
	}
}

func TestChildrenTileTheirParent(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for order := range healpix.MaxOrder {
		cell := randomCell(random, order)
		if sky := cell.Area() * float64(healpix.CellCount(order)); math.Abs(sky-4*math.Pi) > 1e-14 {
			t.Errorf("the cells of order %d cover %v sr", order, sky)
		}
		next, end := cell.Range()
		if want := cell.Nested() << (2 * (healpix.MaxOrder - order)); next != want || !cell.Contains(cell) {
			t.Errorf("cell %d starts at %d, want %d, or does not contain itself", cell, next, want)
		}
		for _, child := range cell.Children() {
			first, childEnd := child.Range()
			if first != next || child.Parent() != cell || !cell.Contains(child) || child.Contains(cell) || (cell ^ 1).Contains(child) {
				t.Errorf("cell %d is not the next child of %d", child, cell)
			}
			next = childEnd
		}
		if next != end {
			t.Errorf("the children of %d end at %d, want %d", cell, next, end)
		}
	}
}

func TestNoCell(t *testing.T) {
	base, finest := healpix.NewCell(0, 11), healpix.NewCell(healpix.MaxOrder, 5)
	for i, cell := range []healpix.Cell{
		healpix.CellAt(-1, 0, 0), healpix.CellAt(30, 0, 0),
		healpix.CellAt(3, math.NaN(), 0), healpix.CellAt(3, math.Inf(1), 0), healpix.CellAt(3, math.Inf(-1), 1),
		healpix.CellAt(3, 0, math.NaN()), healpix.CellAt(3, 0, math.Inf(1)),
		healpix.CellAt(3, 0, math.Nextafter(math.Pi/2, 2)), healpix.CellAt(3, 0, -2),
		healpix.NewCell(0, 12), healpix.NewCell(1, -1), healpix.NewCell(-1, 0), healpix.NewCell(30, 0),
		healpix.FromRing(0, 12), healpix.FromRing(1, -1), healpix.FromRing(-1, 0), healpix.FromRing(30, 0),
		base.Parent(), base.Ancestor(1), finest.Ancestor(-1), finest.Children()[3],
	} {
		if cell != 0 {
			t.Errorf("case %d gives cell %d", i, cell)
		}
	}
	for _, cell := range []healpix.Cell{0, 3, -4, 1 << 62, math.MaxInt64, math.MinInt64} {
		ra, dec := cell.Center()
		first, end := cell.Range()
		if cell.Valid() || cell.Order() != -1 || cell.Nside() != 0 || cell.Nested() != -1 || cell.Ring() != -1 ||
			cell.Parent() != 0 || cell.Ancestor(0) != 0 || cell.Children() != [4]healpix.Cell{} || cell.Area() != 0 ||
			cell.Contains(cell) || base.Contains(cell) || first != end || !math.IsNaN(ra) || !math.IsNaN(dec) {
			t.Errorf("%d passes for a cell", cell)
		}
	}
	for _, ra := range []float64{math.MaxFloat64, -math.MaxFloat64, -math.SmallestNonzeroFloat64} {
		if healpix.CellAt(healpix.MaxOrder, ra, 1).Order() != healpix.MaxOrder {
			t.Errorf("ra = %v does not wrap", ra)
		}
	}
}

func TestOrderOf(t *testing.T) {
	for nside, want := range map[int64]int{1: 0, 2: 1, 2048: 11, 1 << 29: 29} {
		if order, err := healpix.OrderOf(nside); order != want || err != nil {
			t.Errorf("nside %d: order %d, error %v", nside, order, err)
		}
	}
	for _, nside := range []int64{0, -1, -8, 3, 48, 1 << 30, math.MinInt64} {
		if _, err := healpix.OrderOf(nside); err == nil {
			t.Errorf("nside %d is accepted", nside)
		}
	}
}

func BenchmarkCellAt(b *testing.B) {
	random := rand.New(rand.NewPCG(3, 3))
	var ra, dec [1 << 16]float64
	for i := range ra {
		ra[i], dec[i] = randomDirection(random)
	}
	for i := uint16(0); b.Loop(); i++ {
		healpix.CellAt(healpix.MaxOrder, ra[i], dec[i])
	}
}
