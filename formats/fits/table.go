// Package fits reads and writes FITS binary tables, and the HEALPix maps that
// are stored in them.
//
// A file may be gzipped, whatever its name. Its first BINTABLE extension is the
// one that is read. Reading always goes on to the end of the file, so one that is
// cut off, or fails gzip's checksum, is an error.
package fits

import (
	"context"
	"fmt"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Open reads the headers of a file, and returns its first binary table.
//
// Columns with one logical, integer or floating-point value in a row can be
// selected. TSCAL and TZERO are applied, and TNULL marks a missing value. Columns
// of other types are listed, but cannot be selected.
func Open(path string) (table.Table, error) {
	l, _, err := readLayout(path)
	if err != nil {
		return nil, inFile(path, err)
	}
	return binaryTable{l}, nil
}

type binaryTable struct{ *layout }

func (t binaryTable) Path() string { return t.path }

func (t binaryTable) Columns() []table.Info { return infos(t.fields) }

func (binaryTable) Place(position int64) string { return fmt.Sprintf("row %d", position) }

func (t binaryTable) Select(columns ...table.Column) pipeline.Source {
	return selection{t, slices.Clone(columns)}
}

type selection struct {
	binaryTable
	columns []table.Column
}

func (s selection) Name() string { return s.path }

func (s selection) Shape(context.Context) (pipeline.Shape, error) {
	shape, _, err := s.resolve()
	return shape, err
}

// resolve returns the field behind each column of the output, nil for a position.
func (s selection) resolve() (pipeline.Shape, []*field, error) {
	shape, indices, err := table.Resolve(s.binaryTable, s.columns)
	if err != nil {
		return shape, nil, err
	}
	fields := make([]*field, len(indices))
	for i, index := range indices {
		if index < 0 {
			continue
		}
		f := s.fields[index]
		if err := f.checkNumbers(); err != nil {
			return shape, nil, inFile(s.path, err)
		}
		if f.repeat != 1 {
			return shape, nil, fmt.Errorf("%s: column %q holds a vector in each row (TFORM %q); choose a column of single numbers", s.path, f.Name, f.form)
		}
		fields[i] = f
	}
	return shape, fields, nil
}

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
	reader, err := s.openRows(ctx, slices.DeleteFunc(slices.Clone(fields), func(f *field) bool { return f == nil })...)
	if err != nil {
		return err
	}
	defer reader.stream.close()
	for done := int64(0); done < s.rows; {
		rows := min(int64(env.BatchRows), s.rows-done)
		batch, err := s.batch(env, reader, fields, done, int(rows))
		if err != nil {
			return err
		}
		if !pipeline.Lend(batch, yield) {
			return nil
		}
		done += rows
		env.Progress(done, s.rows)
	}
	return reader.stream.finish(s.dataEnd)
}

// batch decodes the rows that follow those that are done.
func (s selection) batch(env *pipeline.Env, reader *rowReader, fields []*field, done int64, rows int) (arrow.RecordBatch, error) {
	builder := table.NewBuilder(env, rows)
	defer builder.Release()
	filled := make([]int, len(fields))
	err := reader.read(int64(rows), func(f *field, r run) error {
		for i, column := range s.columns {
			if fields[i] != f {
				continue
			}
			if column.Kind == table.Float {
				f.floats(r, builder.Floats(i)[filled[i]:])
			} else if good, err := f.ints(r, builder.Ints(i)[filled[i]:]); err != nil {
				return fmt.Errorf("%s: %w", s.Place(done+int64(filled[i]+good)+1), err)
			}
			filled[i] += r.count
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i, f := range fields {
		if f == nil {
			positions := builder.Ints(i)
			for row := range rows {
				positions[row] = done + int64(row) + 1
			}
		}
	}
	return builder.Batch(rows), nil
}
