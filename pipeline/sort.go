package pipeline

import (
	"context"
	"fmt"
	"runtime"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
)

// SortBy orders the rows by an int64 or float64 column without nulls, smallest
// first and NaN last. Equal rows keep their order. What the budget cannot hold
// is spilled to disk as sorted runs and merged.
func SortBy(column string) Operator { return sortOperator{column} }

type sortOperator struct{ column string }

func (s sortOperator) Name() string { return "SortBy(" + s.column + ")" }

func (s sortOperator) Check(in Shape) (Shape, error) {
	position, err := in.find(s.column)
	if err != nil {
		return Shape{}, err
	}
	if t := in.Schema.Field(position).Type; !sortable(t) {
		return Shape{}, fmt.Errorf("column %q is %s, want int64 or float64", s.column, t)
	}
	return Shape{Schema: in.Schema, SortedBy: s.column}, nil
}

func sortable(t arrow.DataType) bool { return t.ID() == arrow.INT64 || t.ID() == arrow.FLOAT64 }

func (s sortOperator) Apply(ctx context.Context, env *Env, in Batches) Batches {
	if env.In.SortedBy == s.column {
		return in
	}
	return func(yield func(arrow.RecordBatch, error) bool) {
		position, _ := env.In.find(s.column) // Check found it
		st := &sorter{env: env, position: position, pending: newShelf(env), mergeBytes: min(env.run.reservable/8, 64<<20)}
		// Set aside first, so that a full buffer can never leave the merge without room.
		release, err := env.Reserve(st.mergeBytes)
		if err != nil {
			yield(nil, err)
			return
		}
		defer release()
		defer st.clear()
		sorted, err := st.absorb(ctx, in)
		if err != nil {
			yield(nil, err)
			return
		}
		var done int64
		for batch, err := range sorted {
			if !yield(batch, err) || err != nil {
				return
			}
			done += batch.NumRows()
			env.Progress(done, st.rows)
		}
	}
}

// A sorter works in three steps, so that no step reads memory at random. It
// sorts blocks that fit the processor's cache; merges the blocks into a spill
// whenever they fill its share of the budget; and at last merges the spills or,
// if there are none, the blocks.
type sorter struct {
	env      *Env
	position int // of the key
	// mergeBytes holds the block being made, and later the spills' batches.
	mergeBytes  int64
	rows, bytes int64 // of all blocks so far

	pending      *shelf
	pendingBytes int64
	entries      []sortEntry // of the pending rows
	scratch      []sortEntry
	pieces       []piece
	order        []int32

	blocks   []arrow.RecordBatch
	reserved int64
	releases []func()
	spills   []spill
}

const (
	blockRows       = 16384
	sortBytesPerRow = 2*16 + 4 + 8 // an entry, its copy in the radix sort, its place in the order, and one value
	collectAbove    = 16 << 20     // bytes
	bytesPerArray   = 400          // Arrow's own structures, which outweigh a few rows
)

func heldBytes(batch arrow.RecordBatch) int64 {
	return batchBytes(batch) + bytesPerArray*batch.NumCols()
}

