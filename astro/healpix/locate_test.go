package healpix_test

import (
	"hash/fnv"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// awkwardDirections lie on edges and at the ends of ranges, or are no directions at all.
func awkwardDirections() (ra, dec []float64) {
	around := func(values ...float64) (near []float64) {
		for _, x := range values {
			for steps := range int64(9) {
				y := math.Float64frombits(uint64(max(0, int64(math.Float64bits(x))+steps-4)))
				near = append(near, y, -y)
			}
		}
		return append(near, math.NaN(), math.Inf(1), math.Inf(-1), 1e300, -1e18)
	}
	ras := []float64{1e-16, 0.3}
	for eighth := range 26 {
		ras = append(ras, float64(eighth)*(math.Pi/4))
	}
	for _, a := range around(ras...) {
		for _, d := range around(0, 1e-16, 0.3398369094541219, math.Pi/6, 0.7297276562269663, 1.1596584644725487, math.Pi/2) {
			ra, dec = append(ra, a), append(dec, d)
		}
	}
	return ra, dec
}

// edgeDirections each lie at the last dec before an edge of the finest cells, or
// at the first after it, so that one rounding made differently changes the cell.
func edgeDirections(pairs int) (ra, dec []float64) {
	random := rand.New(rand.NewPCG(4, 4))
	for range pairs {
		a, low := float64(random.Int64N(18e14)-6e14)/1e14, float64(random.Int64N(314e13)-157e13)/1e15
		high, cell := low+1e-8, healpix.CellAt(healpix.MaxOrder, a, low)
		for middle := (low + high) / 2; middle > low && middle < high; middle = (low + high) / 2 {
			if healpix.CellAt(healpix.MaxOrder, a, middle) == cell {
				low = middle
			} else {
				high = middle
			}
		}
		ra, dec = append(ra, a, a), append(dec, low, high)
	}
	return ra, dec
}

func wantSameCells(t *testing.T, order int, ra, dec []float64, unit float64) {
	t.Helper()
	cells := make([]int64, len(ra))
	for i := range cells {
		cells[i] = -1
	}
	valid, wantValid := healpix.CellsAt(order, ra, dec, unit, cells), true
	for i, cell := range cells {
		want := healpix.CellAt(order, ra[i]*unit, dec[i]*unit)
		if wantValid = wantValid && want != 0; cell != int64(want) {
			t.Fatalf("order %d, (%v, %v) times %v: cell %d, want %d", order, ra[i], dec[i], unit, cell, want)
		}
	}
	if valid != wantValid {
		t.Errorf("order %d, %d directions: valid is %v", order, len(ra), valid)
	}
}

func TestCellsAtEqualsCellAt(t *testing.T) {
	ra, dec := awkwardDirections()
	for _, order := range []int{-1, 0, 7, healpix.MaxOrder, 30} {
		wantSameCells(t, order, ra, dec, 1)
	}
	ra, dec = edgeDirections(50_000)
	wantSameCells(t, healpix.MaxOrder, ra, dec, 1)
	for i := range ra {
		ra[i], dec[i] = ra[i]*(180/math.Pi), dec[i]*(180/math.Pi)
	}
	wantSameCells(t, healpix.MaxOrder, ra, dec, math.Pi/180)
	for n := range 10 {
		wantSameCells(t, 12, ra[1:][:n], dec[1:][:n], math.Pi/180)
	}
	for bad := range 9 {
		dec := make([]float64, 9)
		dec[bad] = 2
		wantSameCells(t, 12, ra[:9], dec, 1)
	}
}

// The digest is not an independent answer. It holds every processor and every
// later version to the same last bits, by which stored files are sorted.
func TestEdgesNeverMove(t *testing.T) {
	digest := fnv.New64a()
	_, dec := edgeDirections(5000)
	for _, edge := range dec {
		digest.Write(strconv.AppendFloat(nil, edge, 'x', -1, 64))
	}
	if got := digest.Sum64(); got != 0x47f11d26fbcb6a6 {
		t.Errorf("the digest of the edges is %#x", got)
	}
}

func BenchmarkCellsAt(b *testing.B) {
	random := rand.New(rand.NewPCG(3, 3))
	ra, dec, cells := make([]float64, 8192), make([]float64, 8192), make([]int64, 8192)
	for i := range ra {
		ra[i], dec[i] = randomDirection(random)
	}
	for b.Loop() {
		healpix.CellsAt(healpix.MaxOrder, ra, dec, 1, cells)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(ra)), "ns/direction")
}
