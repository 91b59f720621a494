package pipeline

import (
	"context"
	"fmt"
	"math"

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
		st := &sorter{env: env, position: position, mergeBytes: min(env.run.reservable/8, 64<<20)}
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

// sorter holds the state of one sort.
type sorter struct {
	env        *Env
	position   int // of the key
	mergeBytes int64
	rows       int64
	bytes      int64

	buffered []arrow.RecordBatch
	reserved int64
	releases []func()
	runs     []spilledRun
}

// sortEntry is a key, mapped so that unsigned order is the column's order, and its row.
type sortEntry struct {
	key uint64
	rowRef
}

const (
	sortBytesPerRow = 2 * 16 // an entry and its copy in the radix sort
	bytesPerArray   = 400    // Arrow's own structures, which outweigh a few rows
)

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
	if len(s.runs) == 0 {
		return s.sortBuffered(s.outputRows()), nil
	}
	if err := s.spillBuffered(ctx); err != nil {
		return nil, err
	}
	return s.mergeAll(ctx)
}

func (s *sorter) add(ctx context.Context, batch arrow.RecordBatch) error {
	if batch.NumRows() == 0 {
		return nil
	}
	if batch.Column(s.position).NullN() > 0 {
		return fmt.Errorf("column %q has nulls; drop or fill them first", batch.ColumnName(s.position))
	}
	batch, err := detach(s.env, batch)
	if err != nil {
		return err
	}
	s.buffered = append(s.buffered, batch)
	s.rows += batch.NumRows()
	s.bytes += batchBytes(batch)
	need := batchBytes(batch) + sortBytesPerRow*batch.NumRows() + bytesPerArray*batch.NumCols()
	// A sort can spill and other stages may not be able to, so it leaves them a quarter of what it could take.
	if s.reserved += need; s.reserved > 3*(s.env.run.unreserved()-need) {
		return s.spillBuffered(ctx)
	}
	release, err := s.env.Reserve(need)
	if err != nil {
		return s.spillBuffered(ctx)
	}
	s.releases = append(s.releases, release)
	return nil
}

func (s *sorter) clear() {
	releaseAll(s.buffered)
	for _, release := range s.releases {
		release()
	}
	s.buffered, s.releases, s.reserved = nil, nil, 0
}

func (s *sorter) spillBuffered(ctx context.Context) error {
	if len(s.buffered) == 0 {
		return nil
	}
	defer s.clear()
	run, err := writeRun(ctx, s.env, s.sortBuffered(s.spillRows()))
	s.runs = append(s.runs, run)
	return err
}

// spillRows sizes the batches of a run so that a merge's worth of them fits its space.
func (s *sorter) spillRows() int {
	perRow := s.bytes/s.rows + 8
	return int(min(max(s.mergeBytes/(2*mergeWidth*perRow), 1), int64(s.outputRows())))
}

func (s *sorter) outputRows() int { return rowsPerBatch(s.env.Out.Schema, s.env.BatchRows) }

func (s *sorter) sortBuffered(batchRows int) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		var rows int64
		for _, batch := range s.buffered {
			rows += batch.NumRows()
		}
		entries := make([]sortEntry, 0, rows)
		var keys []uint64
		for chunk, batch := range s.buffered {
			keys = sortKeys(keys[:0], batch.Column(s.position))
			for row, key := range keys {
				entries = append(entries, sortEntry{key, rowRef{int32(chunk), int32(row)}})
			}
		}
		entries = radixSort(entries)
		picker := newPicker(s.buffered)
		for len(entries) > 0 {
			n := min(batchRows, len(entries))
			batch, err := picker.pick(s.env, entries[:n])
			if err != nil {
				yield(nil, err)
				return
			}
			if entries = entries[n:]; !Lend(batch, yield) {
				return
			}
		}
	}
}

// picker gathers rows from only the batches that hold them, so that the cost
// of an output batch does not grow with the number buffered.
type picker struct {
	batches []arrow.RecordBatch
	places  []int32 // 1 + the place in used, or 0
	used    []arrow.RecordBatch
	refs    []rowRef
}

func newPicker(batches []arrow.RecordBatch) *picker {
	return &picker{batches: batches, places: make([]int32, len(batches))}
}

func (p *picker) pick(env *Env, entries []sortEntry) (arrow.RecordBatch, error) {
	p.used, p.refs = p.used[:0], p.refs[:0]
	for _, e := range entries {
		if p.places[e.chunk] == 0 {
			p.used = append(p.used, p.batches[e.chunk])
			p.places[e.chunk] = int32(len(p.used))
		}
		p.refs = append(p.refs, rowRef{p.places[e.chunk] - 1, e.row})
	}
	for _, e := range entries {
		p.places[e.chunk] = 0
	}
	return gatherBatch(env, p.used, p.refs)
}

func sortKeys(keys []uint64, column arrow.Array) []uint64 {
	const sign = 1 << 63
	isFloat := column.DataType().ID() == arrow.FLOAT64
	for _, bits := range arrow.GetData[uint64](denseBytes(column)) {
		switch value := math.Float64frombits(bits); {
		case !isFloat:
			bits ^= sign
		case math.IsNaN(value):
			bits = math.MaxUint64
		case value < 0:
			bits = ^bits
		default:
			bits |= sign // which also makes -0 equal to 0
		}
		keys = append(keys, bits)
	}
	return keys
}

// radixSort is stable, and skips the digits in which all keys agree.
func radixSort(entries []sortEntry) []sortEntry {
	const digitBits, digitMask = 11, 1<<11 - 1
	var varying uint64
	for _, e := range entries {
		varying |= e.key ^ entries[0].key
	}
	scratch := make([]sortEntry, len(entries))
	for shift := 0; shift < 64; shift += digitBits {
		if varying>>shift&digitMask == 0 {
			continue
		}
		var starts [digitMask + 1]int
		for _, e := range entries {
			starts[e.key>>shift&digitMask]++
		}
		total := 0
		for digit, count := range starts {
			starts[digit], total = total, total+count
		}
		for _, e := range entries {
			digit := e.key >> shift & digitMask
			scratch[starts[digit]] = e
			starts[digit]++
		}
		entries, scratch = scratch, entries
	}
	return entries
}
