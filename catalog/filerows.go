package catalog

import (
	"context"
	"fmt"
	"iter"
	"math/bits"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	// A file with less than smallBytes to decode is one worker's job.
	smallBytes = 8 << 20
	// Row groups are joined into jobs of at least jobRows.
	jobRows = 1 << 16
)

// fileRows is the source of a view's rows past a mark, as the files have them.
// The position of each carries the index of its file in its high bits.
type fileRows struct {
	*Catalog
	after Mark
	// places are those of the needed files among the pieces, once a pass has begun.
	places *places
}

// positionBits leaves room for 10^12 rows in each of a million files.
func (c *Catalog) positionBits() int { return 63 - bits.Len(uint(len(c.files)-1)) }

// locate splits a position of [fileRows].
func (c *Catalog) locate(position int64) (index int, within int64) {
	shift := c.positionBits()
	return int(position >> shift), position - position>>shift<<shift
}

func positionsOf(batch arrow.RecordBatch) []int64 {
	return batch.Column(int(batch.NumCols()) - 1).(*array.Int64).Int64Values()
}

func (s fileRows) Name() string {
	if len(s.files) == 1 {
		return s.files[0].path
	}
	return "catalogue files"
}

func (s fileRows) Shape(ctx context.Context) (pipeline.Shape, error) {
	shape, err := s.model.table.Select(s.model.selection...).Shape(ctx)
	return pipeline.Shape{Schema: shape.Schema}, err
}

func (s fileRows) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		s, all := s, s.needed()
		s.places = s.newPlaces(all)
		needed := s.places.touched(all)
		progress := s.newProgress(needed)
		start, _ := slices.BinarySearch(needed, s.after.File)
		for left := needed[start:]; len(left) > 0; {
			count := slices.IndexFunc(left, s.needsAllWorkers)
			if count < 0 {
				count = len(left)
			}
			shared := count > 1
			batches := s.readAlone(ctx, env, left[0])
			if shared {
				batches = pipeline.Parallel(ctx, env, s.jobs(ctx, env, left[:count]))
			}
			for batch, err := range batches {
				if !yield(batch, err) || err != nil {
					return
				}
				if shared && batch.NumRows() > 0 {
					env.Progress(progress.at(positionsOf(batch)[batch.NumRows()-1]), progress.total)
				}
			}
			left = left[max(1, count):]
		}
		if err := s.checkStatedRows(ctx, all); err != nil {
			yield(nil, err)
		} else if len(needed) > 1 {
			env.Progress(progress.total, progress.total)
		}
	}
}

// isSmall allows for a reader of blocks decoding only the selected columns.
func (s fileRows) isSmall(f *file, columns int) bool {
	return f.given == nil && f.stamp.Bytes*int64(len(s.model.selection)-1)/int64(max(1, columns)) < smallBytes
}

// needsAllWorkers is true of a large file that only its own reader can divide.
func (s fileRows) needsAllWorkers(i int) bool {
	f := s.files[i]
	return !f.hasBlocks() && (f.given != nil || f.stamp.Bytes >= smallBytes)
}

// open returns a file with the spans that are left to read of it.
func (s fileRows) open(i int) (*reading, []table.Span, error) {
	r, err := s.reading(i)
	if err != nil {
		return nil, nil, err
	}
	var after int64
	if i == s.after.File {
		after = s.after.Position
	}
	return r, s.places.cut(i, r, s.spans(s.files[i], r), after), nil
}

func (r *reading) source(spans []table.Span) pipeline.Source {
	var joined []table.Span
	for _, span := range spans {
		if last := len(joined) - 1; last >= 0 && joined[last].Last+1 == span.First {
			joined[last].Last = span.Last
		} else {
			joined = append(joined, span)
		}
	}
	if len(joined) == 1 && joined[0] == table.After(0) {
		return r.table.Select(r.selection...)
	}
	return r.table.Within(joined...).Select(r.selection...)
}

// readAlone leaves the stage's workers to the file's own reader.
func (s fileRows) readAlone(ctx context.Context, env *pipeline.Env, i int) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		r, spans, err := s.open(i)
		if err != nil {
			yield(nil, err)
		}
		if len(spans) == 0 {
			return
		}
		for batch, err := range r.source(spans).Read(ctx, env) {
			if err != nil {
				yield(nil, err)
				return
			}
			if !pipeline.Lend(s.tagged(env, batch, i), yield) {
				return
			}
		}
	}
}

