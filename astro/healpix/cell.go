// Package healpix divides the sphere into the nested, equal-area cells of
// HEALPix (Górski et al. 2005, ApJ 622, 759).
//
// Order 0 has twelve cells, and each further order splits every cell in four.
// A [Cell] carries its order with it, so cells of different orders can be mixed,
// as they are in a [Map]. Angles are equatorial, in radians.
package healpix

import (
	"fmt"
	"math"
	"math/bits"
)

// MaxOrder is the finest order, whose cells are 0.4 milliarcseconds wide.
const MaxOrder = 29

// A Cell is a cell of any order, as its UNIQ number: 4·4^order plus its NESTED
// index. Zero is no cell, and is what functions return when there is none.
type Cell int64

func validOrder(order int) bool { return uint(order) <= MaxOrder }

// CellCount returns the number of cells of an order, or 0 if there is no such order.
func CellCount(order int) int64 {
	if !validOrder(order) {
		return 0
	}
	return 12 << (2 * order)
}

// OrderOf returns the order whose nside, 2^order, is given.
func OrderOf(nside int64) (int, error) {
	if nside < 1 || nside > 1<<MaxOrder || nside&(nside-1) != 0 {
		return 0, fmt.Errorf("nside %d is not a power of two from 1 to 2^%d", nside, MaxOrder)
	}
	return bits.TrailingZeros64(uint64(nside)), nil
}

// NewCell returns the cell with a NESTED index, or 0 if the order has no such index.
func NewCell(order int, nested int64) Cell {
	if nested < 0 || nested >= CellCount(order) {
		return 0
	}
	return Cell(4<<(2*order) + nested)
}

// Valid reports whether c is the UNIQ number of a cell.
func (c Cell) Valid() bool { return c >= 4 && c < 16<<(2*MaxOrder) }

// Order returns the cell's order, or -1 if it is not valid.
func (c Cell) Order() int {
	if !c.Valid() {
		return -1
	}
	return (bits.Len64(uint64(c)) - 3) >> 1
}

// Nside returns 2^order, or 0 if the cell is not valid.
func (c Cell) Nside() int64 {
	if !c.Valid() {
		return 0
	}
	return 1 << c.Order()
}

// Nested returns the cell's NESTED index within its order, or -1 if it is not valid.
func (c Cell) Nested() int64 {
	if !c.Valid() {
		return -1
	}
	return int64(c) - 4<<(2*c.Order())
}

// Parent returns the cell one order coarser that contains c, or 0 at order 0.
func (c Cell) Parent() Cell { return c.Ancestor(c.Order() - 1) }

// Ancestor returns the cell of the given order that contains c: c itself at its
// own order, and 0 at a finer one.
func (c Cell) Ancestor(order int) Cell {
	steps := c.Order() - order
	if order < 0 || steps < 0 {
		return 0
	}
	return c >> (2 * steps)
}

// Children returns the four quarters of c in NESTED order, or zeros at [MaxOrder].
func (c Cell) Children() [4]Cell {
	if !c.Valid() || c.Order() == MaxOrder {
		return [4]Cell{}
	}
	return [4]Cell{4 * c, 4*c + 1, 4*c + 2, 4*c + 3}
}

// Contains reports whether other is c or lies inside it.
func (c Cell) Contains(other Cell) bool { return c.Valid() && other.Ancestor(c.Order()) == c }

// Range returns the half-open range of NESTED indices at [MaxOrder] that the
// cell covers. It is empty if the cell is not valid.
func (c Cell) Range() (first, end int64) {
	if !c.Valid() {
		return 0, 0
	}
	shift := 2 * (MaxOrder - c.Order())
	first = int64(c)<<shift - 4<<(2*MaxOrder)
	return first, first + 1<<shift
}

// Area returns the cell's area in steradians, or 0 if it is not valid.
func (c Cell) Area() float64 {
	if !c.Valid() {
		return 0
	}
	return math.Pi / 3 / float64(int64(1)<<(2*c.Order()))
}
