package fits

import (
	"context"
	"fmt"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

func (s selection) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	_, fields, err := s.resolve()
	if err != nil {
		return pipeline.Fail(err)
	}
	return func(yield func(arrow.RecordBatch, error) bool) {
		if err := s.stream(ctx, env, fields, yield); err != nil {
			yield(nil, inFile(s.path, err))
		}
	}
}

func (s selection) stream(ctx context.Context, env *pipeline.Env, fields []*field, yield func(arrow.RecordBatch, error) bool) error {
	spans, err := table.Clip(s.spans, s.rows)
	if err != nil {
		return err
	}
	reader, err := s.openRows(ctx, slices.DeleteFunc(slices.Clone(fields), func(f *field) bool { return f == nil })...)
	if err != nil {
		return err
	}
	defer reader.stream.close()
	p := pass{s, env, fields, reader, reader.stream.offset}
	workers := *env
	if p.inOrder() {
		workers.Workers = 1
	}
	var done, total int64
	for _, span := range spans {
		total += span.Last - span.First + 1
	}
	for batch, err := range pipeline.Parallel(ctx, &workers, func(yield func(pipeline.Batches) bool) { p.parts(spans, yield) }) {
		if err != nil {
			return err
		}
		if done += batch.NumRows(); !yield(batch, nil) {
			return nil
		}
		env.Progress(done, total)
	}
	return reader.stream.finish(s.dataEnd)
}

// A pass is one reading of a selection.
type pass struct {
	selection
	env       *pipeline.Env
	sources   []*field // of each column of the output
	reader    *rowReader
	dataStart int64
}

// inOrder reports whether the rows must come through the stream, and so on one worker.
func (p pass) inOrder() bool { return p.reader.stream.packed || p.rowBytes > bufferSize }

// parts makes a part of each batch.
func (p pass) parts(spans []table.Span, yield func(pipeline.Batches) bool) {
	for _, span := range spans {
		for done := span.First - 1; done < span.Last; done += int64(p.env.BatchRows) {
			if !yield(func(yield func(arrow.RecordBatch, error) bool) {
				if batch, err := p.batch(done, min(int64(p.env.BatchRows), span.Last-done)); err != nil {
					yield(nil, err)
				} else {
					pipeline.Lend(batch, yield)
				}
			}) {
				return
			}
		}
	}
}

// batch decodes the rows that follow those that are done.
func (p pass) batch(done, rows int64) (arrow.RecordBatch, error) {
	builder := table.NewBuilder(p.env, int(rows))
	defer builder.Release()
	filled := make([]int, len(p.sources))
	err := p.read(done, rows, func(f *field, r run) error {
		for i := range p.columns {
			if p.sources[i] != f {
				continue
			}
			switch column := &p.columns[i]; column.Kind {
			case table.Float:
				f.floats(r, builder.Floats(i)[filled[i]:])
			case table.Label:
				f.labels(r, column, builder.Ints(i)[filled[i]:])
			default:
				if good, err := f.ints(r, builder.Ints(i)[filled[i]:]); err != nil {
					return fmt.Errorf("%s: %w", p.Place(done+int64(filled[i]+good)+1), err)
				}
			}
			filled[i] += r.count
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i, f := range p.sources {
		if f == nil {
			positions := builder.Ints(i)
			for row := range rows {
				positions[row] = done + row + 1
			}
		}
	}
	return builder.Batch(int(rows)), nil
}

func (p pass) read(done, rows int64, visit runVisitor) error {
	offset := p.dataStart + done*p.rowBytes
	if !p.inOrder() {
		return p.reader.readAt(offset, rows, visit)
	}
	if err := p.reader.stream.skipTo(offset); err != nil {
		return err
	}
	return p.reader.read(rows, visit)
}
