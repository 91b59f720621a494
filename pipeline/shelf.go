package pipeline

import (
	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
)

// A shelf owns batches of a stage's output columns, and gathers rows from them
// at a cost that does not grow with their number.
type shelf struct {
	env     *Env
	batches []arrow.RecordBatch // by chunk; nil where vacant
	vacant  []int32
	// words has the values of each column in each chunk. It is nil for a column
	// that has been anything but plain 8-byte numbers.
	words  [][][]uint64
	joined []uint64
}

// A piece is the rows of a chunk from start to just before end.
type piece struct{ chunk, start, end int32 }

func newShelf(env *Env) *shelf {
	s := &shelf{env: env, words: make([][][]uint64, env.Out.Schema.NumFields())}
	for position := range s.words {
		if rowBytes(env.Out.Schema.Field(position).Type) == 8 {
			s.words[position] = [][]uint64{}
		}
	}
	return s
}

// put takes ownership of a batch that is not empty.
func (s *shelf) put(batch arrow.RecordBatch) (chunk int32) {
	if last := len(s.vacant) - 1; last >= 0 {
		chunk, s.vacant = s.vacant[last], s.vacant[:last]
	} else {
		chunk, s.batches = int32(len(s.batches)), append(s.batches, nil)
	}
	s.batches[chunk] = batch
	for position, chunks := range s.words {
		if chunks == nil {
			continue
		}
		switch values := words(batch.Column(position)); {
		case len(values) == 0:
			s.words[position] = nil
		case int(chunk) == len(chunks):
			s.words[position] = append(chunks, values)
		default:
			chunks[chunk] = values
		}
	}
	return chunk
}

func (s *shelf) remove(chunk int32) {
	s.batches[chunk].Release()
	s.batches[chunk], s.vacant = nil, append(s.vacant, chunk)
	for _, chunks := range s.words {
		if chunks != nil {
			chunks[chunk] = nil
		}
	}
}

func (s *shelf) clear() {
	for chunk, batch := range s.batches {
		if batch != nil {
			s.remove(int32(chunk))
		}
	}
}

// gather builds a batch, which the caller owns, from all the rows of the pieces.
// They are numbered through the pieces in turn, and order lists those numbers.
// Each column is joined up first, so that only the cache is read at random.
func (s *shelf) gather(pieces []piece, order []int32) (arrow.RecordBatch, error) {
	columns := make([]arrow.Array, 0, len(s.words))
	defer func() { releaseAll(columns) }()
	s.joined = resized(s.joined, len(order))
	for position, chunks := range s.words {
		if chunks == nil {
			column, err := s.gatherAny(position, pieces, order)
			if err != nil {
				return nil, err
			}
			columns = append(columns, column)
			continue
		}
		rest := s.joined
		for _, p := range pieces {
			rest = rest[copy(rest, chunks[p.chunk][p.start:p.end]):]
		}
		buffer := rawBuffer(s.env.Alloc, 8*len(order))
		pick(arrow.GetData[uint64](buffer.Bytes()), s.joined, order)
		columns = append(columns, denseArray(s.env.Out.Schema.Field(position).Type, buffer, len(order)))
		buffer.Release()
	}
	return array.NewRecordBatch(s.env.Out.Schema, columns, int64(len(order))), nil
}

// gatherAny is for vectors, narrow numbers, nulls, strings and nested types.
func (s *shelf) gatherAny(position int, pieces []piece, order []int32) (arrow.Array, error) {
	parts := make([]arrow.Array, len(pieces))
	for i, p := range pieces {
		parts[i] = array.NewSlice(s.batches[p.chunk].Column(position), int64(p.start), int64(p.end))
	}
	defer releaseAll(parts)
	if len(parts) == 1 {
		return take(s.env.Alloc, parts[0], order)
	}
	joined, err := array.Concatenate(parts, s.env.Alloc)
	if err != nil {
		return nil, err
	}
	defer joined.Release()
	return take(s.env.Alloc, joined, order)
}
