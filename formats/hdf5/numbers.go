package hdf5

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"

	"github.com/sirenflow/sirenflow/formats/table"
)

// bits returns the number at the start of data, with a signed integer's sign extended.
func (t *datatype) bits(data []byte) uint64 {
	var value uint64
	switch t.size {
	case 1:
		value = uint64(data[0])
	case 2:
		value = uint64(binary.LittleEndian.Uint16(data))
	case 4:
		value = uint64(binary.LittleEndian.Uint32(data))
	default:
		value = binary.LittleEndian.Uint64(data)
	}
	unused := 64 - 8*t.size
	if t.bigEndian {
		value = bits.ReverseBytes64(value) >> unused
	}
	if t.signed {
		value = uint64(int64(value<<unused) >> unused)
	}
	return value
}

func (t *datatype) float(data []byte) float64 {
	switch value := t.bits(data); {
	case t.signed:
		return float64(int64(value))
	case t.class == integerClass:
		return float64(value)
	case t.size == 2:
		return halfToFloat(value)
	case t.size == 4:
		return float64(math.Float32frombits(uint32(value)))
	default:
		return math.Float64frombits(value)
	}
}

func halfToFloat(half uint64) float64 {
	sign, exponent, mantissa := half>>15<<63, half>>10&0x1f, half&0x3ff
	switch exponent {
	case 0:
		return math.Float64frombits(sign | math.Float64bits(float64(mantissa)*0x1p-24))
	case 0x1f:
		exponent = 0x7ff
	default:
		exponent += 1023 - 15
	}
	return math.Float64frombits(sign | exponent<<52 | mantissa<<42)
}

// floats converts the member in each row of s.
func (m member) floats(out []float64, s span) {
	data, out := s.data[m.offset:], out[:s.rows]
	if m.class == floatClass && m.size == 8 && !m.bigEndian {
		for i := range out {
			out[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[i*s.stride:]))
		}
		return
	}
	if m.class == floatClass && m.size == 4 && !m.bigEndian {
		for i := range out {
			out[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(data[i*s.stride:])))
		}
		return
	}
	for i := range out {
		out[i] = m.float(data[i*s.stride:])
	}
}

// ints converts the member in each row of s. With an error it returns the row at fault.
func (m member) ints(out []int64, s span) (int, error) {
	data := s.data[m.offset:]
	for i := range s.rows {
		if m.class == floatClass {
			value := m.float(data[i*s.stride:])
			if value != math.Trunc(value) || value < -0x1p63 || value >= 0x1p63 {
				return i, notInt64(value)
			}
			out[i] = int64(value)
			continue
		}
		value := m.bits(data[i*s.stride:])
		if !m.signed && value > math.MaxInt64 {
			return i, notInt64(value)
		}
		out[i] = int64(value)
	}
	return 0, nil
}

// labels converts the string in each row of s. A zero byte ends a string early.
func (m member) labels(out []int64, s span, column *table.Column) {
	for i := range s.rows {
		text, _, _ := bytes.Cut(s.data[i*s.stride:][m.offset:][:m.size], []byte{0})
		out[i] = column.LabelOf(text)
	}
}

// check returns why the member cannot be read as a kind, if so.
func (m member) check(kind table.Kind) error {
	switch {
	case kind != table.Label && m.unreadable != "":
		return &unsupportedError{m.unreadable, "choose a column of plain integers or floats"}
	case kind == table.Label && m.unreadable == variableString:
		return &unsupportedError{m.unreadable, `write it with a fixed length, as astype("S") gives in NumPy`}
	case kind == table.Label && m.class != stringClass:
		return fmt.Errorf("it holds %s, not text; choose a column of strings", cmp.Or(m.unreadable, "numbers"))
	}
	return nil
}

func notInt64(value any) error {
	return fmt.Errorf("%v is not a whole number that fits in an int64; correct it or choose another column", value)
}
