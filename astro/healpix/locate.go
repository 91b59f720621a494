package healpix

import "math"

// Stored files are sorted by these cells, so they must not depend on the
// processor. Hence the sine is our own, every product is converted to float64,
// which forbids fusing it with a sum, and the assembly takes the same steps.

const (
	finestNside = 1 << MaxOrder
	// beltLatitude is the largest latitude whose sine rounds to capHeight or less.
	beltLatitude = 0x1.759edd04f68ddp-1
	// halfPiTail is what π/2 loses as a float64.
	halfPiTail = 6.123233995736766e-17
	belowOne   = 1 - 0x1p-53
)

// sineSeries has the Taylor coefficients of x^3 to x^17, enough for the belt.
var sineSeries = [8]float64{
	-1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880,
	-1.0 / 39916800, 1.0 / 6227020800, -1.0 / 1307674368000, 1.0 / 355687428096000,
}

// CellAt returns the cell of an order that holds a direction. Any finite ra is
// wrapped. The result is 0 if ra is not finite, dec is not in [-π/2, π/2], or
// there is no such order.
//
// The cells of one direction at different orders always contain one another,
// and are the same on every processor.
func CellAt(order int, ra, dec float64) Cell {
	if !validOrder(order) {
		return 0
	}
	return finestAt(ra, dec) >> (2 * (MaxOrder - order))
}

// CellsAt sets cells[i] to the UNIQ number of CellAt(order, ra[i]*unit, dec[i]*unit),
// several times faster than a loop would, and reports whether none is 0. The
// unit is in radians: π/180 for degrees. The slices must have one length.
func CellsAt(order int, ra, dec []float64, unit float64, cells []int64) (valid bool) {
	if len(ra) != len(cells) || len(dec) != len(cells) {
		panic("healpix: CellsAt needs slices of one length")
	}
	if !validOrder(order) {
		clear(cells)
		return len(cells) == 0
	}
	shift := 2 * (MaxOrder - order)
	done, declined := locateVectors(ra, dec, unit, shift, cells)
	clear(cells[done:])
	if declined {
		done = 0
	}
	valid = true
	for i := done; i < len(cells); i++ {
		if cells[i] == 0 {
			cells[i] = int64(finestAt(float64(ra[i]*unit), float64(dec[i]*unit)) >> shift)
			valid = valid && cells[i] != 0
		}
	}
	return valid
}

func finestAt(ra, dec float64) Cell {
	if !(math.Abs(dec) <= math.Pi/2) {
		return 0
	}
	quarters := float64(ra * (2 / math.Pi))
	if !(quarters >= 0 && quarters < 4) {
		if !(math.Abs(quarters) < 4) {
			if quarters = math.Mod(quarters, 4); math.IsNaN(quarters) {
				return 0
			}
		}
		if quarters < 0 {
			quarters += 4
		}
		if quarters == 4 { // the sum can round up
			quarters = 0
		}
	}
	// Going by way of the colatitude, as is customary, puts points that lie on an
	// edge, such as those at dec = 0, on the same side of it as other software does.
	if latitude := math.Pi/2 - (math.Pi/2 - dec); math.Abs(latitude) <= beltLatitude {
		east, north := quarters+0.5, float64(0.75*sine(latitude, halfPiTail))
		return beltCell(MaxOrder, int64(finestNside*(east-north)), int64(finestNside*(east+north)))
	}

	// fromPole runs from 0 at the pole to finestNside at the edge of the cap.
	fromPole := finestNside * min(sqrt6*sine(float64((math.Pi/2-math.Abs(dec))*0.5), 0), belowOne)
	column := int64(quarters)
	across := quarters - float64(column)
	fromWest, fromEast := int64(fromPole*across), int64(fromPole*(1-across))
	if dec > 0 {
		return faceCell(MaxOrder, northRow, column, finestNside-1-fromEast, finestNside-1-fromWest)
	}
	return faceCell(MaxOrder, southRow, column, fromWest, fromEast)
}

// sine returns sin(x + tail) to within one unit in the last place, for |x| up
// to beltLatitude and a tail that is too small to add to x.
func sine(x, tail float64) float64 {
	c := &sineSeries
	x2 := float64(x * x)
	x4 := float64(x2 * x2)
	low := float64(x4*(c[2]+float64(x2*c[3]))) + float64(x2*c[1])
	high := float64(x4*(c[6]+float64(x2*c[7]))) + (c[4] + float64(x2*c[5]))
	series := c[0] + (low + float64(float64(x4*x4)*high))
	return x + (tail + float64(x2*(float64(x*series)-float64(0.5*tail))))
}
