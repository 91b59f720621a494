package hdf5

import (
	"fmt"
	"slices"
)

// A Value is all of an attribute or a dataset, with the last dimension varying
// fastest. Just one of Numbers, Strings and Fields is not nil.
type Value struct {
	// Shape is the length in each dimension, followed by those of an element that is
	// an array. It is empty for a scalar, and for h5py's Empty, which holds nothing.
	Shape []int64
	// Numbers are floats, integers, enumerations, or booleans as 0 and 1.
	// An integer beyond 2^53 is rounded.
	Numbers []float64
	// Strings are of fixed or varying length, without their padding.
	Strings []string
	// Fields has the members of a compound, by name. Those of a complex number are "r" and "i".
	Fields map[string]Value
}

// Number returns the only number of a scalar or of an array of one, if that is what v is.
func (v Value) Number() (float64, bool) {
	if len(v.Numbers) != 1 {
		return 0, false
	}
	return v.Numbers[0], true
}

// Text returns the only string of a scalar or of an array of one, if that is what v is.
func (v Value) Text() (string, bool) {
	if len(v.Strings) != 1 {
		return "", false
	}
	return v.Strings[0], true
}

func signed(shape []uint64) (lengths []int64) {
	for _, length := range shape {
		lengths = append(lengths, int64(length))
	}
	return lengths
}

func tooLargeToHold(format string, args ...any) error {
	return &unsupportedError{"holding " + fmt.Sprintf(format, args...) + " in memory", "store so much as a table, which is streamed"}
}

// checkValue must pass before room is made for a value.
func checkValue(t *datatype, count uint64) error {
	values, err := t.leaves()
	switch {
	case err != nil:
		return err
	case product(values, count) > maxValues:
		return tooLargeToHold("more than %d values", maxValues)
	case product(t.size, count) > maxValueBytes:
		return tooLargeToHold("more than %d MiB", maxValueBytes>>20)
	}
	return nil
}

// leaves counts the numbers and strings in an element, which must hold nothing else.
func (t *datatype) leaves() (count uint64, err error) {
	switch {
	case t.isNumber() || t.isText():
		return 1, nil
	case t.class == arrayClass:
		count, err = t.base.leaves()
		return count * product(t.dimensions...), err
	case t.members == nil:
		return 0, &unsupportedError{t.description, "store numbers or strings instead"}
	}
	for _, m := range t.members {
		n, err := m.leaves()
		if err != nil {
			return 0, fmt.Errorf("member %.60q: %w", m.name, err)
		}
		count += n
	}
	return count, nil
}

// A valueDecoder converts the stored elements of a value that has been checked.
type valueDecoder struct {
	heap      globalHeap
	textBytes uint64
}

func (f *file) decodeValue(t *datatype, shape []uint64, data []byte) (Value, error) {
	d := valueDecoder{heap: globalHeap{file: f, longest: maxStructureBytes}}
	return d.decode(t, shape, data)
}

func (d *valueDecoder) decode(t *datatype, shape []uint64, data []byte) (v Value, err error) {
	v.Shape = signed(shape)
	elements := span{data: data, rows: len(data) / int(t.size), stride: int(t.size)}
	switch {
	case t.class == arrayClass:
		return d.decode(t.base, slices.Concat(shape, t.dimensions), data)
	case t.isNumber():
		v.Numbers = make([]float64, elements.rows)
		member{datatype: t}.floats(v.Numbers, elements)
	case t.isText():
		v.Strings, err = d.strings(t, elements)
	default:
		v.Fields = make(map[string]Value, len(t.members))
		for _, m := range t.members {
			packed := make([]byte, 0, elements.rows*int(m.size))
			for element := range slices.Chunk(data, elements.stride) {
				packed = append(packed, element[m.offset:][:m.size]...)
			}
			if v.Fields[m.name], err = d.decode(m.datatype, shape, packed); err != nil {
				break
			}
		}
	}
	return v, err
}

func (d *valueDecoder) strings(t *datatype, elements span) ([]string, error) {
	texts := make([]string, elements.rows)
	// Unwritten elements all refer to the one fill value, which need not be copied for each.
	var last string
	for i := range texts {
		text, err := t.text(elements.data[i*elements.stride:], &d.heap)
		if err != nil {
			return nil, err
		}
		if d.textBytes += uint64(len(text)); d.textBytes > maxValueBytes {
			return nil, tooLargeToHold("more than %d MiB", maxValueBytes>>20)
		}
		if string(text) != last {
			last = string(text)
		}
		texts[i] = last
	}
	return texts, nil
}
