// Package pipeline is a streaming dataflow engine over Arrow record batches.
//
// A plan is a [Source], any number of [Operator] values and a [Sink]. [New] checks
// their columns, types and units without reading a row; [Plan.Run] then pulls
// batches through them within a memory budget. Most operators are a few lines
// around [Map], and most sinks a few around [Consume].
//
// The rows that reach the sink, and their order, are the same for any number of
// workers and any budget.
//
// # Ownership
//
// A yielded batch is immutable and borrowed for one turn of the loop: whoever
// made it releases it afterwards. Call Retain to keep one: its memory is reused
// once it is released, so a slice of its values does not keep them.
package pipeline

import (
	"context"
	"iter"

	"github.com/apache/arrow-go/v18/arrow"
)

// Batches is a stream of borrowed record batches. An error is its last element.
type Batches = iter.Seq2[arrow.RecordBatch, error]

// A Source produces the rows of a plan. It can be read any number of times.
type Source interface {
	// Name labels the stage in errors and reports.
	Name() string
	// Shape describes the rows, from metadata alone.
	Shape(ctx context.Context) (Shape, error)
	// Read streams the rows. [Parallel] spreads the decoding over workers.
	Read(ctx context.Context, env *Env) Batches
}

// An Operator turns one stream into another. Those that work row by row are
// best written with [Map].
type Operator interface {
	// Name labels the stage in errors and reports.
	Name() string
	// Check returns the shape of the output, or why the input will not do.
	Check(in Shape) (Shape, error)
	// Apply streams the output. It must pass on any error that it receives.
	Apply(ctx context.Context, env *Env, in Batches) Batches
}

// A Sink consumes the rows of a plan.
type Sink interface {
	// Name labels the stage in errors and reports.
	Name() string
	// Check returns why the input will not do, if so.
	Check(in Shape) error
	// Write consumes the stream. A failure or cancellation anywhere upstream
	// arrives as an error, so a sink may commit its output on a clean end.
	Write(ctx context.Context, env *Env, in Batches) error
}

// Fail returns a stream that holds only err.
func Fail(err error) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) { yield(nil, err) }
}

// Lend yields a batch that the caller owns, then releases it. It reports
// whether the consumer wants more.
func Lend(batch arrow.RecordBatch, yield func(arrow.RecordBatch, error) bool) bool {
	defer batch.Release()
	return yield(batch, nil)
}
