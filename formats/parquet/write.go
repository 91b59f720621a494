package parquet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	parquetgo "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress/zstd"
	"golang.org/x/sync/errgroup"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	application    = "sirenflow"
	unitsKey       = "sirenflow.units"
	sortedByKey    = "sirenflow.sorted_by"
	arrowSchemaKey = "ARROW:schema"

	pageRows      = 1 << 15
	maxGroupPages = 8
	maxGroupBytes = 32 << 20
)

var keyCompression = &zstd.Codec{Level: zstd.SpeedFastest}

// Write returns a sink that stores float64 and int64 columns in a file, which
// appears only if the plan succeeds. Its bytes depend only on the rows, their
// shape and the metadata.
//
// The file's key-value metadata is the given one, with the units as a JSON object
// under "sirenflow.units" and any sort order under "sirenflow.sorted_by".
//
// The sink holds one row group outside the memory budget: 262,144 rows, or fewer
// where that would be over 32 MiB.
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
	options, err := s.options(env.In)
	if err != nil {
		return err
	}
	return atomicfile.Write(s.path, func(out io.Writer) error {
		w := newPageWriter(parquetgo.NewGenericWriter[any](out, options...), env)
		for batch, err := range in {
			if err != nil {
				return err
			}
			if err := w.add(batch); err != nil {
				return err
			}
		}
		if err := w.flushPage(); err != nil {
			return err
		}
		return w.file.Close()
	})
}

func (s sink) options(shape pipeline.Shape) ([]parquetgo.WriterOption, error) {
	root := orderedGroup{Group: parquetgo.Group{}}
	units := map[string]string{}
	for _, field := range shape.Schema.Fields() {
		// Snappy passes over noise at the speed of a copy, and still shrinks repeated values.
		node := parquetgo.Compressed(parquetgo.Encoded(parquetgo.Leaf(parquetgo.DoubleType), &parquetgo.Plain), &parquetgo.Snappy)
		if field.Type.ID() == arrow.INT64 {
			node = parquetgo.Compressed(parquetgo.Encoded(parquetgo.Leaf(parquetgo.Int64Type), &parquetgo.DeltaBinaryPacked), keyCompression)
		}
		root.Group[field.Name] = node
		root.fields = append(root.fields, parquetgo.Group{field.Name: node}.Fields()...)
		if unit := pipeline.Unit(field); unit != "" {
			units[field.Name] = unit
		}
	}
	options := []parquetgo.WriterOption{
		parquetgo.NewSchema("schema", root),
		parquetgo.CreatedBy(application, "1.0.0", "parquet-go"), // the version of this layout
		parquetgo.DataPageVersion(1),
		parquetgo.PageBufferSize(9 * pageRows), // more than a page, so that only flushPage ends one
		parquetgo.WriteBufferSize(0),
	}
	for key, value := range s.metadata {
		// These describe the file that the metadata may have been copied from.
		if !slices.Contains([]string{unitsKey, sortedByKey, arrowSchemaKey}, key) {
			options = append(options, parquetgo.KeyValueMetadata(key, value))
		}
	}
	if len(units) > 0 {
		encoded, err := json.Marshal(units)
		if err != nil {
			return nil, err
		}
		options = append(options, parquetgo.KeyValueMetadata(unitsKey, string(encoded)))
	}
	if shape.SortedBy != "" {
		options = append(options, parquetgo.KeyValueMetadata(sortedByKey, shape.SortedBy))
	}
	return options, nil
}

// orderedGroup keeps the order of its fields, which a Group sorts by name.
type orderedGroup struct {
	parquetgo.Group
	fields []parquetgo.Field
}

func (g orderedGroup) Fields() []parquetgo.Field { return g.fields }

// pageWriter cuts pages and row groups by the count of rows alone.
type pageWriter struct {
	file       *parquetgo.GenericWriter[any]
	workers    int
	columns    [][]int64 // the page in hand; floats by their bits
	pages      int
	groupPages int
}

func newPageWriter(file *parquetgo.GenericWriter[any], env *pipeline.Env) *pageWriter {
	width := env.In.Schema.NumFields()
	return &pageWriter{
		file: file, workers: env.Workers, columns: make([][]int64, width),
		groupPages: max(1, min(maxGroupPages, maxGroupBytes/(8*pageRows*width))),
	}
}

func (w *pageWriter) add(batch arrow.RecordBatch) error {
	for i, column := range batch.Columns() {
		if column.NullN() > 0 {
			return fmt.Errorf("column %q has nulls; fill them in, with NaN for a float", batch.ColumnName(i))
		}
	}
	for start, rows := 0, int(batch.NumRows()); start < rows; {
		end := min(rows, start+pageRows-len(w.columns[0]))
		for i, column := range batch.Columns() {
			w.columns[i] = append(w.columns[i], arrow.GetValues[int64](column.Data(), 1)[start:end]...)
		}
		if start = end; len(w.columns[0]) == pageRows {
			if err := w.flushPage(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *pageWriter) flushPage() error {
	var group errgroup.Group
	group.SetLimit(w.workers)
	for i, column := range w.file.ColumnWriters() {
		values := w.columns[i]
		w.columns[i] = values[:0]
		if w.workers > 1 {
			group.Go(func() error { return writePage(column, values) })
		} else if err := writePage(column, values); err != nil {
			return err
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	if w.pages++; w.pages%w.groupPages == 0 {
		return w.file.Flush()
	}
	return nil
}

// writePage passes floats as Int64 values too: a column takes the 64 bits of a value as they are.
func writePage(column *parquetgo.ColumnWriter, values []int64) error {
	boxed := make([]parquetgo.Value, 512)
	for piece := range slices.Chunk(values, len(boxed)) {
		for i, value := range piece {
			boxed[i] = parquetgo.Int64Value(value)
		}
		if _, err := column.WriteRowValues(boxed[:len(piece)]); err != nil {
			return err
		}
	}
	return column.Flush()
}
