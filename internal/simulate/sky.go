package simulate

import (
	"math"
	"math/rand/v2"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
)

const degree = math.Pi / 180

// A direction is equatorial, in radians.
type direction struct{ ra, dec float64 }

func anyDirection(random *rand.Rand) direction {
	return direction{2 * math.Pi * uniform(random), math.Asin(2*uniform(random) - 1)}
}

func centerOf(cell healpix.Cell) direction {
	ra, dec := cell.Center()
	return direction{ra, dec}
}

// versine is one minus the cosine of the angle to another direction.
func (d direction) versine(other direction) float64 {
	north, east := math.Sin((d.dec-other.dec)/2), math.Sin((d.ra-other.ra)/2)
	return 2 * (north*north + math.Cos(d.dec)*math.Cos(other.dec)*east*east)
}

// A patch is a Fisher-von Mises distribution, the sphere's normal one. It is
// symmetric in its centre and its argument, so under an isotropic prior it is
// both the noise about a true direction and the posterior about a measured one.
type patch struct {
	center direction
	// width is the standard deviation along each axis, in radians.
	width float64
}

func (p patch) concentration() float64 { return 1 / (p.width * p.width) }

// density is per steradian.
func (p patch) density(at direction) float64 {
	k := p.concentration()
	return k * math.Exp(-k*p.center.versine(at)) / (-2 * math.Pi * math.Expm1(-2*k))
}

func (p patch) draw(random *rand.Rand) direction {
	k := p.concentration()
	versine := -math.Log1p(uniform(random)*math.Expm1(-2*k)) / k
	cosine, sine := 1-versine, math.Sqrt(max(0, versine*(2-versine)))
	east, north := math.Sincos(2 * math.Pi * uniform(random))
	sinDec, cosDec := math.Sincos(p.center.dec)
	// The x axis is where the centre's meridian meets the equator.
	x, y, z := cosine*cosDec-sine*north*sinDec, sine*east, cosine*sinDec+sine*north*cosDec
	return direction{math.Mod(p.center.ra+math.Atan2(y, x)+2*math.Pi, 2*math.Pi), math.Atan2(z, math.Hypot(x, y))}
}

// cells covers the sky, finely wherever the patch has probability.
func (p patch) cells() []healpix.Cell {
	const (
		cellsPerWidth = 4
		widths        = 5
		// No point of a cell is further from its centre than this many times the root of its area.
		cellRadius = 1.1
	)
	var cells []healpix.Cell
	var cover func(healpix.Cell)
	cover = func(cell healpix.Cell) {
		size := math.Sqrt(cell.Area())
		if size <= p.width/cellsPerWidth || math.Acos(1-p.center.versine(centerOf(cell))) > widths*p.width+cellRadius*size {
			cells = append(cells, cell)
			return
		}
		for _, child := range cell.Children() {
			cover(child)
		}
	}
	for i := range healpix.CellCount(0) {
		cover(healpix.NewCell(0, i))
	}
	return cells
}

func (p patch) writeMap(path, name string) error {
	cells := p.cells()
	densities := make([]float64, len(cells))
	for i, cell := range cells {
		densities[i] = p.density(centerOf(cell))
	}
	columns := []fits.Column{{Name: "PROBDENSITY", Unit: "sr-1", Floats: densities}}
	return fits.WriteMultiOrder(path, cells, columns, fits.Card{Key: "OBJECT", Value: name, Comment: "a simulated event"})
}
