package parquet

import (
	"encoding/binary"
	"math"
	"math/big"
	"strconv"

	arrowparquet "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/schema"
)

// maxDecimalBytes is the width of Arrow's largest decimal.
const maxDecimalBytes = 32

// otherThanNumbers says what a column holds, or returns "" if that is numbers.
func otherThanNumbers(leaf *schema.Column) string {
	physical, types := leaf.PhysicalType(), arrowparquet.Types
	switch leaf.LogicalType().(type) {
	case schema.DateLogicalType, schema.TimeLogicalType, schema.TimestampLogicalType, schema.IntervalLogicalType:
		return "dates or times"
	case schema.Float16LogicalType:
		return ""
	case schema.DecimalLogicalType:
		if physical == types.ByteArray || physical == types.FixedLenByteArray && leaf.TypeLength() > maxDecimalBytes {
			return "decimals of unlimited length"
		}
		return ""
	}
	switch physical {
	case types.Double, types.Float, types.Int32, types.Int64:
		return ""
	case types.Boolean:
		return "true and false"
	case types.Int96:
		return "dates or times"
	}
	return "text or bytes"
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
