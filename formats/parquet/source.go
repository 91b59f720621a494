package parquet

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"sort"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	// partRows is the least that makes a worker's turn worth its cost.
	partRows = 1 << 15
	// relayRows is the most that one worker reads alone, and so may queue: PyArrow's usual row group.
	relayRows = 1 << 20
)

type source struct {
	table     parquetTable
	selection []table.Column
}

func (s source) Name() string { return s.table.path }

func (s source) Shape(context.Context) (pipeline.Shape, error) {
	shape, _, err := s.resolve()
	return shape, err
}

func (s source) resolve() (pipeline.Shape, []int, error) {
	shape, indices, err := table.Resolve(s.table, s.selection)
	if err = cmp.Or(s.table.badSpans, err); err != nil {
		return shape, nil, err
	}
	for i, index := range indices {
		if index < 0 {
			continue
		}
		c, wanted := s.table.columns[index], numbers
		if s.selection[i].Kind == table.Label {
			wanted = text
		}
		if c.holds != wanted && (c.holds != numbers || !c.alwaysNull) {
			return shape, nil, fmt.Errorf("%s: column %q holds %s, not %s; choose another column or convert this one", s.table.path, c.Name, c.holds, wanted)
		}
		if shape.SortedBy == "" && c.sorted {
			shape.SortedBy = s.selection[i].Name
		}
	}
	return shape, indices, nil
}

func (s source) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		_, indices, err := s.resolve()
		if err != nil {
			yield(nil, err)
			return
		}
		file, err := s.table.reopen()
		if err != nil {
			yield(nil, err)
			return
		}
		defer file.Close()
		var done, total int64
		for _, span := range s.table.spans {
			total += span.Last - span.First + 1
		}
		for batch, err := range pipeline.Parallel(ctx, env, scan{s, env, file, indices}.parts) {
			if !yield(batch, err) || err != nil {
				return
			}
			done += batch.NumRows()
			env.Progress(done, total)
		}
	}
}

// A scan is one reading of a source.
type scan struct {
	source
	env     *pipeline.Env
	file    io.ReaderAt
	indices []int
}

// parts cuts the spans at the ends of row groups, and shares out whole groups.
func (s scan) parts(yield func(pipeline.Batches) bool) {
	var ranges []rowRange
	var rows, groupEnd int64
	flush := func() bool {
		part, giant := ranges, rows > relayRows && s.env.Workers > 1
		if ranges, rows = nil, 0; giant {
			return s.relay(part, yield)
		}
		return len(part) == 0 || yield(s.alone(part))
	}
	groups := s.table.groups
	for _, span := range s.table.spans {
		for start := span.First - 1; start < span.Last; {
			if start >= groupEnd {
				if rows >= partRows && !flush() {
					return
				}
				groups = groups[sort.Search(len(groups), func(i int) bool { return groups[i].before > start })-1:]
				groupEnd = groups[0].before + groups[0].rows
			}
			end := min(span.Last, groupEnd)
			ranges, rows, start = append(ranges, rowRange{start, end}), rows+end-start, end
		}
	}
	flush()
}

// cut regroups ranges into sets of so many rows, and a last one of the rest. It says which is the last.
func cut(ranges []rowRange, rows int) iter.Seq2[[]rowRange, bool] {
	return func(yield func([]rowRange, bool) bool) {
		var set []rowRange
		room := int64(rows)
		for _, r := range ranges {
			for r.start < r.end {
				if room == 0 {
					if !yield(set, false) {
						return
					}
					set, room = nil, int64(rows)
				}
				end := r.start + min(room, r.end-r.start)
				set, room, r.start = append(set, rowRange{r.start, end}), room-(end-r.start), end
			}
		}
		yield(set, true)
	}
}

// A draft is a batch whose columns are being read.
type draft struct {
	*table.Builder
	ranges []rowRange
	rows   int
}

func (s scan) newDraft(ranges []rowRange) draft {
	rows := 0
	for _, r := range ranges {
		rows += int(r.end - r.start)
	}
	return draft{table.NewBuilder(s.env, rows), ranges, rows}
}

// newReaders has a nil reader for a position.
func (s scan) newReaders() []*columnReader {
	readers := make([]*columnReader, len(s.indices))
	for i, index := range s.indices {
		if index >= 0 {
			readers[i] = newColumnReader(s.table.footer, s.file, index, &s.selection[i])
		}
	}
	return readers
}

// fill reads one column. With last, it also closes the reader.
func (d draft) fill(column int, reader *columnReader, last bool) error {
	out := d.Ints(column)
	for _, r := range d.ranges {
		part := out[:r.end-r.start]
		if out = out[len(part):]; reader == nil {
			for i := range part {
				part[i] = r.start + int64(i) + 1
			}
		} else if err := reader.read(part, r.start); err != nil {
			return err
		}
	}
	if last && reader != nil {
		return reader.close()
	}
	return nil
}

// alone is a part that one worker reads, a batch at a time.
func (s scan) alone(ranges []rowRange) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		readers := s.newReaders()
		read := func(ranges []rowRange, last bool) (arrow.RecordBatch, error) {
			d := s.newDraft(ranges)
			defer d.Release()
			for i, reader := range readers {
				if err := d.fill(i, reader, last); err != nil {
					return nil, err
				}
			}
			return d.Batch(d.rows), nil
		}
		for ranges, last := range cut(ranges, s.env.BatchRows) {
			batch, err := read(ranges, last)
			if err != nil {
				yield(nil, err)
				return
			}
			if !pipeline.Lend(batch, yield) {
				return
			}
		}
	}
}

// relay shares a giant row group among the workers. A page can be decoded only in
// order, so each part reads a few batches one column after another, and hands each
// column's reader on to the next part, which follows one column behind.
func (s scan) relay(ranges []rowRange, yield func(pipeline.Batches) bool) bool {
	const legBytes = 1 << 20
	batches := max(1, legBytes/(8*len(s.indices)*s.env.BatchRows))
	from := s.newBatons()
	for i, reader := range s.newReaders() {
		from[i] <- reader
	}
	for ranges, last := range cut(ranges, batches*s.env.BatchRows) {
		to := s.newBatons()
		if !yield(s.leg(ranges, last, from, to)) {
			return false
		}
		from = to
	}
	return true
}

func (s scan) newBatons() []chan *columnReader {
	batons := make([]chan *columnReader, len(s.indices))
	for i := range batons {
		batons[i] = make(chan *columnReader, 1)
	}
	return batons
}

// leg passes on every reader before it yields, so that it never keeps another part waiting on the budget.
func (s scan) leg(ranges []rowRange, last bool, from, to []chan *columnReader) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		var drafts []draft
		defer func() {
			for _, d := range drafts {
				d.Release()
			}
		}()
		err := guard(func() {
			for ranges := range cut(ranges, s.env.BatchRows) {
				drafts = append(drafts, s.newDraft(ranges))
			}
		})
		for i := range from {
			reader := <-from[i]
			for j := 0; j < len(drafts) && err == nil; j++ {
				err = drafts[j].fill(i, reader, last && j == len(drafts)-1)
			}
			to[i] <- reader
		}
		if err != nil {
			yield(nil, err)
			return
		}
		for _, d := range drafts {
			if !pipeline.Lend(d.Batch(d.rows), yield) {
				return
			}
		}
	}
}
