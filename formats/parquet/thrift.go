package parquet

import "iter"

// A value is the next one in Thrift's compact protocol, and must be read or skipped
// once. The libraries build a whole footer as objects, at a kilobyte for each column chunk.
type value struct {
	from *cursor
	kind byte
}

const (
	kindEnd = iota
	kindTrue
	kindFalse
	kindByte
	kindInt16
	kindInt32
	kindInt64
	kindDouble
	kindBytes
	kindList
	kindSet
	kindMap
	kindStruct
	kindUUID

	wrongKind = "a field is of the wrong type"
)

// fields yields those of a struct, by the numbers that parquet.thrift gives them.
func (v value) fields() iter.Seq2[int64, value] {
	return func(yield func(int64, value) bool) {
		require(v.kind == kindStruct, wrongKind)
		var id int64
		for head := v.from.byte(); head != kindEnd; head = v.from.byte() {
			if id += int64(head >> 4); head>>4 == 0 {
				id = v.from.varint()
			}
			if !yield(id, value{v.from, head & 0xf}) {
				return
			}
		}
	}
}

// list returns the length of a list, and the value that stands for each element in turn.
func (v value) list() (length int, element value) {
	require(v.kind == kindList || v.kind == kindSet, wrongKind)
	head := v.from.byte()
	if length = int(head >> 4); length == 15 {
		length = v.length()
	}
	return length, v.element(head & 0xf)
}

// element allows for booleans, which take a byte only inside a container.
func (v value) element(kind byte) value {
	if kind == kindTrue || kind == kindFalse {
		kind = kindByte
	}
	return value{v.from, kind}
}

func (v value) length() int {
	length := v.from.uvarint()
	require(length <= uint64(v.from.remaining()), endsEarly)
	return int(length)
}

func (v value) int() int64 {
	require(kindInt16 <= v.kind && v.kind <= kindInt64, wrongKind)
	return v.from.varint()
}

func (v value) bool() bool {
	require(v.kind == kindTrue || v.kind == kindFalse, wrongKind)
	return v.kind == kindTrue
}

// bytes last until the next value is read.
func (v value) bytes() []byte {
	require(v.kind == kindBytes, wrongKind)
	return v.from.take(v.length())
}

func (v value) skip() { v.skipNested(32) }

func (v value) skipNested(depth int) {
	require(depth > 0, "values are nested too deeply")
	switch v.kind {
	case kindTrue, kindFalse:
	case kindByte:
		v.from.byte()
	case kindInt16, kindInt32, kindInt64:
		v.from.uvarint()
	case kindDouble:
		v.from.skip(8)
	case kindUUID:
		v.from.skip(16)
	case kindBytes:
		v.from.skip(int64(v.length()))
	case kindList, kindSet:
		length, element := v.list()
		for range length {
			element.skipNested(depth - 1)
		}
	case kindMap:
		if length := v.length(); length > 0 {
			kinds := v.from.byte()
			for range length {
				v.element(kinds >> 4).skipNested(depth - 1)
				v.element(kinds & 0xf).skipNested(depth - 1)
			}
		}
	default:
		for _, field := range v.fields() {
			field.skipNested(depth - 1)
		}
	}
}
