package fits

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

// elementTypes describes the letters of a TFORM card.
var elementTypes = map[byte]struct {
	bits int64
	// unreadable names what the column holds, if that is not real numbers.
	unreadable string
}{
	'L': {8, ""}, 'B': {8, ""}, 'I': {16, ""}, 'J': {32, ""}, 'K': {64, ""}, 'E': {32, ""}, 'D': {64, ""},
	'A': {8, "text"}, 'X': {1, "bits"}, 'C': {64, "complex numbers"}, 'M': {128, "complex numbers"},
	'P': {64, "arrays of varying length"}, 'Q': {128, "arrays of varying length"},
}

// maxExact is where float64 stops holding every whole number.
const maxExact = 1 << 53

// A field is a column of a binary table.
type field struct {
	table.Info
	form   string
	letter byte
	repeat int64 // elements in a row
	offset int64 // in the row
	bytes  int64 // in the row
	// shaped says that TDIM parts the characters into several strings.
	shaped bool

	// An element's value is zero + scale × the stored number, unless that number is null.
	scale, zero float64
	null        int64
	nullable    bool
}

// readField describes the column with a number, counted from 1.
func readField(h *header, number int, offset int64) *field {
	n := strconv.Itoa(number)
	f := &field{
		Info: table.Info{Name: cmp.Or(strings.TrimSpace(h.text("TTYPE"+n)), "col"+n), Unit: strings.TrimSpace(h.text("TUNIT" + n))},
		form: h.word("TFORM" + n), offset: offset,
	}
	rest := strings.TrimLeft(f.form, "0123456789")
	repeat, err := strconv.ParseInt(cmp.Or(strings.TrimSuffix(f.form, rest), "1"), 10, 64)
	if err != nil || rest == "" || elementTypes[rest[0]].bits == 0 {
		h.failf("TFORM%s cannot be %q", n, f.form)
		return f
	}
	f.letter, f.repeat = rest[0], repeat
	f.bytes = (h.product(repeat, elementTypes[f.letter].bits) + 7) / 8
	f.shaped = f.letter == 'A' && strings.Contains(h.text("TDIM"+n), ",")
	f.scale, f.zero = h.floatOr("TSCAL"+n, 1), h.floatOr("TZERO"+n, 0)
	if f.integral() {
		f.readNull(h, "TNULL"+n)
	}
	return f
}

func (f *field) readNull(h *header, key string) {
	text := h.text(key)
	if text == "" {
		return
	}
	null, ok := new(big.Int).SetString(text, 10)
	if !ok {
		h.failf("%s cannot be %q", key, text)
		return
	}
	// TNULL is a stored number, but some writers give an unsigned column's
	// value instead. That shows when it is too large to be stored.
	bits := int(elementTypes[f.letter].bits)
	if f.letter != 'B' && f.zero == math.Ldexp(1, bits-1) && null.Sign() > 0 && null.BitLen() == bits {
		null.SetBit(null, bits-1, 0)
	}
	f.null, f.nullable = null.Int64(), null.IsInt64()
}

func (f *field) integral() bool { return strings.IndexByte("BIJK", f.letter) >= 0 }

// unsigned64 reports whether the values are uint64, stored with the top bit flipped.
func (f *field) unsigned64() bool { return f.letter == 'K' && f.scale == 1 && f.zero == 1<<63 }

// checkNumbers returns why the elements cannot be read as numbers, if so.
func (f *field) checkNumbers() error {
	if what := elementTypes[f.letter].unreadable; what != "" {
		return fmt.Errorf("column %q holds %s (TFORM %q); choose a column of numbers", f.Name, what, f.form)
	}
	return nil
}

// checkCells returns why the column does not have one value of a kind in each row, if so.
func (f *field) checkCells(kind table.Kind) error {
	if kind == table.Label {
		if f.letter != 'A' || f.shaped || f.repeat == 0 || f.repeat > bufferSize {
			return fmt.Errorf("column %q does not hold one short string in each row (TFORM %q); choose a column that does", f.Name, f.form)
		}
		return nil
	}
	if err := f.checkNumbers(); err != nil {
		return err
	}
	if f.repeat != 1 {
		return fmt.Errorf("column %q holds a vector in each row (TFORM %q); choose a column of single numbers", f.Name, f.form)
	}
	return nil
}

