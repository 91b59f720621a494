//go:build !purego

package healpix

import (
	"math"

	"golang.org/x/sys/cpu"
)

const lanes = 4

type vector [lanes]uint64

func splat(bits uint64) vector { return vector{bits, bits, bits, bits} }

func splatFloat(x float64) vector { return splat(math.Float64bits(x)) }

// constants are the operands of the assembly, each a whole vector.
type constants struct {
	halfPi, perQuarter, belt, tail, sqrt6, belowOne vector
	half, threeQuarters, one, four, nside, twoFaces vector
	whole, magnitude, last, three, equatorial       vector
	nibbles, lowBytes, spreadNibble                 vector
	series                                          [len(sineSeries)]vector
}

var operands = func() *constants {
	c := &constants{
		halfPi: splatFloat(math.Pi / 2), perQuarter: splatFloat(2 / math.Pi), belt: splatFloat(beltLatitude),
		tail: splatFloat(halfPiTail), sqrt6: splatFloat(sqrt6), belowOne: splatFloat(belowOne),
		half: splatFloat(0.5), threeQuarters: splatFloat(0.75), one: splatFloat(1), four: splatFloat(4),
		nside: splatFloat(finestNside), twoFaces: splatFloat(2*finestNside - 1),
		// Added to a whole number, 2^52 leaves it in the low bits.
		whole:     splatFloat(1 << 52),
		magnitude: splat(math.MaxInt64), last: splat(finestNside - 1), three: splat(3),
		equatorial: splat(1 + equatorRow),
		nibbles:    splat(0x0f0f0f0f0f0f0f0f),
		// Byte shuffles: one widens the four low bytes of each lane, and one is a table of spreadBits.
		lowBytes:     vector{0x8003800280018000, 0x800b800a80098008, 0x8003800280018000, 0x800b800a80098008},
		spreadNibble: vector{0x1514111005040100, 0x5554515045444140, 0x1514111005040100, 0x5554515045444140},
	}
	for i, coefficient := range sineSeries {
		c.series[i] = splatFloat(coefficient)
	}
	return c
}()

// locateVectors fills the first done cells. It declines, and leaves 0 for, any
// direction that is not valid or whose ra is more than a turn out of range.
func locateVectors(ra, dec []float64, unit float64, shift int, cells []int64) (done int, declined bool) {
	if done = len(cells) &^ (lanes - 1); done == 0 || !cpu.X86.HasAVX2 {
		return 0, false
	}
	return done, locateAVX2(operands, ra, dec, unit, shift, cells[:done])
}

//go:noescape
func locateAVX2(c *constants, ra, dec []float64, unit float64, shift int, cells []int64) (declined bool)
