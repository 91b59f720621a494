package parquet

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// IsList reports whether a table is a Parquet file in which the named column holds lists of numbers.
func IsList(t table.Table, name string) bool {
	file, isParquet := t.(parquetTable)
	i := table.Find(t.Columns(), name)
	return isParquet && i >= 0 && file.columns[i].holds == lists
}

// Explode returns a table with a row for each element of a row's lists, which repeats the
// row's other values and its position. The lists that are selected together must be equally
// long. A row with empty ones is counted as dropped. Any table but Parquet is returned as it is.
func Explode(t table.Seekable) table.Seekable {
	if file, isParquet := t.(parquetTable); isParquet {
		return listTable{parquetTable: file, spread: -1}
	}
	return t
}

// Spread returns a table in which a column of lists, all as long as the first, is
// followed by a column for each element, and the names of those: NAME[0], NAME[1] and so on.
func Spread(t table.Seekable, name string) (table.Seekable, []string, error) {
	if !IsList(t, name) {
		return nil, nil, fmt.Errorf("%s: column %q does not hold lists of numbers", t.Path(), name)
	}
	l := listTable{parquetTable: t.(parquetTable), spread: table.Find(t.Columns(), name)}
	file, err := l.reopen()
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	reader := newListReader(l.footer, file, l.spread)
	for row := int64(0); row < l.rows && l.elements == nil; row++ {
		first, err := reader.read(row)
		if err != nil {
			return nil, nil, err
		}
		for k := range first {
			l.elements = append(l.elements, fmt.Sprintf("%s[%d]", l.columns[l.spread].Name, k))
		}
	}
	if l.elements == nil {
		return nil, nil, fmt.Errorf("%s: every list in column %q is empty; check the file", t.Path(), name)
	}
	return l, l.elements, nil
}

type listTable struct {
	parquetTable
	// spread is the column whose elements are columns, or -1 if all lists become rows.
	spread   int
	elements []string
}

func (t listTable) Columns() []table.Info {
	infos := t.parquetTable.Columns()
	for _, name := range t.elements {
		infos = append(infos, table.Info{Name: name})
	}
	return infos
}

func (t listTable) Within(spans ...table.Span) table.Table {
	t.parquetTable = t.parquetTable.Within(spans...).(parquetTable)
	return t
}

func (t listTable) Select(columns ...table.Column) pipeline.Source {
	return listSource{t, slices.Clone(columns)}
}

type listSource struct {
	table     listTable
	selection []table.Column
}

func (s listSource) Name() string { return s.table.path }

func (s listSource) Shape(context.Context) (pipeline.Shape, error) {
	shape, _, err := s.resolve()
	return shape, err
}

// listOf returns the list that a column of the table reads, or -1.
func (t listTable) listOf(index int) int {
	switch {
	case index >= len(t.columns):
		return t.spread
	case index >= 0 && t.spread < 0 && t.columns[index].holds == lists:
		return index
	}
	return -1
}

func (s listSource) resolve() (pipeline.Shape, []int, error) {
	shape, indices, err := table.Resolve(s.table, s.selection)
	for i, index := range indices {
		if column := s.selection[i]; s.table.listOf(index) < 0 {
			_, _, plainErr := source{s.table.parquetTable, s.selection[i : i+1]}.resolve()
			err = cmp.Or(err, plainErr)
		} else if column.Kind != table.Float {
			err = cmp.Or(err, fmt.Errorf("%s: column %q holds lists, which can be read only as floats; choose another", s.table.path, cmp.Or(column.From, column.Name)))
		}
	}
	return shape, indices, cmp.Or(s.table.badSpans, err)
}

