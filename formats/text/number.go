package text

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"unsafe"
)

var (
	errNotNumber   = errors.New("is not a number; correct it, or write NaN if it is missing")
	errRange       = errors.New("is too large for a 64-bit number")
	errAmbiguous   = errors.New("could have decimals or a thousands separator; write numbers with a decimal point and no grouping, in a comma-separated file")
	errStrayComma  = errors.New("has a comma; write numbers with a decimal point and no thousands separator")
	errStrayPoint  = errors.New("has a point, where other numbers have a decimal comma; use one decimal mark and no thousands separator")
	errNotWhole    = errors.New("is not a whole number that fits in 64 bits")
	errMissingHere = errors.New("is a missing value, but this column needs a whole number in every row")
)

var missingWords = []string{
	"", "nan", "null", "na", "n/a", "none", "--", "-", "---", "-nan", "+nan", "#n/a", "<na>", "n.a.", `\n`,
	"nil", "missing", "masked", "...", "?", "indef", "-nan(ind)", "\u2013", "\u2014",
}

var powersOfTen = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

// powersOfFive lists all that fit in 63 bits.
var powersOfFive = func() (powers [28]uint64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = 5 * powers[i-1]
	}
	return powers
}()

func isDigit(c byte) bool { return c-'0' <= 9 }

// scanNumber reads the decimal number that starts at text[start], and returns
// where it ends: at start if there is none. One that overflows is infinite.
func scanNumber(text []byte, start int, mark byte) (value float64, end int) {
	i, sign := start, 1.0
	if i < len(text) && (text[i] == '-' || text[i] == '+') {
		sign = float64(',' - int(text[i])) // the comma lies between + and -
		i++
	}
	first := i
	var mantissa uint64
	for ; i < len(text) && isDigit(text[i]); i++ {
		mantissa = 10*mantissa + uint64(text[i]-'0')
	}
	digits, exponent := i-first, 0
	if i < len(text) && text[i] == mark {
		point := i
		for i++; i < len(text) && isDigit(text[i]); i++ {
			mantissa = 10*mantissa + uint64(text[i]-'0')
		}
		exponent = point + 1 - i
		digits -= exponent
	}
	if digits == 0 {
		return 0, start
	}
	for j := first; digits > 19 && (text[j] == '0' || text[j] == mark); j++ {
		if text[j] == '0' {
			digits--
		}
	}
	if i < len(text) && (text[i]|0x20 == 'e' || text[i]|0x20 == 'd') {
		var power int
		power, i = scanExponent(text, i)
		exponent += power
	}

	switch {
	case digits > 19: // the mantissa has overflowed
	case mantissa <= 1<<53 && -len(powersOfTen) < exponent && exponent <= 0:
		// Both operands are exact, so the one operation rounds correctly.
		return sign * (float64(int64(mantissa)) / powersOfTen[-exponent]), i
	case mantissa <= 1<<53 && 0 < exponent && exponent < len(powersOfTen):
		return sign * (float64(int64(mantissa)) * powersOfTen[exponent]), i
	case mantissa > 0 && -len(powersOfFive) < exponent && exponent <= 0:
		return sign * divideByPowerOfTen(mantissa, -exponent), i
	}
	return parseRare(text[start:i]), i
}

// scanExponent reads what follows the letter at text[letter]. Without digits, it ends at the letter.
func scanExponent(text []byte, letter int) (power, end int) {
	i, sign := letter+1, 1
	if i < len(text) && (text[i] == '-' || text[i] == '+') {
		sign = ',' - int(text[i])
		i++
	}
	if i == len(text) || !isDigit(text[i]) {
		return 0, letter
	}
	for ; i < len(text) && isDigit(text[i]); i++ {
		power = min(10*power+int(text[i]-'0'), 1e8)
	}
	return sign * power, i
}

