package pipeline

import (
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// rowRef points at a row in one of several arrays.
type rowRef struct{ chunk, row int32 }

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

// gather builds an array from the given rows of non-empty chunks of one type.
func gather(alloc memory.Allocator, chunks []arrow.Array, refs []rowRef) (arrow.Array, error) {
	dense := make([][]byte, len(chunks))
	for i, chunk := range chunks {
		if dense[i] = denseBytes(chunk); dense[i] == nil {
			return gatherSlices(alloc, chunks, refs)
		}
	}
	dataType := chunks[0].DataType()
	size := rowBytes(dataType)
	buffer := rawBuffer(alloc, size*len(refs))
	defer buffer.Release()
	if size == 8 {
		words := make([][]uint64, len(dense))
		for i, values := range dense {
			words[i] = arrow.GetData[uint64](values)
		}
		out := arrow.GetData[uint64](buffer.Bytes())
		for i, ref := range refs {
			out[i] = words[ref.chunk][ref.row]
		}
	} else {
		out := buffer.Bytes()
		for i, ref := range refs {
			copy(out[i*size:(i+1)*size], dense[ref.chunk][int(ref.row)*size:])
		}
	}
	return denseArray(dataType, buffer, len(refs)), nil
}

// gatherSlices is the slow path, for nulls, strings and nested types.
func gatherSlices(alloc memory.Allocator, chunks []arrow.Array, refs []rowRef) (arrow.Array, error) {
	if len(refs) == 0 {
		return array.NewSlice(chunks[0], 0, 0), nil
	}
	var pieces []arrow.Array
	defer func() { releaseAll(pieces) }()
	for len(refs) > 0 {
		first, n := refs[0], 1
		for n < len(refs) && refs[n] == (rowRef{first.chunk, first.row + int32(n)}) {
			n++
		}
		pieces = append(pieces, array.NewSlice(chunks[first.chunk], int64(first.row), int64(first.row)+int64(n)))
		refs = refs[n:]
	}
	return array.Concatenate(pieces, alloc)
}

// gatherBatch builds a batch from the given rows of others.
func gatherBatch(env *Env, batches []arrow.RecordBatch, refs []rowRef) (arrow.RecordBatch, error) {
	var columns []arrow.Array
	defer func() { releaseAll(columns) }()
	chunks := make([]arrow.Array, len(batches))
	for position := range env.Out.Schema.NumFields() {
		for i, batch := range batches {
			chunks[i] = batch.Column(position)
		}
		column, err := gather(env.Alloc, chunks, refs)
		if err != nil {
			return nil, err
		}
		columns = append(columns, column)
	}
	return array.NewRecordBatch(env.Out.Schema, columns, int64(len(refs))), nil
}

// detach returns a batch that the caller owns, and that pins little beyond its own rows.
func detach(env *Env, batch arrow.RecordBatch) (arrow.RecordBatch, error) {
	if !slices.ContainsFunc(batch.Columns(), pinsParent) {
		batch.Retain()
		return batch, nil
	}
	refs := make([]rowRef, batch.NumRows())
	for row := range refs {
		refs[row].row = int32(row)
	}
	return gatherBatch(env, []arrow.RecordBatch{batch}, refs)
}

// pinsParent reports whether a column is a slice of one over twice as long.
func pinsParent(column arrow.Array) bool {
	const padding = 64
	data := column.Data()
	if size := rowBytes(column.DataType()); size > 0 {
		return data.SizeInBytes() > uint64(2*size*column.Len()+padding)
	}
	// The second buffer of most other types holds a value or an offset for each row.
	layout := column.DataType().Layout().Buffers
	return len(layout) > 1 && layout[1].Kind == arrow.KindFixedWidth && data.Buffers()[1] != nil &&
		data.Buffers()[1].Len() > 2*layout[1].ByteWidth*column.Len()+padding
}