func (s listSource) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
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
		pipeline.Parallel(ctx, env, func(yield func(pipeline.Batches) bool) {
			for _, group := range s.table.groups {
				var ranges []rowRange
				for _, span := range s.table.spans {
					if r := (rowRange{max(span.First-1, group.before), min(span.Last, group.before+group.rows)}); r.start < r.end {
						ranges = append(ranges, r)
					}
				}
				if len(ranges) > 0 && !yield(s.part(env, file, indices, ranges)) {
					return
				}
			}
		})(yield)
	}
}

// A listScan reads some rows of one row group.
type listScan struct {
	listSource
	env     *pipeline.Env
	indices []int
	plain   []*columnReader // by selected column; nil for a position or a list
	lists   []*listReader   // one for each that is used
	out     [][]int64
}

func (s listSource) part(env *pipeline.Env, file io.ReaderAt, indices []int, ranges []rowRange) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		scan := &listScan{listSource: s, env: env, indices: indices, plain: make([]*columnReader, len(indices)), out: make([][]int64, len(indices))}
		for i, index := range indices {
			if list := s.table.listOf(index); list >= 0 && scan.reader(list) == nil {
				scan.lists = append(scan.lists, newListReader(s.table.footer, file, list))
			} else if list < 0 && index >= 0 {
				scan.plain[i] = newColumnReader(s.table.footer, file, index, &s.selection[i])
			}
		}
		// Rows of hundreds of columns make shorter batches.
		batchRows := max(1, env.BatchRows*16/max(16, len(indices)))
		for _, r := range ranges {
			for row := r.start; row < r.end; row++ {
				if err := scan.add(row, row == ranges[len(ranges)-1].end-1); err != nil {
					yield(nil, err)
					return
				}
				if len(scan.out[0]) >= batchRows && !pipeline.Lend(scan.batch(), yield) {
					return
				}
			}
		}
		if len(scan.out[0]) > 0 {
			pipeline.Lend(scan.batch(), yield)
		}
	}
}

func (s *listScan) reader(index int) *listReader {
	if i := slices.IndexFunc(s.lists, func(r *listReader) bool { return r.index == index }); i >= 0 {
		return s.lists[i]
	}
	return nil
}

// readLists returns how many rows of the output a row of the file makes.
func (s *listScan) readLists(row int64) (int, error) {
	for _, r := range s.lists {
		list, err := r.read(row)
		if err != nil {
			return 0, err
		}
		want := len(s.lists[0].list)
		if s.table.spread >= 0 && len(list) > 0 {
			want = len(s.table.elements)
		}
		if len(list) != want {
			return 0, fmt.Errorf("%s: row %d: column %q has %d values, where %d are expected; make the lists equally long",
				s.table.path, row+1, s.table.columns[r.index].Name, len(list), want)
		}
	}
	if s.table.spread >= 0 || len(s.lists) == 0 {
		return 1, nil
	}
	return len(s.lists[0].list), nil
}

func (s *listScan) add(row int64, last bool) error {
	rows, err := s.readLists(row)
	if err != nil {
		return err
	} else if rows == 0 {
		s.env.Dropped("with empty lists", 1)
	}
	for i, index := range s.indices {
		value := [1]int64{row + 1}
		switch list := s.table.listOf(index); {
		case list == index && list >= 0:
			s.out[i] = append(s.out[i], s.reader(list).list...)
			continue
		case list >= 0:
			if value[0] = missingFloat; len(s.lists[0].list) > 0 {
				value[0] = s.lists[0].list[index-len(s.table.columns)]
			}
		case index >= 0:
			if err = s.plain[i].read(value[:], row); err == nil && last {
				err = s.plain[i].close()
			}
			if err != nil {
				return err
			}
		}
		for range rows {
			s.out[i] = append(s.out[i], value[0])
		}
	}
	return nil
}

func (s *listScan) batch() arrow.RecordBatch {
	rows := len(s.out[0])
	builder := table.NewBuilder(s.env, rows)
	defer builder.Release()
	for i, values := range s.out {
		copy(builder.Ints(i), values)
		s.out[i] = values[:0]
	}
	return builder.Batch(rows)
}
