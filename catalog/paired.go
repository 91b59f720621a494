package catalog

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A paired table has the columns of two tables whose rows match one to one.
type paired struct {
	table.Seekable // the first, whole
	second         table.Seekable
	// keys are columns of both, which must agree in every row.
	keys []string
	// views are the two tables, or what Within has left of them.
	views [2]table.Table
}

// pair joins two tables, to be checked by those of the keys that both have.
func pair(first, second table.Seekable, keys []string) (table.Seekable, error) {
	rows, _ := first.Rows()
	if others, _ := second.Rows(); others != rows {
		return nil, fmt.Errorf("%s: has %d rows, but %s has %d; take both from the same release, with no rows removed",
			first.Path(), rows, second.Path(), others)
	}
	keys = slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
		return table.Find(first.Columns(), key) < 0 || table.Find(second.Columns(), key) < 0
	})
	return paired{first, second, keys, [2]table.Table{first, second}}, nil
}

func (p paired) inFirst(name string) bool { return table.Find(p.Seekable.Columns(), name) >= 0 }

func (p paired) Columns() []table.Info {
	others := slices.DeleteFunc(slices.Clone(p.second.Columns()), func(c table.Info) bool { return p.inFirst(c.Name) })
	return slices.Concat(p.Seekable.Columns(), others)
}

func (p paired) Within(spans ...table.Span) table.Table {
	p.views = [2]table.Table{p.Seekable.Within(spans...), p.second.Within(spans...)}
	return p
}

func (p paired) Select(columns ...table.Column) pipeline.Source {
	s := pairedSource{paired: p, selection: slices.Clone(columns)}
	var parts [2][]table.Column
	for side := range parts {
		parts[side] = []table.Column{{Name: "paired position", Kind: table.Position}}
		for i, key := range p.keys {
			parts[side] = append(parts[side], table.Column{Name: "paired key " + strconv.Itoa(i), From: key})
		}
	}
	for _, column := range columns {
		side := 1
		if column.Kind == table.Position || p.inFirst(cmp.Or(column.From, column.Name)) {
			side = 0
		}
		s.origins = append(s.origins, [2]int{side, len(parts[side])})
		parts[side] = append(parts[side], column)
	}
	for side, view := range p.views {
		s.sources[side] = view.Select(parts[side]...)
	}
	return s
}

type pairedSource struct {
	paired
	selection []table.Column
	// sources yield the position, the keys, and then their share of the selection.
	sources [2]pipeline.Source
	origins [][2]int // the source and column of each selected column
}

func (s pairedSource) Name() string { return s.Path() }

func (s pairedSource) Shape(ctx context.Context) (pipeline.Shape, error) {
	shape, _, err := table.Resolve(s.paired, s.selection)
	for _, source := range s.sources {
		if err == nil {
			_, err = source.Shape(ctx)
		}
	}
	return shape, err
}

func (s pairedSource) read(ctx context.Context, env *pipeline.Env, side int) pipeline.Batches {
	inner := *env
	var err error
	if inner.Out, err = s.sources[side].Shape(ctx); err != nil {
		return pipeline.Fail(err)
	}
	if side == 1 {
		// One worker queues nothing, so the stage keeps to its share of the budget.
		inner.Workers = 1
	}
	return s.sources[side].Read(ctx, &inner)
}

// Read cuts the batches of each table wherever one of the other's ends.
func (s pairedSource) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		next, stop := iter.Pull2(s.read(ctx, env, 1))
		defer stop()
		var second arrow.RecordBatch
		var used int64 // rows of second
		for first, err := range s.read(ctx, env, 0) {
			for done := int64(0); err == nil && done < first.NumRows(); {
				if second == nil || used == second.NumRows() {
					var ok bool
					if second, err, ok = next(); !ok {
						err = fmt.Errorf("%s: ends before %s does; fetch it again", s.second.Path(), s.Path())
					}
					used = 0
					continue
				}
				rows := min(first.NumRows()-done, second.NumRows()-used)
				var joined arrow.RecordBatch
				joined, err = s.join(env, [2]arrow.RecordBatch{first.NewSlice(done, done+rows), second.NewSlice(used, used+rows)})
				if err == nil && !pipeline.Lend(joined, yield) {
					return
				}
				done, used = done+rows, used+rows
			}
			if err != nil {
				yield(nil, err)
				return
			}
		}
		// A reader may find damage only at the end of its file.
		for {
			_, err, ok := next()
			if err != nil {
				yield(nil, err)
			}
			if err != nil || !ok {
				return
			}
		}
	}
}

// join releases two batches of one length, and returns the selection from them.
func (s pairedSource) join(env *pipeline.Env, parts [2]arrow.RecordBatch) (arrow.RecordBatch, error) {
	defer parts[0].Release()
	defer parts[1].Release()
	for i, key := range s.keys {
		others := parts[1].Column(i + 1).(*array.Float64).Float64Values()
		for row, value := range parts[0].Column(i + 1).(*array.Float64).Float64Values() {
			if value != others[row] {
				position := parts[0].Column(0).(*array.Int64).Value(row)
				return nil, fmt.Errorf("%s: %s: %s is %.0f, but %.0f in %s; take both from the same release, with the rows in their order",
					s.Path(), s.Place(position), key, value, others[row], s.second.Path())
			}
		}
	}
	columns := make([]arrow.Array, len(s.origins))
	for i, origin := range s.origins {
		columns[i] = parts[origin[0]].Column(origin[1])
	}
	return array.NewRecordBatch(env.Out.Schema, columns, parts[0].NumRows()), nil
}
