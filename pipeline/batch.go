package pipeline

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
)

// A Batch is a kernel's view of some rows. Neither it nor its slices outlive the call.
type Batch struct {
	rows    int
	inputs  [][]byte
	outputs [][]byte
	dropped []uint8 // 1 or 0 for each place in the outputs
	marked  bool    // whether any of them may be 1
	counts  []int64
	spans   []span  // what has been emitted
	emitted int     // rows
	parents []int32 // the input row behind each output row, where they differ
	kept    []int32
}

// A span is input rows from first up to end, of which each becomes n output rows.
type span struct{ first, end, n int32 }

var idleBatches = sync.Pool{New: func() any { return new(Batch) }}

// Len is the number of input rows.
func (b *Batch) Len() int { return b.rows }

// Of returns the column's values, which must not be changed.
func (c Input[T]) Of(b *Batch) []T { return slices.Clip(arrow.GetData[T](b.inputs[c.slot])) }

// Of returns the column's values for the kernel to fill. They start as zeros.
func (c Output[T]) Of(b *Batch) []T { return slices.Clip(arrow.GetData[T](b.outputs[c.slot])) }

// Drop removes an output row and counts it. The first reason given for a row stands.
func (b *Batch) Drop(row int, why Reason) { b.DropIf(true, row, why) }

// DropIf is [Batch.Drop] if the condition holds. It does not branch, and so is
// faster than an if statement where the outcome is hard to foresee.
func (b *Batch) DropIf(condition bool, row int, why Reason) {
	var drop uint8
	if condition {
		drop = 1
	}
	before := b.dropped[row]
	b.dropped[row], b.marked = before|drop, true
	b.counts[why.slot] += int64(drop &^ before)
}

// Omit removes an output row without counting it. It is for the places of a
// [Binder.FanOut] that a row does not need, which never held data.
func (b *Batch) Omit(row int) { b.dropped[row], b.marked = 1, true }

// OmitIf is [Batch.Omit] if the condition holds, without a branch. With
// [Batch.Withhold] for the counts, it is the fastest way to drop many rows.
func (b *Batch) OmitIf(condition bool, row int) {
	var omit uint8
	if condition {
		omit = 1
	}
	b.dropped[row], b.marked = b.dropped[row]|omit, true
}

// Emit makes the next n output rows those of an input row. It is for [Binder.FanOutUpTo].
func (b *Batch) Emit(row, n int) { b.EmitEach(row, row+1, n) }

// EmitEach is [Batch.Emit] for each of the rows from first up to end.
func (b *Batch) EmitEach(first, end, n int) {
	if first < 0 || end < first || end > b.rows || n < 0 {
		panic("a kernel emits rows that its batch does not have")
	}
	if n > 0 && end > first {
		b.spans, b.emitted = append(b.spans, span{int32(first), int32(end), int32(n)}), b.emitted+(end-first)*n
	}
}

// Withhold counts n rows as dropped that the kernel has omitted, or did not trouble to [Batch.Emit].
func (b *Batch) Withhold(n int, why Reason) { b.counts[why.slot] += int64(n) }

// emitsEachOnce reports whether the output rows are just the input rows.
func (b *Batch) emitsEachOnce() bool {
	next := int32(0)
	for _, s := range b.spans {
		if s.first != next || s.n != 1 {
			return false
		}
		next = s.end
	}
	return int(next) == b.rows
}

// listParents returns the input row behind each emitted row.
func (b *Batch) listParents() []int32 {
	b.parents = resized(b.parents, b.emitted)
	parents, i := b.parents, 0
	for _, s := range b.spans {
		for row := s.first; row < s.end; row++ {
			for range s.n {
				parents[i] = row
				i++
			}
		}
	}
	return parents
}

// resized reuses the memory of s for n values, which may be anything.
func resized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

func zeros[T any](s []T, n int) []T {
	s = resized(s, n)
	clear(s)
	return s
}

// view returns a batch for the caller to recycle.
func (b *Binder) view(columns []arrow.Array, rows int) (*Batch, error) {
	batch := idleBatches.Get().(*Batch)
	batch.rows, batch.spans, batch.emitted = rows, batch.spans[:0], 0
	batch.inputs, batch.outputs = zeros(batch.inputs, len(b.inputs)), zeros(batch.outputs, len(b.outputs))
	batch.dropped, batch.counts = resized(batch.dropped, rows*b.fanOut), zeros(batch.counts, len(b.reasons))
	for slot, position := range b.inputs {
		column := columns[position]
		if floats, ok := column.(*array.Float64); ok && floats.NullN() > 0 {
			values := slices.Clone(floats.Float64Values())
			for i := range values {
				if floats.IsNull(i) {
					values[i] = math.NaN()
				}
			}
			batch.inputs[slot] = arrow.GetBytes(values)
		} else if batch.inputs[slot] = denseBytes(column); batch.inputs[slot] == nil && rows > 0 {
			return nil, fmt.Errorf("column %q has nulls; drop or fill them first", b.in.Schema.Field(position).Name)
		}
	}
	return batch, nil
}

// recycle leaves all the room for flags at zero.
func (b *Batch) recycle() {
	if b.marked {
		clear(b.dropped)
	}
	b.marked = false
	clear(b.inputs)
	clear(b.outputs)
	idleBatches.Put(b)
}