// elements is how many values a row holds, a string being one.
func (f *field) elements() int64 {
	if f.letter == 'A' {
		return 1
	}
	return f.repeat
}

// labels decodes a run of strings into the start of out. A zero byte ends a string early.
func (f *field) labels(r run, column *table.Column, out []int64) {
	for i := range r.count {
		text, _, _ := bytes.Cut(r.data[i*r.stride:][:f.bytes], []byte{0})
		out[i] = column.LabelOf(text)
	}
}

// A run is some consecutive elements of one column, as they are stored.
type run struct {
	data          []byte
	stride, count int
}

// stored returns element i of a column of integers.
func (f *field) stored(r run, i int) int64 {
	switch data := r.data[i*r.stride:]; f.letter {
	case 'B':
		return int64(data[0])
	case 'I':
		return int64(int16(binary.BigEndian.Uint16(data)))
	case 'J':
		return int64(int32(binary.BigEndian.Uint32(data)))
	default:
		return int64(binary.BigEndian.Uint64(data))
	}
}

// floats decodes a run into the start of out, with NaN for a missing value.
func (f *field) floats(r run, out []float64) {
	out = out[:r.count]
	switch f.letter {
	case 'D':
		for i := range out {
			out[i] = math.Float64frombits(binary.BigEndian.Uint64(r.data[i*r.stride:]))
		}
	case 'E':
		for i := range out {
			out[i] = float64(math.Float32frombits(binary.BigEndian.Uint32(r.data[i*r.stride:])))
		}
	case 'L':
		for i := range out {
			out[i] = logical(r.data[i*r.stride])
		}
		return
	default:
		unsigned := f.unsigned64()
		for i := range out {
			switch stored := f.stored(r, i); {
			case f.nullable && stored == f.null:
				out[i] = math.NaN()
			case unsigned:
				out[i] = float64(uint64(stored) ^ 1<<63)
			default:
				out[i] = float64(stored)
			}
		}
		if unsigned {
			return
		}
	}
	if f.scale != 1 || f.zero != 0 {
		for i, stored := range out {
			out[i] = f.zero + float64(f.scale*stored) // not fused, so that every processor rounds alike
		}
	}
}

func logical(stored byte) float64 {
	switch stored {
	case 'T':
		return 1
	case 'F':
		return 0
	}
	return math.NaN()
}

// ints decodes a run into the start of out. It returns how many elements are
// good, and what is wrong with the next if they are not all.
func (f *field) ints(r run, out []int64) (int, error) {
	unsigned := f.unsigned64()
	if !unsigned && (!f.integral() || f.scale != 1 || !whole(f.zero)) {
		return f.intsFromFloats(r, out)
	}
	for i := range r.count {
		stored := f.stored(r, i)
		if f.nullable && stored == f.null {
			return i, f.missingError()
		}
		var overflow bool
		if unsigned {
			out[i], overflow = stored^math.MinInt64, stored >= 0
		} else {
			out[i] = stored + int64(f.zero)
			overflow = (out[i] < stored) != (f.zero < 0)
		}
		if overflow {
			return i, fmt.Errorf("column %q: the value does not fit in a signed 64-bit integer", f.Name)
		}
	}
	return r.count, nil
}

func (f *field) intsFromFloats(r run, out []int64) (int, error) {
	var value [1]float64
	for i := range r.count {
		f.floats(run{r.data[i*r.stride:], r.stride, 1}, value[:])
		if math.IsNaN(value[0]) {
			return i, f.missingError()
		}
		if !whole(value[0]) {
			return i, fmt.Errorf("column %q: %v is not an exact whole number", f.Name, value[0])
		}
		out[i] = int64(value[0])
	}
	return r.count, nil
}

func whole(value float64) bool { return value == math.Trunc(value) && math.Abs(value) < maxExact }

func (f *field) missingError() error {
	return fmt.Errorf("column %q: the value is missing, where a whole number is needed", f.Name)
}
