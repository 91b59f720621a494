package parquet

import (
	"slices"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sirenflow/sirenflow/formats/table"
)

// maxDecimalBytes is the width of Arrow's largest decimal.
const maxDecimalBytes = 32

// What a column can hold, in the words of messages.
const (
	numbers = "numbers"
	text    = "text or bytes"
	times   = "dates or times"
	nested  = "nested values"
	lists   = "lists of numbers"
)

// A column is a field at the top of the schema.
type column struct {
	table.Info
	holds    string
	physical format.Type
	width    int // in bytes, or 0 if it varies
	scale    int // of a decimal

	optional, unsigned, half, alwaysNull bool

	// In a list, these definition levels mark an element, and one that has a value.
	elementLevel, valueLevel int

	sorted       bool
	unknownOrder bool // in which its statistics were taken
}

// An element is a node of the schema.
type element struct {
	column
	children       int64
	typed, decimal bool
	repeated       bool
}

// readSchema returns the columns, and for each leaf the index of its column, or -1 if it is nested in more than a list.
func readSchema(list value) (columns []column, leaves []int) {
	length, next := list.list()
	require(length > 0, "it has no schema")
	fields := readElement(next).children
	var descendants int64 // of the last column, still to come
	var branch []element  // those so far
	for range length - 1 {
		e, index := readElement(next), -1
		require(0 <= e.children && e.children < int64(length), "its schema is not a tree")
		if descendants > 0 {
			descendants--
		} else if columns, branch = append(columns, e.column), nil; e.holds != nested {
			index = len(columns) - 1
		}
		if branch = append(branch, e); descendants+e.children == 0 && index < 0 {
			if list, is := asList(branch); is {
				index, columns[len(columns)-1] = len(columns)-1, list
			}
		}
		if descendants += e.children; e.children == 0 && e.typed {
			leaves = append(leaves, index)
		}
	}
	require(descendants == 0 && fields == int64(len(columns)), "its schema is not a tree")
	return columns, leaves
}

// asList takes a column and its descendants. They are a list if they lead, through one repetition, to one leaf of numbers.
func asList(branch []element) (list column, is bool) {
	const mostLevels = 3
	leaf, repetitions := branch[len(branch)-1], 0
	if len(branch) > mostLevels || !leaf.typed || slices.ContainsFunc(branch[:len(branch)-1], func(e element) bool { return e.children != 1 }) {
		return list, false
	}
	if leaf.holds == nested {
		leaf.holds = ""
		leaf.classify()
	}
	list = leaf.column
	list.Info, list.holds = branch[0].Info, lists
	for _, e := range branch {
		if e.optional || e.repeated {
			list.valueLevel++
		}
		if e.repeated {
			list.elementLevel, repetitions = list.valueLevel, repetitions+1
		}
	}
	return list, repetitions == 1 && leaf.holds == numbers
}

func readElement(v value) (e element) {
	for id, field := range v.fields() {
		switch id {
		case 1:
			e.physical, e.typed = format.Type(field.int()), true
		case 2:
			e.width = int(int32(field.int()))
		case 3:
			repetition := format.FieldRepetitionType(field.int())
			e.optional, e.repeated = repetition == format.Optional, repetition != format.Optional && repetition != format.Required
		case 4:
			e.Name = string(field.bytes())
		case 5:
			e.children = field.int()
		case 6:
			e.applyConverted(deprecated.ConvertedType(field.int()))
		case 7:
			e.scale = int(int32(field.int()))
		case 10:
			e.applyLogical(field)
		default:
			field.skip()
		}
	}
	if e.repeated || e.children > 0 || !e.typed {
		e.holds = nested
	} else {
		e.classify()
	}
	return e
}

func (e *element) applyConverted(converted deprecated.ConvertedType) {
	switch converted {
	case deprecated.Decimal:
		e.decimal = true
	case deprecated.Date, deprecated.TimeMillis, deprecated.TimeMicros, deprecated.TimestampMillis, deprecated.TimestampMicros, deprecated.Interval:
		e.holds = times
	case deprecated.Uint8, deprecated.Uint16, deprecated.Uint32, deprecated.Uint64:
		e.unsigned = true
	}
}

func (e *element) applyLogical(union value) {
	const decimal, date, time, timestamp, integer, null, float16 = 5, 6, 7, 8, 10, 11, 15
	for logical, details := range union.fields() {
		switch logical {
		case decimal:
			e.decimal = true
		case date, time, timestamp:
			e.holds = times
		case null:
			e.alwaysNull = true
		case float16:
			e.half = true
		}
		for id, field := range details.fields() {
			switch {
			case logical == decimal && id == 1:
				e.scale = int(int32(field.int()))
			case logical == integer && id == 2:
				e.unsigned = !field.bool()
			default:
				field.skip()
			}
		}
	}
}

func (e *element) classify() {
	if !e.decimal {
		e.scale = 0
	}
	holds := numbers
	switch e.physical {
	case format.Boolean:
		e.width = 1
	case format.Int32, format.Float:
		e.width = 4
	case format.Int64, format.Double:
		e.width = 8
	case format.Int96:
		holds = times
	case format.ByteArray, format.FixedLenByteArray:
		if e.physical == format.ByteArray {
			e.width = 0
		}
		if e.decimal && (e.width == 0 || e.width > maxDecimalBytes) {
			holds = "decimals of unlimited length"
		} else if e.physical == format.FixedLenByteArray && e.width == 0 {
			holds = "values of no width"
		} else if !e.decimal && !e.half {
			holds = text
		}
	default:
		holds = "values of an unknown type"
	}
	require(e.width >= 0 && e.scale >= 0 && (!e.half || e.width == 2), "a column has an impossible type")
	if e.holds == "" {
		e.holds = holds
	}
}

// isInteger is also true of booleans.
func (c *column) isInteger() bool {
	return c.scale == 0 && (c.physical == format.Int32 || c.physical == format.Int64 || c.physical == format.Boolean)
}

func (c *column) isBytes() bool {
	return c.physical == format.ByteArray || c.physical == format.FixedLenByteArray
}
