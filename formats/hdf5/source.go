package hdf5

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Chunks up to this size, the largest that h5py picks, count as a stage's working memory.
const unreservedChunkBytes = 1 << 20

type source struct {
	table  *fileTable
	wanted []table.Column
}

func (s *source) Name() string { return s.table.Path() }

func (s *source) Shape(context.Context) (pipeline.Shape, error) {
	selected, err := s.table.resolve(s.wanted)
	return selected.shape, err
}

func (s *source) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		if err := s.stream(ctx, env, yield); err != nil {
			yield(nil, err)
		}
	}
}

func (s *source) stream(ctx context.Context, env *pipeline.Env, yield func(arrow.RecordBatch, error) bool) error {
	t := s.table
	selected, err := t.resolve(s.wanted)
	if err != nil {
		return err
	}
	f, err := t.reopen()
	if err != nil {
		return fmt.Errorf("%s: %w", t.path, err)
	}
	defer f.close()
	scans := planScans(selected)
	for _, scan := range scans {
		release, err := reserveChunk(env, scan.first.dataset)
		if err != nil {
			return t.columnError(scan.first.name, err)
		}
		defer release()
		if scan.reader, err = f.newRowReader(scan.first.dataset); err != nil {
			return t.columnError(scan.first.name, err)
		}
	}
	total := int64(selected.pace.dataset.rows())
	for done := int64(0); done < total; {
		rows := int(min(int64(env.BatchRows), total-done))
		batch, err := s.readBatch(ctx, env, scans, done, rows)
		if err != nil {
			return err
		}
		if !pipeline.Lend(batch, yield) {
			return nil
		}
		done += int64(rows)
		env.Progress(done, total)
	}
	return nil
}

// reopen refuses a file to which the table's addresses may no longer apply.
func (t *fileTable) reopen() (*file, error) {
	f, err := openFile(t.path)
	if err != nil {
		return nil, err
	}
	if !os.SameFile(f.stat, t.stat) || f.stat.Size() != t.stat.Size() || !f.stat.ModTime().Equal(t.stat.ModTime()) {
		f.close()
		return nil, errors.New("the file has changed since it was opened; run again once it is written")
	}
	return f, nil
}

func reserveChunk(env *pipeline.Env, d *dataset) (release func(), err error) {
	size := d.storage.chunkRows * d.size
	if len(d.storage.filters) == 0 || size <= unreservedChunkBytes {
		return func() {}, nil
	}
	if release, err = env.Reserve(2 * int64(size)); err != nil {
		return nil, fmt.Errorf("decoding chunks of %d bytes: %w", size, err)
	}
	return release, nil
}

// A scan reads one dataset, once, for all the output columns that come from it.
type scan struct {
	first   column
	reader  *rowReader
	outputs []output
}

type output struct {
	member
	index int
}

func planScans(selected selection) []*scan {
	scans := []*scan{{first: selected.pace}}
	for index, c := range selected.columns {
		if c == nil {
			continue
		}
		i := slices.IndexFunc(scans, func(s *scan) bool { return s.first.dataset == c.dataset })
		if i < 0 {
			i, scans = len(scans), append(scans, &scan{first: *c})
		}
		scans[i].outputs = append(scans[i].outputs, output{c.member, index})
	}
	return scans
}

// readBatch reads the rows that follow the first done.
func (s *source) readBatch(ctx context.Context, env *pipeline.Env, scans []*scan, done int64, rows int) (arrow.RecordBatch, error) {
	builder := table.NewBuilder(env, rows)
	defer builder.Release()
	rowError := func(row int, name string, err error) error {
		return fmt.Errorf("%s: %s: column %q: %w", s.table.path, s.table.Place(done+int64(row)+1), name, err)
	}
	for _, scan := range scans {
		for at := 0; at < rows; {
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			}
			stored, err := scan.reader.next(rows - at)
			if err != nil {
				return nil, rowError(at, scan.first.name, err)
			}
			for _, out := range scan.outputs {
				if s.wanted[out.index].Kind == table.Float {
					out.floats(builder.Floats(out.index)[at:], stored)
				} else if row, err := out.ints(builder.Ints(out.index)[at:], stored); err != nil {
					return nil, rowError(at+row, out.name, err)
				}
			}
			at += stored.rows
		}
	}
	for index, w := range s.wanted {
		if w.Kind == table.Position {
			positions := builder.Ints(index)
			for row := range rows {
				positions[row] = done + int64(row) + 1
			}
		}
	}
	return builder.Batch(rows), nil
}
