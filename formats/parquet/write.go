package parquet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Write returns a sink that stores float64 and int64 columns in a file, which
// appears only if the plan succeeds. Its bytes depend only on the rows, their
// shape and the metadata.
//
// The file's key-value metadata is the given one, with the units as a JSON object
// under "sirenflow.units" and any sort order under "sirenflow.sorted_by".
//
// The sink holds little more than one row group outside the memory budget: 262,144
// rows, or fewer where that would be over 32 MiB.
func Write(path string, metadata map[string]string) pipeline.Sink {
	return sink{path, maps.Clone(metadata)}
}

type sink struct {
	path     string
	metadata map[string]string
}

func (s sink) Name() string { return s.path }

func (s sink) Check(in pipeline.Shape) error {
	if in.Schema.NumFields() == 0 {
		return errors.New("there are no columns to write")
	}
	for _, field := range in.Schema.Fields() {
		if id := field.Type.ID(); id != arrow.FLOAT64 && id != arrow.INT64 {
			return fmt.Errorf("column %q is of type %s, and only float64 and int64 can be written; convert it or leave it out", field.Name, field.Type)
		}
		if len(in.Schema.FieldIndices(field.Name)) > 1 {
			return fmt.Errorf("more than one column is named %q; rename all but one", field.Name)
		}
	}
	return nil
}

func (s sink) Write(_ context.Context, env *pipeline.Env, in pipeline.Batches) error {
	return atomicfile.Write(s.path, func(out io.Writer) error {
		w, err := parquetfile.New(out, s.path, layoutOf(env.In), env.Workers)
		if err != nil {
			return err
		}
		defer w.Close()
		for batch, err := range in {
			if err != nil {
				return err
			}
			if err := w.AddBatch(batch); err != nil {
				return err
			}
		}
		_, err = w.Finish(s.metadata)
		return err
	})
}

func layoutOf(shape pipeline.Shape) parquetfile.Layout {
	const maxGroupBytes, minGroupRows = 32 << 20, 1024
	layout := parquetfile.Layout{SortedBy: shape.SortedBy, GroupRows: parquetfile.DefaultGroupRows}
	for _, field := range shape.Schema.Fields() {
		c := parquetfile.Column{Name: field.Name, Unit: pipeline.Unit(field), Type: parquetfile.Float64}
		if field.Type.ID() == arrow.INT64 {
			c.Type = parquetfile.Int64
		}
		layout.Columns = append(layout.Columns, c)
	}
	for layout.GroupRows > minGroupRows && 8*layout.GroupRows*len(layout.Columns) > maxGroupBytes {
		layout.GroupRows /= 2
	}
	return layout
}
