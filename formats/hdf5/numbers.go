package hdf5

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"strings"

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
	if t.size > 8 {
		return extendedToFloat(data)
	}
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

// extendedToFloat rounds an x86 long double, whose mantissa includes its leading bit.
func extendedToFloat(data []byte) float64 {
	mantissa, top := binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint16(data[8:])
	value := math.Ldexp(float64(mantissa), int(top&0x7fff)-16383-63)
	if top&0x7fff == 0x7fff && mantissa<<1 != 0 {
		value = math.Float64frombits(0xfff<<51 | mantissa<<1>>12) // NaN, with its payload
	}
	return math.Copysign(value, float64(int16(top)))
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

// text returns the string at the start of data, or the name of an enumeration's value.
func (t *datatype) text(data []byte, heap *globalHeap) (text []byte, err error) {
	const zeroPadded, spacePadded = 1, 2
	switch text = data[:t.size]; {
	case t.enumeration != nil:
		name, ok := t.enumeration[t.bits(data)]
		if !ok {
			return nil, fmt.Errorf("%v has no name in its enumeration; read the column as numbers", t.float(data))
		}
		return name, nil
	case t.variableText:
		text, err = heap.find(text)
	case t.padding == zeroPadded:
		return bytes.TrimRight(text, "\x00"), nil
	case t.padding == spacePadded:
		text = bytes.TrimRight(text, " ")
	}
	text, _, _ = bytes.Cut(text, []byte{0})
	return text, err
}

// labels converts the text in each row of s. With an error it returns the row at fault.
func (m member) labels(out []int64, s span, column *table.Column, heap *globalHeap) (int, error) {
	for i := range s.rows {
		text, err := m.text(s.data[i*s.stride:][m.offset:], heap)
		if err != nil {
			return i, err
		}
		// A writer in C may leave anything after the zero byte that ends a string.
		text, _, _ = bytes.Cut(text, []byte{0})
		out[i] = column.LabelOf(text)
	}
	return 0, nil
}

// check returns why the member cannot be read as a kind, if so.
func (m member) check(kind table.Kind) error {
	switch {
	case kind != table.Label && m.isText():
		return errors.New("it holds strings, not numbers; choose a column of integers or floats")
	case kind != table.Label && !m.isNumber():
		return &unsupportedError{m.description, "choose a column of plain integers or floats"}
	case kind == table.Label && !m.isText() && m.enumeration == nil:
		return fmt.Errorf("it holds %s, not text; choose a column of strings", cmp.Or(strings.TrimSuffix(m.description, ","), "numbers"))
	}
	return nil
}

func notInt64(value any) error {
	return fmt.Errorf("%v is not a whole number that fits in an int64; correct it or choose another column", value)
}
