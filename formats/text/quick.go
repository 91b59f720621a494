package text

import (
	"encoding/binary"
	"math"
	"math/bits"
)

var wholePowersOfTen = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}

// leadingDigits returns the number that the digits at the start of a word spell, and how many they are.
func leadingDigits(word uint64) (value uint64, count int) {
	word ^= '0' * everyByte
	// A carry out of one byte can only disturb those after the first that is no digit.
	count = bits.TrailingZeros64(((word+0x76*everyByte)|word)&(0x80*everyByte)) >> 3
	word <<= uint(64 - 8*count)
	word = word * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	word = word * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return word * (10000<<32 + 1) >> 32, count
}

// quickNumber is [scanNumber] for the usual numbers, eight digits at a time. It also
// takes "null" and no text at all for NaN. It needs 64 bytes from start. The value
// holds only if the field ends where it does, which may be at -1.
func quickNumber(text []byte, start int, mark byte) (value float64, end int) {
	const null = 'n' | 'u'<<8 | 'l'<<16 | 'l'<<24
	number := (*[blockBytes]byte)(text[start:])
	word := binary.LittleEndian.Uint64(number[:])
	if uint32(word) == null {
		return math.NaN(), start + len("null")
	}
	i := 0
	if byte(word) == '-' {
		i = 1
	}
	sign := uint64(i) << 63
	mantissa, digits := leadingDigits(binary.LittleEndian.Uint64(number[i:]))
	if digits == 0 {
		return math.NaN(), start
	}
	exponent := 0
	if i += digits; number[i] == mark {
		i++
		for more := 8; more == 8 && exponent > -24; {
			var fraction uint64
			fraction, more = leadingDigits(binary.LittleEndian.Uint64(number[i:]))
			high, low := bits.Mul64(mantissa, wholePowersOfTen[more])
			if high|low>>63 != 0 {
				return 0, -1
			}
			mantissa, i, exponent = low+fraction, i+more, exponent-more
		}
	}
	if end = start + i; number[i]|0x20 == 'e' {
		var power int
		power, end = scanExponent(text, end)
		exponent += power
	}
	switch {
	case exponent > 0:
		return 0, -1
	case mantissa <= 1<<53 && -len(powersOfTen) < exponent:
		value = float64(int64(mantissa)) / powersOfTen[-exponent]
	case mantissa > 0 && -len(powersOfFive) < exponent:
		value = divideByPowerOfTen(mantissa, -exponent)
	default:
		return 0, -1
	}
	return math.Float64frombits(math.Float64bits(value) | sign), end
}
