package simulate

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// chunkRows is how many rows share a random generator. It is fixed, since the output depends on it.
const chunkRows = 4096

// A chunkSource streams a table of floats that is made in independent chunks.
type chunkSource struct {
	name   string
	fields []arrow.Field
	chunks int
	// rows returns the values of a chunk, row after row. It is called from many goroutines.
	rows func(chunk int) []float64
}

func (s chunkSource) Name() string { return s.name }

func (s chunkSource) Shape(context.Context) (pipeline.Shape, error) {
	return pipeline.Shape{Schema: arrow.NewSchema(s.fields, nil)}, nil
}

func (s chunkSource) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	var done atomic.Int64
	return pipeline.Parallel(ctx, env, func(yield func(pipeline.Batches) bool) {
		for chunk := range s.chunks {
			part := func(yield func(arrow.RecordBatch, error) bool) {
				for values := range slices.Chunk(s.rows(chunk), env.BatchRows*len(s.fields)) {
					if !pipeline.Lend(s.batch(env, values), yield) {
						return
					}
				}
				env.Progress(done.Add(1), int64(s.chunks))
			}
			if !yield(part) {
				return
			}
		}
	})
}

func (s chunkSource) batch(env *pipeline.Env, values []float64) arrow.RecordBatch {
	width := len(s.fields)
	rows := len(values) / width
	builder := table.NewBuilder(env, rows)
	defer builder.Release()
	for i := range width {
		column := builder.Floats(i)
		for row := range rows {
			column[row] = values[row*width+i]
		}
	}
	return builder.Batch(rows)
}

func (s chunkSource) write(ctx context.Context, path string, options pipeline.Options) error {
	_, err := pipeline.Run(ctx, options, s, parquet.Write(path, nil))
	return err
}

// chunksOf is the number of chunks that so many rows fill.
func chunksOf(rows int) int { return (rows + chunkRows - 1) / chunkRows }

// rowsIn is how many of those rows fall in one chunk.
func rowsIn(chunk, rows int) int { return min(chunkRows, rows-chunk*chunkRows) }
