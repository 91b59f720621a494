package buckets

import (
	"context"
	"errors"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"golang.org/x/sync/semaphore"

	"github.com/sirenflow/sirenflow/pipeline"
)

// Sorted returns the rows from that index on, in order. Rows with equal keys
// keep the order in which they were added.
func (s *Sorter) Sorted(from int64) pipeline.Source { return s.Between(from, s.Rows()) }

// Between is [Sorter.Sorted] for the rows before an end, past whose bucket it reads nothing.
func (s *Sorter) Between(from, end int64) pipeline.Source {
	s.buffers = nil
	source, before := sorted{Sorter: s, from: from, skip: from, total: end}, int64(0)
	for i, b := range s.current().Buckets {
		if len(source.files) == 0 && source.skip >= b.Rows {
			source.skip -= b.Rows
		} else if b.Rows > 0 && before < end {
			file := bucketFile{path: s.path(i), number: i, schema: s.schema, bucket: b}
			if s.joined != nil {
				file.parts = s.joined[i]
			}
			source.files = append(source.files, file)
		}
		before += b.Rows
	}
	return source
}

type sorted struct {
	*Sorter
	files       []bucketFile
	from, total int64
	skip        int64 // rows of the first file
}

func (s sorted) Name() string { return "Sorted(" + s.column + ")" }

func (s sorted) Shape(context.Context) (pipeline.Shape, error) {
	if s.from < 0 || s.from > s.total || s.total > s.Rows() {
		return pipeline.Shape{}, fmt.Errorf("cannot start at row %d of %d", s.from, s.total)
	}
	return pipeline.Shape{Schema: s.schema, SortedBy: s.column}, nil
}

// memory is the bytes with which a bucket is put in order without a spill.
func (f bucketFile) memory() int64 {
	// Besides the rows, a sort holds one block of them twice more, with its keys.
	const blockRows, keyBytes = 1 << 14, 48
	rowBytes := int64(8 * f.schema.NumFields())
	reading := int64(maxFrameBytes(maxFrameRows, f.schema.NumFields()))
	if !f.Unsorted {
		return reading
	}
	return reading + f.Rows*rowBytes*9/8 + min(f.Rows, blockRows)*(2*rowBytes+keyBytes)
}

// Crowding is the most disk, in bytes, that one bucket adds while its rows are
// written elsewhere: it is freed only whole, and spills if it is large for the budget.
func (s *Sorter) Crowding(budget int64) (bytes int64) {
	for _, b := range s.current().Buckets {
		own := b.Rows * 8 * int64(s.schema.NumFields())
		if (bucketFile{schema: s.schema, bucket: b}).memory() > budget/2 {
			own *= 2
		}
		bytes = max(bytes, own)
	}
	return bytes
}

func (s sorted) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		var largest int64
		for _, file := range s.files {
			largest = max(largest, file.memory())
		}
		budget, release, err := reserveUpTo(env, largest*int64(min(env.Workers, len(s.files))))
		if err != nil {
			yield(nil, err)
			return
		}
		defer release()
		// Buckets take their shares in order, so none waits for a later one. A large one runs alone.
		shares := semaphore.NewWeighted(budget)
		parts := func(yield func(pipeline.Batches) bool) {
			skip := s.skip
			for _, file := range s.files {
				share := min(file.memory(), budget)
				if err := shares.Acquire(ctx, share); err != nil {
					yield(pipeline.Fail(context.Cause(ctx)))
					return
				}
				rows := skipping(skip, s.inOrder(ctx, env, file, share))
				if skip = 0; !yield(func(yield func(arrow.RecordBatch, error) bool) {
					defer shares.Release(share)
					rows(yield)
				}) {
					return
				}
			}
		}
		done := s.from
		for batch, err := range pipeline.Parallel(ctx, env, parts) {
			if err == nil && done+batch.NumRows() > s.total {
				if done < s.total {
					pipeline.Lend(batch.NewSlice(0, s.total-done), yield)
				}
				return
			}
			if !yield(batch, err) || err != nil {
				return
			}
			done += batch.NumRows()
			env.Progress(done, s.total)
		}
	}
}

// inOrder sorts one bucket in a plan of its own, which spills what its share cannot hold.
func (s sorted) inOrder(ctx context.Context, env *pipeline.Env, file bucketFile, share int64) pipeline.Batches {
	if !file.Unsorted {
		return file.Read(ctx, env)
	}
	return func(yield func(arrow.RecordBatch, error) bool) {
		// A plan keeps over two fifths of its budget for queues and other stages, and this one has neither.
		options := pipeline.Options{Workers: 1, Memory: max(share*7/4, 1<<20), BatchRows: env.BatchRows, TempDir: s.dir, Allocator: env.Alloc}
		if share == file.memory() {
			// The bucket is known to fit, and a tight budget would only make its blocks small.
			options.Memory = max(4*share, 64<<20)
		}
		out := &relay{yield: yield}
		report, err := pipeline.Run(ctx, options, file, out, pipeline.SortBy(s.column))
		for _, stage := range report.Stages {
			env.Spilled(stage.SpilledBytes)
		}
		if err != nil && !out.unwanted {
			yield(nil, err)
		}
	}
}

// relay is a sink that hands its rows to the consumer of another plan.
type relay struct {
	yield    func(arrow.RecordBatch, error) bool
	unwanted bool
}

func (*relay) Name() string { return "Relay" }

func (*relay) Check(pipeline.Shape) error { return nil }

func (r *relay) Write(_ context.Context, _ *pipeline.Env, in pipeline.Batches) error {
	for batch, err := range in {
		if err != nil {
			return err
		}
		if r.unwanted = !r.yield(batch, nil); r.unwanted {
			return errors.New("no more rows are wanted")
		}
	}
	return nil
}

// skipping leaves out the first rows of a stream.
func skipping(rows int64, in pipeline.Batches) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		left := rows
		for batch, err := range in {
			switch {
			case err != nil || left == 0:
				if !yield(batch, err) {
					return
				}
			case left >= batch.NumRows():
				left -= batch.NumRows()
			default:
				if !pipeline.Lend(batch.NewSlice(left, batch.NumRows()), yield) {
					return
				}
				left = 0
			}
		}
	}
}
