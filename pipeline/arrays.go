package pipeline

import (
	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

func releaseAll[T interface{ Release() }](items []T) {
	for _, item := range items {
		item.Release()
	}
}

// batchBytes is the memory that a batch pins: for a slice, that of its parent.
func batchBytes(batch arrow.RecordBatch) int64 {
	var total uint64
	for _, column := range batch.Columns() {
		total += column.Data().SizeInBytes()
	}
	return int64(total)
}

// rowBytes is the size of a row of numbers or of float64 vectors, and 0 for other types.
func rowBytes(t arrow.DataType) int {
	if id := t.ID(); arrow.IsInteger(id) || arrow.IsFloating(id) {
		return t.(arrow.FixedWidthDataType).Bytes()
	}
	return 8 * vectorWidth(t)
}

// denseBytes returns the values of a column that has a rowBytes and no nulls, or else nil.
func denseBytes(column arrow.Array) []byte {
	size := rowBytes(column.DataType())
	if size == 0 || column.Len() == 0 || column.NullN() > 0 {
		return nil
	}
	start := column.Data().Offset() * size
	end := start + column.Len()*size
	if list, ok := column.(*array.FixedSizeList); ok {
		if values := denseBytes(list.ListValues()); values != nil {
			return values[start:end]
		}
		return nil
	}
	return column.Data().Buffers()[1].Bytes()[start:end]
}

// denseArray is the inverse of denseBytes. It retains values.
func denseArray(t arrow.DataType, values *memory.Buffer, rows int) arrow.Array {
	var data *array.Data
	if width := vectorWidth(t); width > 0 {
		numbers := array.NewData(arrow.PrimitiveTypes.Float64, rows*width, []*memory.Buffer{nil, values}, nil, 0, 0)
		defer numbers.Release()
		data = array.NewData(t, rows, []*memory.Buffer{nil}, []arrow.ArrayData{numbers}, 0, 0)
	} else {
		data = array.NewData(t, rows, []*memory.Buffer{nil, values}, nil, 0, 0)
	}
	defer data.Release()
	return array.MakeFromData(data)
}

// take builds an array from the given rows of another.
func take(alloc memory.Allocator, column arrow.Array, rows []int32) (arrow.Array, error) {
	values := denseBytes(column)
	if values == nil {
		return takeSlices(alloc, column, rows)
	}
	size := rowBytes(column.DataType())
	buffer := rawBuffer(alloc, size*len(rows))
	defer buffer.Release()
	pickRows(buffer.Bytes(), values, size, rows)
	return denseArray(column.DataType(), buffer, len(rows)), nil
}

// repeat builds an array from spans of a dense one of 8 bytes a row.
func repeat(alloc memory.Allocator, column arrow.Array, spans []span, rows int) arrow.Array {
	buffer := rawBuffer(alloc, 8*rows)
	defer buffer.Release()
	to, from := arrow.GetData[uint64](buffer.Bytes()), arrow.GetData[uint64](denseBytes(column))
	for _, s := range spans {
		if s.n == 1 {
			to = to[copy(to, from[s.first:s.end]):]
			continue
		}
		for _, value := range from[s.first:s.end] {
			run := to[:s.n]
			for ; len(run) >= 4; run = run[4:] {
				run[0], run[1], run[2], run[3] = value, value, value, value
			}
			for i := range run {
				run[i] = value
			}
			to = to[s.n:]
		}
	}
	return denseArray(column.DataType(), buffer, rows)
}

// pickRows is pick for rows of a size in bytes.
func pickRows(to, from []byte, size int, rows []int32) {
	if size == 8 {
		pick(arrow.GetData[uint64](to), arrow.GetData[uint64](from), rows)
		return
	}
	for i, row := range rows {
		copy(to[i*size:(i+1)*size], from[int(row)*size:])
	}
}

// pick may work in place if the rows rise.
//
//go:noinline
func pick[T any](to, from []T, rows []int32) {
	to = to[:len(rows)]
	for ; len(rows) >= 4 && len(to) >= 4; rows, to = rows[4:], to[4:] {
		to[0], to[1], to[2], to[3] = from[rows[0]], from[rows[1]], from[rows[2]], from[rows[3]]
	}
	for i, row := range rows {
		to[i] = from[row]
	}
}

// takeSlices is the slow path, for nulls, strings and nested types.
func takeSlices(alloc memory.Allocator, column arrow.Array, rows []int32) (arrow.Array, error) {
	var parts []arrow.Array
	defer func() { releaseAll(parts) }()
	for len(rows) > 0 {
		first, n := int(rows[0]), 1
		for n < len(rows) && int(rows[n]) == first+n {
			n++
		}
		parts, rows = append(parts, array.NewSlice(column, int64(first), int64(first+n))), rows[n:]
	}
	return array.Concatenate(parts, alloc)
}
