package healpix

import "math"

// The twelve cells of order 0, called faces here, form three rows of four from
// north to south. Each is a square standing on a corner. Within a face, x counts
// cells from that southern corner to the north-east and y to the north-west; the
// NESTED index interleaves their bits.
const (
	northRow = iota
	equatorRow
	southRow
)

// capHeight is the sine of the declination at which the equatorial belt meets a polar cap.
const capHeight = 2.0 / 3

const sqrt6 = 2.449489742783178098197284074705891391965947480656670128

// beltCell returns a cell of the equatorial belt, where the edges are two
// families of straight lines in (ra, sin dec). Its arguments count the lines to
// the west of the cell: those that rise towards the east, and those that fall.
func beltCell(order int, rising, falling int64) Cell {
	last := int64(1)<<order - 1
	risingFace, fallingFace := rising>>order, falling>>order
	return faceCell(order, equatorRow+risingFace-fallingFace, min(risingFace, fallingFace)&3, falling&last, last-rising&last)
}

func faceCell(order int, row, column, x, y int64) Cell {
	return Cell((4+4*row+column)<<(2*order) | spreadBits(x) | spreadBits(y)<<1)
}

// A ringPlace locates a cell's centre on the rings of constant declination.
type ringPlace struct {
	ring       int64 // from 1 in the north to 4·nside - 1 in the south
	perQuarter int64 // a quarter of the ring's cells
	halfSteps  int64 // from ra = 0 to the centre, in halves of a cell
}

func (c Cell) ringPlace() ringPlace {
	nside, nested := c.Nside(), c.Nested()
	face, within := nested>>(2*c.Order()), nested&(nside*nside-1)
	row, x, y := face>>2, gatherBits(within), gatherBits(within>>1)
	ring := (row+2)*nside - 1 - x - y
	perQuarter := min(ring, nside, 4*nside-ring)
	halfSteps := 2*(face&3)*perQuarter + x - y
	if row != equatorRow {
		halfSteps += perQuarter
	}
	if halfSteps < 0 {
		halfSteps += 8 * perQuarter
	}
	return ringPlace{ring, perQuarter, halfSteps}
}

// Center returns the centre of the cell, with ra in [0, 2π). Both are NaN if
// the cell is not valid.
func (c Cell) Center() (ra, dec float64) {
	if !c.Valid() {
		return math.NaN(), math.NaN()
	}
	place, nside := c.ringPlace(), c.Nside()
	ra = math.Pi / 4 * float64(place.halfSteps) / float64(place.perQuarter)
	north := float64(2*nside-place.ring) / float64(nside)
	if place.perQuarter == nside {
		return ra, math.Asin(capHeight * north)
	}
	fromPole := float64(place.perQuarter) / float64(nside)
	return ra, math.Copysign(math.Pi/2-2*math.Asin(fromPole/sqrt6), north)
}

// cellsInCap counts the cells of the rings nearer to a pole than the given one,
// which hold 4, 8, 12, ... cells.
func cellsInCap(ring int64) int64 { return 2 * ring * (ring - 1) }

// capRing returns the ring of a polar cap that holds the cell with this index,
// both counted from the pole.
func capRing(index int64) int64 {
	// Beyond 2^53 the square root can be one too large or too small.
	ring := int64((1 + math.Sqrt(float64(1+2*index))) / 2)
	if cellsInCap(ring) > index {
		return ring - 1
	}
	if cellsInCap(ring+1) <= index {
		return ring + 1
	}
	return ring
}

// Ring returns the cell's RING index within its order, or -1 if it is not valid.
func (c Cell) Ring() int64 {
	if !c.Valid() {
		return -1
	}
	place, nside := c.ringPlace(), c.Nside()
	along := place.halfSteps >> 1
	switch {
	case place.ring < nside:
		return cellsInCap(place.ring) + along
	case place.ring > 3*nside:
		return 12*nside*nside - cellsInCap(place.perQuarter+1) + along
	default:
		return cellsInCap(nside) + 4*nside*(place.ring-nside) + along
	}
}

// FromRing returns the cell with a RING index, or 0 if the order has no such index.
func FromRing(order int, ring int64) Cell {
	count := CellCount(order)
	if ring < 0 || ring >= count {
		return 0
	}
	nside := int64(1) << order
	if ring < cellsInCap(nside) {
		perQuarter := capRing(ring)
		along := ring - cellsInCap(perQuarter)
		fromWest := along % perQuarter
		return faceCell(order, northRow, along/perQuarter, nside-perQuarter+fromWest, nside-1-fromWest)
	}
	if fromEnd := count - 1 - ring; fromEnd < cellsInCap(nside) {
		perQuarter := capRing(fromEnd)
		along := cellsInCap(perQuarter+1) - 1 - fromEnd
		fromWest := along % perQuarter
		return faceCell(order, southRow, along/perQuarter, fromWest, perQuarter-1-fromWest)
	}
	inBelt := ring - cellsInCap(nside)
	down, along := inBelt>>(order+2), inBelt&(4*nside-1)
	// The belt's first ring, and every second one after it, starts half a cell east of ra = 0.
	halfSteps := 2*along + 1 - down&1
	return beltCell(order, (halfSteps+down)>>1, (halfSteps+2*nside-down)>>1)
}

// spreadBits moves bit i of a 32-bit number to bit 2i.
func spreadBits(v int64) int64 {
	v = (v | v<<16) & 0x0000ffff0000ffff
	v = (v | v<<8) & 0x00ff00ff00ff00ff
	v = (v | v<<4) & 0x0f0f0f0f0f0f0f0f
	v = (v | v<<2) & 0x3333333333333333
	return (v | v<<1) & 0x5555555555555555
}

// gatherBits moves bit 2i to bit i, and drops the odd bits.
func gatherBits(v int64) int64 {
	v &= 0x5555555555555555
	v = (v | v>>1) & 0x3333333333333333
	v = (v | v>>2) & 0x0f0f0f0f0f0f0f0f
	v = (v | v>>4) & 0x00ff00ff00ff00ff
	v = (v | v>>8) & 0x0000ffff0000ffff
	return (v | v>>16) & 0xffffffff
}
