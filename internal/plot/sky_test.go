package plot

import (
	"math"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func skyOf(t *testing.T, cells ...healpix.Cell) *healpix.Map {
	return testenv.Must(healpix.NewMap(cells, make([]float64, len(cells))))(t)
}

// A step from the boundary toward the centre lies in the cell, and a step away does not.
func TestBoundariesAreThoseOfTheCells(t *testing.T) {
	for order := range 4 {
		for nested := range healpix.CellCount(order) {
			cell := healpix.NewCell(order, nested)
			middle := centre(cell)
			for _, d := range boundary(cell, 3) {
				if d.angleTo(middle) > reach(cell) {
					t.Fatalf("cell %d reaches %g", cell, d.angleTo(middle))
				}
				if math.Abs(d.dec) > 1.57 {
					continue
				}
				towardRA, towardDec := 1e-6*math.Remainder(middle.ra-d.ra, 2*math.Pi), 1e-6*(middle.dec-d.dec)
				if healpix.CellAt(order, d.ra+towardRA, d.dec+towardDec) != cell || healpix.CellAt(order, d.ra-towardRA, d.dec-towardDec) == cell {
					t.Fatalf("%v is not on the boundary of cell %d", d, cell)
				}
			}
		}
	}
}

func TestTheProjectionKeepsAreas(t *testing.T) {
	for _, nested := range []int64{0, 15, 70, 100, 191} {
		cell, area := healpix.NewCell(2, nested), 0.0
		corners := boundary(cell, 200)
		for i, d := range corners {
			a, b := mollweide(d), mollweide(corners[(i+1)%len(corners)])
			area += (a.x*b.y - a.y*b.x) / 2
		}
		testenv.Near(t, "the share of the ellipse, in cells", math.Abs(area)/(math.Pi/4)*192, 1, 1e-3)
	}
	if p := mollweide(direction{1.5 * math.Pi, 0.1}); p.x > 0.3 || p.y < 0.5 {
		t.Errorf("18h in the north lies at %v, but east belongs on the left", p)
	}
	east, north := direction{1, 0}.offset(direction{1.01, 0.02})
	testenv.Near(t, "east", east, 0.01, 1e-5)
	testenv.Near(t, "north", north, 0.02, 1e-5)
}

func TestLeavesCoverTheSkyOnceAndStayFew(t *testing.T) {
	var cells []healpix.Cell
	for nested := int64(0); nested < healpix.CellCount(7); nested += 5 {
		cells = append(cells, healpix.NewCell(7, nested))
	}
	all := func(healpix.Cell) bool { return true }
	for _, c := range []struct {
		good           *healpix.Map
		leaves, inGood int
	}{{skyOf(t), 12, 0}, {skyOf(t, healpix.NewCell(3, 7)), 12 + 3*3, 1}, {skyOf(t, cells...), 3072, 3072}} {
		var count, inGood int
		area := 0.0
		leaves(c.good, affordable(c.good, 7, all), all, func(cell healpix.Cell, isGood bool) {
			if count, area = count+1, area+cell.Area(); isGood {
				inGood++
			}
		})
		if testenv.Near(t, "the area", area, 4*math.Pi, 1e-9); count != c.leaves || inGood != c.inGood {
			t.Errorf("%d leaves, of which %d are GOOD; want %d and %d", count, inGood, c.leaves, c.inGood)
		}
	}
}