// absorb takes in the whole input, and returns it sorted.
func (s *sorter) absorb(ctx context.Context, in Batches) (Batches, error) {
	for batch, err := range in {
		if err == nil {
			err = s.add(ctx, batch)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := s.endBlock(ctx); err != nil {
		return nil, err
	}
	s.entries, s.scratch, s.order = nil, nil, nil
	if len(s.spills) == 0 {
		return s.mergeBlocks(s.outputRows()), nil
	}
	if err := s.spillBlocks(ctx); err != nil {
		return nil, err
	}
	if err := s.thinSpills(ctx); err != nil {
		return nil, err
	}
	return mergeSpills(s.env, s.position, s.spills, s.outputRows()), nil
}

func (s *sorter) add(ctx context.Context, batch arrow.RecordBatch) error {
	if batch.Column(s.position).NullN() > 0 {
		return fmt.Errorf("column %q has nulls; drop or fill them first", batch.ColumnName(s.position))
	}
	keys, isFloat := words(batch.Column(s.position)), batch.Column(s.position).DataType().ID() == arrow.FLOAT64
	for row := 0; row < len(keys); {
		batch.Retain()
		chunk, n := s.pending.put(batch), min(len(keys)-row, blockRows-len(s.entries))
		s.pieces = append(s.pieces, piece{chunk, int32(row), int32(row + n)})
		s.entries = appendEntries(s.entries, keys[row:row+n], isFloat)
		row += n
		// The rows are held twice while they are put in order.
		s.pendingBytes += 2*heldBytes(batch) + int64(sortBytesPerRow*n)
		if len(s.entries) == blockRows || s.pendingBytes >= s.mergeBytes {
			if err := s.endBlock(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func appendEntries(entries []sortEntry, words []uint64, isFloat bool) []sortEntry {
	first := len(entries)
	entries = slices.Grow(entries, len(words))[:first+len(words)]
	for i, word := range words {
		entries[first+i] = sortEntry{sortKey(word, isFloat), int32(first + i)}
	}
	return entries
}

// endBlock sorts the pending rows into a block, which pins nothing beyond them.
func (s *sorter) endBlock(ctx context.Context) error {
	n := len(s.entries)
	if n == 0 {
		return nil
	}
	s.scratch, s.order = resized(s.scratch, n), resized(s.order, n)
	radixSort(s.entries, s.scratch)
	for i := range s.order {
		s.order[i] = s.entries[i].row
	}
	block, err := s.pending.gather(s.pieces, s.order)
	if err != nil {
		return err
	}
	s.pending.clear()
	s.entries, s.pieces, s.pendingBytes = s.entries[:0], s.pieces[:0], 0
	s.blocks = append(s.blocks, block)
	s.rows += block.NumRows()
	s.bytes += batchBytes(block)
	need := heldBytes(block)
	// A sort can spill and other stages may not be able to, so it leaves them a quarter of what it could take.
	if s.reserved += need; s.reserved > 3*(s.env.run.unreserved()-need) {
		return s.spillBlocks(ctx)
	}
	release, err := s.env.Reserve(need)
	if err != nil {
		return s.spillBlocks(ctx)
	}
	s.releases = append(s.releases, release)
	return nil
}

func (s *sorter) clear() {
	s.pending.clear()
	for _, block := range s.blocks {
		if block != nil {
			block.Release()
		}
	}
	for _, release := range s.releases {
		release()
	}
	s.blocks, s.releases, s.reserved = nil, nil, 0
}

// mergeBlocks hands each block over to the merge, which frees it once it is read.
func (s *sorter) mergeBlocks(batchRows int) Batches {
	runs := make([]sortedRun, len(s.blocks))
	for i := range runs {
		runs[i] = func() (block arrow.RecordBatch, _ error) {
			block, s.blocks[i] = s.blocks[i], nil
			return block, nil
		}
	}
	return merge(s.env, s.position, runs, batchRows)
}

func (s *sorter) spillBlocks(ctx context.Context) error {
	if len(s.blocks) == 0 {
		return nil
	}
	// Go lets garbage grow as large as the live heap, which would double the memory
	// that the sort really takes. Beside so large a spill, a collection costs little.
	if s.reserved > collectAbove {
		defer runtime.GC()
	}
	defer s.clear()
	spill, err := writeSpill(ctx, s.env, s.mergeBlocks(s.spillRows()))
	s.spills = append(s.spills, spill)
	return err
}

// thinSpills merges as few spills as it must for one merge to finish. They are
// neighbours, which keeps the sort stable.
func (s *sorter) thinSpills(ctx context.Context) error {
	for first, width := 0, s.mergeWidth(); len(s.spills) > width; first++ {
		n := min(width, len(s.spills)-width+1)
		if first+n > len(s.spills) {
			first = 0
		}
		merged, err := writeSpill(ctx, s.env, mergeSpills(s.env, s.position, s.spills[first:first+n], s.spillRows()))
		if err != nil {
			return err
		}
		s.spills = slices.Replace(s.spills, first, first+n, merged)
	}
	return nil
}

// mergeWidth is the most spills that one merge keeps open: as many as leave
// their batches large enough to be worth a read.
func (s *sorter) mergeWidth() int { return int(min(max(s.mergeBytes/(96<<10), 64), 256)) }

// spillRows sizes the batches of a spill so that two from each fit a merge's space.
func (s *sorter) spillRows() int {
	perRow := max(1, s.bytes/s.rows)
	return int(min(max(s.mergeBytes/(2*int64(s.mergeWidth())*perRow), 1), int64(s.outputRows())))
}

func (s *sorter) outputRows() int { return rowsPerBatch(s.env.Out.Schema, s.env.BatchRows) }
