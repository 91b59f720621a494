package pipeline

import (
	"fmt"
	"math"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
)

// A Batch is a kernel's view of some rows. Neither it nor its slices outlive the call.
type Batch struct {
	rows    int
	outRows int
	inputs  [][]byte
	outputs [][]byte
	dropped []bool // by output row; nil until one is dropped
	counts  []int64
}

// Len is the number of input rows.
func (b *Batch) Len() int { return b.rows }

// Of returns the column's values, which must not be changed.
func (c Input[T]) Of(b *Batch) []T { return slices.Clip(arrow.GetData[T](b.inputs[c.slot])) }

// Of returns the column's values for the kernel to fill. They start as zeros.
func (c Output[T]) Of(b *Batch) []T { return slices.Clip(arrow.GetData[T](b.outputs[c.slot])) }

// Drop removes an output row and counts it. The first reason given for a row stands.
func (b *Batch) Drop(row int, why Reason) {
	if b.dropped == nil || !b.dropped[row] {
		b.Omit(row)
		b.counts[why.slot]++
	}
}

// Omit removes an output row without counting it. It is for the places of a
// [Binder.FanOut] that a row does not need, which never held data.
func (b *Batch) Omit(row int) {
	if b.dropped == nil {
		b.dropped = make([]bool, b.outRows)
	}
	b.dropped[row] = true
}

func (b *Binder) view(record arrow.RecordBatch) (*Batch, error) {
	rows := int(record.NumRows())
	batch := &Batch{
		rows: rows, outRows: rows * b.fanOut,
		inputs: make([][]byte, len(b.inputs)), counts: make([]int64, len(b.reasons)),
	}
	for slot, position := range b.inputs {
		column := record.Column(position)
		if floats, ok := column.(*array.Float64); ok && floats.NullN() > 0 {
			values := slices.Clone(floats.Float64Values())
			for i := range values {
				if floats.IsNull(i) {
					values[i] = math.NaN()
				}
			}
			batch.inputs[slot] = arrow.GetBytes(values)
		} else if batch.inputs[slot] = denseBytes(column); batch.inputs[slot] == nil && rows > 0 {
			return nil, fmt.Errorf("column %q has nulls; drop or fill them first", record.ColumnName(position))
		}
	}
	return batch, nil
}
