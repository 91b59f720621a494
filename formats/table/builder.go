package table

import (
	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/sirenflow/sirenflow/pipeline"
)

// A Builder is a batch of float64 and int64 columns that a reader fills in place.
type Builder struct {
	schema  *arrow.Schema
	buffers []*memory.Buffer
}

// NewBuilder makes room for rows of the stage's output. Release it afterwards.
func NewBuilder(env *pipeline.Env, rows int) *Builder {
	b := &Builder{env.Out.Schema, make([]*memory.Buffer, env.Out.Schema.NumFields())}
	for i := range b.buffers {
		b.buffers[i] = memory.NewResizableBuffer(env.Alloc)
		b.buffers[i].Resize(8 * rows)
	}
	return b
}

// Floats returns the values of a [Float] column.
func (b *Builder) Floats(column int) []float64 {
	return arrow.GetData[float64](b.buffers[column].Bytes())
}

// Ints returns the values of an [Int] or [Position] column.
func (b *Builder) Ints(column int) []int64 { return arrow.GetData[int64](b.buffers[column].Bytes()) }

// Batch returns the first rows as a batch that the caller owns.
func (b *Builder) Batch(rows int) arrow.RecordBatch {
	columns := make([]arrow.Array, len(b.buffers))
	for i, buffer := range b.buffers {
		data := array.NewData(b.schema.Field(i).Type, rows, []*memory.Buffer{nil, buffer}, nil, 0, 0)
		columns[i] = array.MakeFromData(data)
		data.Release()
		defer columns[i].Release()
	}
	return array.NewRecordBatch(b.schema, columns, int64(rows))
}

// Release frees the builder's hold on its memory.
func (b *Builder) Release() {
	for _, buffer := range b.buffers {
		buffer.Release()
	}
	b.buffers = nil
}