// divideByPowerOfTen serves the 17 to 19 digits that Python writes. It divides by
// 5^k in integers to over 60 bits, and keeps a trace of the remainder in the
// last of them, so that the conversion to 53 bits is the only rounding.
func divideByPowerOfTen(mantissa uint64, k int) float64 {
	up, down := bits.LeadingZeros64(mantissa), bits.LeadingZeros64(powersOfFive[k])
	mantissa <<= up
	quotient, remainder := bits.Div64(mantissa>>2, mantissa<<62, powersOfFive[k]<<down)
	if remainder != 0 {
		quotient |= 1
	}
	scale := math.Float64frombits(uint64(1023+down-up-62-k) << 52)
	return float64(int64(quotient)) * scale
}

// parseRare converts a well-formed number with very many digits or a far exponent.
func parseRare(number []byte) float64 {
	var room [64]byte
	spelled := append(room[:0], number...)
	for i, c := range spelled {
		if c == ',' {
			spelled[i] = '.'
		} else if c|0x20 == 'd' {
			spelled[i] = 'e'
		}
	}
	value, _ := strconv.ParseFloat(view(spelled), 64) // the only error is overflow, which shows in the value
	return value
}

// view is a string that shares the bytes, for calls that do not keep it.
func view(text []byte) string { return unsafe.String(unsafe.SliceData(text), len(text)) }

func isMissing(field []byte) bool {
	return slices.ContainsFunc(missingWords, func(word string) bool {
		return len(word) == len(field) && strings.EqualFold(word, view(field))
	})
}

// parseFloat converts a trimmed field. The decimal mark is '.', ',', or 0 if the file has not shown which.
func parseFloat(field []byte, mark byte) (float64, error) {
	if isMissing(field) {
		return math.NaN(), nil
	}
	if minus := []byte("\u2212"); bytes.Contains(field, minus) {
		field = bytes.ReplaceAll(field, minus, []byte{'-'})
	}
	own := markIn(field)
	value, end := scanNumber(field, 0, cmp.Or(own, '.'))
	switch {
	case end < len(field) && own == ',' && len(bytes.Trim(field, "+-.,0123456789")) == 0:
		return 0, errStrayComma
	case end < len(field):
		return parseInfinity(view(field))
	case math.IsInf(value, 0):
		return 0, errRange
	case own == 0 || own == mark:
		return value, nil
	case mark == '.':
		return 0, errStrayComma
	case mark == ',':
		return 0, errStrayPoint
	case couldBeGrouped(field):
		return 0, errAmbiguous
	}
	return value, nil
}

func parseInfinity(word string) (float64, error) {
	sign := 1
	if word[0] == '-' || word[0] == '+' {
		sign, word = ','-int(word[0]), word[1:]
	}
	if strings.EqualFold(word, "inf") || strings.EqualFold(word, "infinity") || word == "\u221e" {
		return math.Inf(sign), nil
	}
	return 0, errNotNumber
}

// parseWhole also takes 12.0 and 1e3, where they are exact.
func parseWhole(field []byte, mark byte) (int64, error) {
	if markIn(field) == 0 {
		if whole, err := strconv.ParseInt(view(field), 10, 64); err == nil {
			return whole, nil
		}
	}
	value, err := parseFloat(field, mark)
	switch {
	case errors.Is(err, errNotNumber):
		return 0, errNotWhole
	case err != nil:
		return 0, err
	case math.IsNaN(value):
		return 0, errMissingHere
	case value != math.Trunc(value) || math.Abs(value) >= 1<<53:
		return 0, errNotWhole
	}
	return int64(value), nil
}

// markIn returns the first point or comma in a field, or 0.
func markIn(field []byte) byte {
	for _, c := range field {
		if c == '.' || c == ',' {
			return c
		}
	}
	return 0
}

// couldBeGrouped reports whether a number with one mark has the form of 1,234 or 1.234.
func couldBeGrouped(number []byte) bool {
	number = bytes.TrimLeft(number, "+-\u2212")
	mark := bytes.IndexAny(number, ".,")
	return 1 <= mark && mark <= 3 && number[0] != '0' && len(number) == mark+4 && !bytes.ContainsAny(number, "eEdD")
}

// isNumber reports whether a field is a number with either decimal mark.
func isNumber(field []byte) bool {
	value, err := parseFloat(field, markIn(field))
	return err == nil && !math.IsNaN(value)
}
