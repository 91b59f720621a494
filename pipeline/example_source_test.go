package pipeline_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/sirenflow/sirenflow/pipeline"
)

// Squares is a source of the first so many square numbers.
type Squares int

func (Squares) Name() string { return "Squares" }

func (Squares) Shape(context.Context) (pipeline.Shape, error) {
	fields := []arrow.Field{pipeline.Field[int64]("square", "")}
	return pipeline.Shape{Schema: arrow.NewSchema(fields, nil), SortedBy: "square"}, nil
}

// Read only lists the parts. The work is done inside them, on the workers.
func (s Squares) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return pipeline.Parallel(ctx, env, func(yield func(pipeline.Batches) bool) {
		for from := 0; from < int(s); from += env.BatchRows {
			if !yield(s.part(env, from, min(from+env.BatchRows, int(s)))) {
				return
			}
		}
	})
}

func (Squares) part(env *pipeline.Env, from, to int) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		builder := array.NewRecordBuilder(env.Alloc, env.Out.Schema)
		defer builder.Release()
		for n := from; n < to; n++ {
			builder.Field(0).(*array.Int64Builder).Append(int64(n) * int64(n))
		}
		pipeline.Lend(builder.NewRecordBatch(), yield)
	}
}

// A source of your own, whose parts run at once and arrive in order.
func ExampleParallel() {
	var squares []int64
	options := pipeline.Options{Workers: 4, BatchRows: 3}
	if _, err := pipeline.Run(context.Background(), options, Squares(10), pipeline.Collect(pipeline.Into("square", &squares))); err != nil {
		log.Fatal(err)
	}
	fmt.Println(squares)
	// Output: [0 1 4 9 16 25 36 49 64 81]
}
