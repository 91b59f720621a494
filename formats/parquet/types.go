package parquet

import (
	"encoding/binary"
	"math"
	"math/big"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/parquet-go/parquet-go/format"
)

func asFloats(words []int64) []float64 { return arrow.GetData[float64](arrow.GetBytes(words)) }

// toFloats converts in place the values of a column that is not stored as bytes.
func (c *column) toFloats(words []int64) {
	floats := asFloats(words)[:len(words)]
	switch {
	case c.physical == format.Double:
	case c.physical == format.Float:
		for i, word := range words {
			floats[i] = float64(math.Float32frombits(uint32(word)))
		}
	case c.scale != 0:
		for i, word := range words {
			floats[i] = fromDecimal(word, c.scale)
		}
	case c.unsigned:
		mask := uint64(math.MaxUint64) >> (64 - 8*c.width)
		for i, word := range words {
			floats[i] = float64(uint64(word) & mask)
		}
	default:
		for i, word := range words {
			floats[i] = float64(word)
		}
	}
}

// fromBytes converts a value of a column of numbers that is stored as bytes.
func (c *column) fromBytes(stored []byte) float64 {
	if c.half {
		return fromHalf(stored)
	}
	return fromWideDecimal(stored, c.scale)
}

// fromHalf converts a little-endian IEEE 754 binary16.
func fromHalf(stored []byte) float64 {
	bits := binary.LittleEndian.Uint16(stored)
	exponent, fraction := int(bits>>10&0x1f), float64(bits&0x3ff)
	var value float64
	switch {
	case exponent == 0:
		value = math.Ldexp(fraction, -24)
	case exponent < 0x1f:
		value = math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		value = math.Inf(1)
	default:
		return math.NaN()
	}
	if bits>>15 == 1 {
		return -value
	}
	return value
}

// fromDecimal returns unscaled / 10^scale, correctly rounded.
func fromDecimal(unscaled int64, scale int) float64 {
	if -1<<53 <= unscaled && unscaled <= 1<<53 && scale <= 22 {
		return float64(unscaled) / math.Pow10(scale) // both are exact
	}
	return fromDigits(strconv.FormatInt(unscaled, 10), scale)
}

// fromWideDecimal is [fromDecimal] for a big-endian two's-complement integer.
func fromWideDecimal(stored []byte, scale int) float64 {
	unscaled := int64(int8(stored[0]))
	for _, b := range stored[1:] {
		if unscaled != unscaled<<8>>8 {
			wide := new(big.Int).SetBytes(stored)
			if unscaled < 0 {
				wide.Sub(wide, new(big.Int).Lsh(big.NewInt(1), uint(8*len(stored))))
			}
			return fromDigits(wide.String(), scale)
		}
		unscaled = unscaled<<8 | int64(b)
	}
	return fromDecimal(unscaled, scale)
}

func fromDigits(digits string, scale int) float64 {
	value, _ := strconv.ParseFloat(digits+"e"+strconv.Itoa(-scale), 64) // 32 bytes cannot overflow
	return value
}