// jobs are small files, which are also opened in parallel, and the row groups of large ones.
func (s fileRows) jobs(ctx context.Context, env *pipeline.Env, indices []int) iter.Seq[pipeline.Batches] {
	return func(yield func(pipeline.Batches) bool) {
		columns := len(s.model.table.Columns())
		for _, i := range indices {
			if f := s.files[i]; !f.hasBlocks() || s.isSmall(f, columns) {
				if !yield(s.wholeFileJob(ctx, env, i)) {
					return
				}
				continue
			}
			r, spans, err := s.open(i)
			if err != nil {
				yield(pipeline.Fail(err))
				return
			}
			for len(spans) > 0 {
				count := 0
				for rows := int64(0); count < len(spans) && rows < jobRows; count++ {
					rows += spans[count].Last - spans[count].First + 1
				}
				if !yield(s.job(ctx, env, i, r.source(spans[:count]))) {
					return
				}
				spans = spans[count:]
			}
		}
	}
}

func (s fileRows) wholeFileJob(ctx context.Context, env *pipeline.Env, i int) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		if r, spans, err := s.open(i); err != nil {
			yield(nil, err)
		} else if len(spans) > 0 {
			s.job(ctx, env, i, r.source(spans))(yield)
		}
	}
}

// job reads in a plan of its own, which queues nothing and keeps its progress to itself.
func (s fileRows) job(ctx context.Context, env *pipeline.Env, i int, source pipeline.Source) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		wanted := true
		sink := forward(func(batch arrow.RecordBatch) bool {
			wanted = false // and stays so if the consumer panics
			wanted = pipeline.Lend(s.tagged(env, batch, i), yield)
			return wanted
		})
		_, err := pipeline.Run(ctx, pipeline.Options{Workers: 1, BatchRows: env.BatchRows, Allocator: env.Alloc}, source, sink)
		if err != nil && wanted {
			yield(nil, err)
		}
	}
}

// forward is a sink that hands on batches for as long as they are wanted.
type forward func(arrow.RecordBatch) bool

func (forward) Name() string { return "Forward" }

func (forward) Check(pipeline.Shape) error { return nil }

func (f forward) Write(_ context.Context, _ *pipeline.Env, in pipeline.Batches) error {
	for batch, err := range in {
		if err != nil || !f(batch) {
			return err
		}
	}
	return nil
}

// tagged returns a batch that the caller owns, with the file's index in its positions.
func (s fileRows) tagged(env *pipeline.Env, batch arrow.RecordBatch, i int) arrow.RecordBatch {
	if i == 0 {
		batch.Retain()
		return batch
	}
	positions, tag := positionsOf(batch), int64(i)<<s.positionBits()
	buffer := memory.NewResizableBuffer(env.Alloc)
	defer buffer.Release()
	buffer.Resize(8 * len(positions))
	values := arrow.GetData[int64](buffer.Bytes())
	for row, position := range positions {
		values[row] = tag | position
	}
	data := array.NewData(arrow.PrimitiveTypes.Int64, len(positions), []*memory.Buffer{nil, buffer}, nil, 0, 0)
	defer data.Release()
	column := array.MakeFromData(data)
	defer column.Release()
	columns := slices.Clone(batch.Columns())
	columns[len(columns)-1] = column
	return array.NewRecordBatch(env.Out.Schema, columns, batch.NumRows())
}

// checkStatedRows counts the rows of each HATS catalogue of which no partition is skipped.
func (c *Catalog) checkStatedRows(ctx context.Context, needed []int) error {
	for _, h := range c.hats {
		own := slices.DeleteFunc(slices.Clone(needed), func(i int) bool { return c.files[i].hats != h })
		if h.rows < 0 || len(own) < h.files || c.piece.index != 0 {
			continue
		}
		// A pass that was resumed has yet to see the earlier partitions.
		counts := make([]int64, len(own))
		err := inParallel(ctx, len(own), func(i int) (err error) {
			counts[i], err = c.rowsIn(own[i])
			return err
		})
		if err != nil {
			return err
		}
		var rows int64
		for _, count := range counts {
			rows += count
		}
		if rows != h.rows {
			return fmt.Errorf("%s: the partitions hold %d rows, but hats_nrows is %d; download the catalogue again, or correct that property if you changed it on purpose",
				h.dir, rows, h.rows)
		}
	}
	return nil
}

// progress turns positions into the bytes of the needed files that lie before them.
type progress struct {
	*Catalog
	before []int64 // by file
	total  int64
}

func (f *file) weight() int64 {
	if f.given != nil {
		return 8 * *f.rows.Load()
	}
	return f.stamp.Bytes
}

func (c *Catalog) newProgress(needed []int) progress {
	p := progress{Catalog: c, before: make([]int64, len(c.files))}
	for _, i := range needed {
		p.before[i] = p.total
		p.total += c.files[i].weight()
	}
	return p
}

func (p progress) at(position int64) int64 {
	i, within := p.locate(position)
	f := p.files[i]
	return p.before[i] + int64(float64(f.weight())*min(1, float64(within)/float64(max(1, *f.rows.Load()))))
}
