// Package parquet reads and writes Parquet files of numbers.
//
// [Open] reads columns of floats, integers and decimals, in any encoding and any
// compression but LZO and Hadoop's LZ4, and verifies page checksums where a file
// has them. A worker holds one page of each selected column, however large the row group.
package parquet

import (
	"context"
	"fmt"
	"iter"
	"os"
	"slices"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Open reads the footer of a file. Positions in the table are row numbers.
// Columns that do not hold numbers are listed, and fail a plan that selects them.
func Open(path string) (table.Table, error) {
	f, err := readFooter(path)
	if err != nil {
		return nil, err
	}
	return parquetTable{f}, nil
}

// Metadata returns the key-value metadata of a file.
func Metadata(path string) (map[string]string, error) {
	f, err := readFooter(path)
	if err != nil {
		return nil, err
	}
	return f.metadata, nil
}

type parquetTable struct{ *footer }

func (t parquetTable) Path() string { return t.path }

func (t parquetTable) Columns() []table.Info {
	infos := make([]table.Info, len(t.columns))
	for i, c := range t.columns {
		infos[i] = c.Info
	}
	return infos
}

func (t parquetTable) Place(position int64) string { return "row " + strconv.FormatInt(position, 10) }

func (t parquetTable) Select(columns ...table.Column) pipeline.Source {
	return source{t, slices.Clone(columns)}
}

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
	if err != nil {
		return shape, nil, err
	}
	for i, index := range indices {
		if index < 0 {
			continue
		}
		c := s.table.columns[index]
		if c.holds != "" {
			return shape, nil, fmt.Errorf("%s: column %q holds %s, not numbers; choose another column or convert this one", s.table.path, c.Name, c.holds)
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
		var done int64
		for batch, err := range pipeline.Parallel(ctx, env, s.parts(env, file, indices)) {
			if !yield(batch, err) || err != nil {
				return
			}
			done += batch.NumRows()
			env.Progress(done, s.table.rows)
		}
	}
}

func (s source) parts(env *pipeline.Env, file *os.File, indices []int) iter.Seq[pipeline.Batches] {
	return func(yield func(pipeline.Batches) bool) {
		for _, group := range s.table.groups {
			if !yield(s.readGroup(env, file, indices, group)) {
				return
			}
		}
	}
}

func (s source) readGroup(env *pipeline.Env, file *os.File, indices []int, group rowGroup) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		readers := make([]*columnReader, len(indices))
		for i, index := range indices {
			if index >= 0 {
				readers[i] = newColumnReader(s.table.path, file, s.table.columns[index], group.chunks[index], group)
				defer readers[i].close()
			}
		}
		for start := int64(0); start < group.rows; start += int64(env.BatchRows) {
			batch, err := s.readBatch(env, readers, group.before+start, int(min(int64(env.BatchRows), group.rows-start)))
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

func (s source) readBatch(env *pipeline.Env, readers []*columnReader, before int64, rows int) (arrow.RecordBatch, error) {
	builder := table.NewBuilder(env, rows)
	defer builder.Release()
	for i, column := range s.selection {
		var err error
		switch column.Kind {
		case table.Float:
			err = readers[i].floats(builder.Floats(i))
		case table.Int:
			err = readers[i].ints(builder.Ints(i))
		default:
			positions := builder.Ints(i)
			for row := range positions {
				positions[row] = before + int64(row) + 1
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return builder.Batch(rows), nil
}
