package pipeline

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// A frame is a batch between fused Maps. Columns that no later Map needs are nil.
type frame struct {
	columns []arrow.Array
	rows    int
}

// slice returns a frame that the caller owns.
func (f frame) slice(start, end int) frame {
	part := frame{slices.Clone(f.columns), end - start}
	for i, column := range f.columns {
		switch {
		case column == nil:
		case part.rows == f.rows:
			column.Retain()
		default:
			part.columns[i] = array.NewSlice(column, int64(start), int64(end))
		}
	}
	return part
}

func (f frame) release() {
	for _, column := range f.columns {
		if column != nil {
			column.Release()
		}
	}
}

// apply returns the wanted columns of the output for one frame, owned by the caller.
func (m *boundMap) apply(env *Env, in frame, wanted []bool) (frame, error) {
	batch, err := m.view(in.columns, in.rows)
	if err != nil {
		return frame{}, err
	}
	defer batch.recycle()
	places := in.rows * m.fanOut
	buffers := make([]*memory.Buffer, len(m.outputs))
	for slot, field := range m.outputs {
		buffers[slot] = rawBuffer(env.Alloc, places*rowBytes(field.Type))
		batch.outputs[slot] = buffers[slot].Bytes()
		clear(batch.outputs[slot])
	}
	defer releaseAll(buffers)
	if err := m.call(batch); err != nil {
		return frame{}, err
	}
	for slot, rows := range batch.counts {
		env.Dropped(m.reasons[slot], rows)
	}
	kept, parents, spans, rows, err := m.survivors(batch)
	if rows == 0 {
		return frame{}, err
	}
	out := frame{make([]arrow.Array, len(m.origins)), rows}
	for i, from := range m.origins {
		switch {
		case !wanted[i]:
		case from.written:
			out.columns[i] = keptRows(env.Alloc, m.outputs[from.index].Type, buffers[from.index], kept, rows)
		case spans != nil && rowBytes(in.columns[from.index].DataType()) == 8 && denseBytes(in.columns[from.index]) != nil:
			out.columns[i] = repeat(env.Alloc, in.columns[from.index], spans, rows)
		case spans == nil && parents == nil:
			out.columns[i] = in.columns[from.index]
			out.columns[i].Retain()
		default:
			if parents == nil {
				parents = batch.listParents()
			}
			if out.columns[i], err = take(env.Alloc, in.columns[from.index], parents); err != nil {
				out.release()
				return frame{}, err
			}
		}
	}
	return out, nil
}

// survivors lists, for each output row, its place in the kernel's outputs and
// its input row. A list that would be 0, 1, 2, ... may be nil. Where rows are
// multiplied and none is dropped, spans stand in for the second list.
func (m *boundMap) survivors(batch *Batch) (kept, parents []int32, spans []span, rows int, err error) {
	dropped := batch.dropped
	switch {
	case batch.emitted > 0 && !m.emits:
		return nil, nil, nil, 0, errors.New("the kernel calls Emit, but its Map does not declare FanOutUpTo")
	case batch.emitted > len(dropped):
		return nil, nil, nil, 0, errors.New("the kernel emits more rows than its Map declares with FanOutUpTo")
	case m.emits:
		dropped = dropped[:batch.emitted]
	default:
		batch.EmitEach(0, batch.rows, m.fanOut)
	}
	if !batch.emitsEachOnce() {
		spans = batch.spans
	}
	if rows = len(dropped); batch.marked {
		rows = bytes.Count(dropped, []byte{0})
	}
	if rows == len(dropped) || rows == 0 {
		return nil, nil, spans, rows, nil
	}
	batch.kept = resized(batch.kept, rows+1)
	kept = listZeros(dropped, batch.kept)
	if spans == nil {
		return kept, kept, nil, rows, nil
	}
	parents = batch.listParents()
	pick(parents, parents, kept)
	return kept, parents[:rows], nil, rows, nil
}

// listZeros finds the zeros among flags that are 0 or 1. The list needs one place to spare.
func listZeros(flags []uint8, list []int32) []int32 {
	const allOnes = 0x0101010101010101
	n, i := 0, 0
	for ; i+8 <= len(flags); i += 8 {
		word := binary.LittleEndian.Uint64(flags[i:]) ^ allOnes
		if word == 0 {
			continue
		}
		// Each place is written down, and kept only if it counts: a branch would be mispredicted.
		for place := i; place < i+8; place++ {
			list[n] = int32(place)
			n += int(word & 1)
			word >>= 8
		}
	}
	for ; i < len(flags); i++ {
		list[n] = int32(i)
		n += int(flags[i] ^ 1)
	}
	return list[:n]
}

// keptRows closes the gaps that dropped rows leave. A few survivors move out,
// so as not to pin the whole buffer.
func keptRows(alloc memory.Allocator, t arrow.DataType, buffer *memory.Buffer, kept []int32, rows int) arrow.Array {
	values, size := buffer.Bytes(), rowBytes(t)
	if 2*rows*size < len(values) {
		buffer = rawBuffer(alloc, rows*size)
		defer buffer.Release()
		if kept == nil {
			copy(buffer.Bytes(), values)
		}
	}
	pickRows(buffer.Bytes(), values, size, kept)
	return denseArray(t, buffer, rows)
}
