package pipeline

import (
	"context"
	"errors"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// A Column is a named slice of numbers, for [FromColumns].
type Column struct {
	field  arrow.Field
	values []byte
}

// Values makes a column in a unit such as "deg", or "" for none. The slice is
// not copied, and must not change while a plan reads it.
func Values[T Number](name, unit string, values []T) Column {
	return Column{Field[T](name, unit), arrow.GetBytes(values)}
}

// FromColumns is a source of rows that are already in memory.
func FromColumns(columns ...Column) Source { return columnSource(columns) }

type columnSource []Column

func (columnSource) Name() string { return "FromColumns" }

func (s columnSource) Shape(context.Context) (Shape, error) {
	if len(s) == 0 {
		return Shape{}, errors.New("no columns")
	}
	fields := make([]arrow.Field, len(s))
	for i, column := range s {
		if len(column.values) != len(s[0].values) {
			return Shape{}, fmt.Errorf("column %q has %d rows, but %q has %d",
				column.field.Name, len(column.values)/8, s[0].field.Name, len(s[0].values)/8)
		}
		fields[i] = column.field
	}
	return Shape{Schema: arrow.NewSchema(fields, nil)}, nil
}

func (s columnSource) Read(_ context.Context, env *Env) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		total := len(s[0].values) / 8
		for start := 0; start < total; start += env.BatchRows {
			rows := min(env.BatchRows, total-start)
			columns := make([]arrow.Array, len(s))
			for i, column := range s {
				columns[i] = denseArray(column.field.Type, memory.NewBufferBytes(column.values[8*start:8*(start+rows)]), rows)
			}
			batch := array.NewRecordBatch(env.Out.Schema, columns, int64(rows))
			releaseAll(columns)
			if !Lend(batch, yield) {
				return
			}
			env.Progress(int64(start+rows), int64(total))
		}
	}
}

// FromBatches is a source of Arrow batches with the given schema. They remain
// the caller's to release.
func FromBatches(schema *arrow.Schema, batches ...arrow.RecordBatch) Source {
	return batchSource{schema, batches}
}

type batchSource struct {
	schema  *arrow.Schema
	batches []arrow.RecordBatch
}

func (batchSource) Name() string { return "FromBatches" }

func (s batchSource) Shape(context.Context) (Shape, error) { return Shape{Schema: s.schema}, nil }

func (s batchSource) Read(context.Context, *Env) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		for _, batch := range s.batches {
			if !yield(batch, nil) {
				return
			}
		}
	}
}
