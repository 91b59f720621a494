package bench

import (
	"context"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/sirenflow/sirenflow/pipeline"
)

// pipelineJob is a plan of Maps, with its idle twin.
func pipelineJob(ctx context.Context, options pipeline.Options, source pipeline.Source, sink pipeline.Sink, steps ...pipeline.Operator) (Job, error) {
	job, report, err := planJob(ctx, options, source, sink, steps...)
	if err != nil {
		return job, err
	}
	twin := new(replay)
	if _, err := pipeline.Run(ctx, options, source, twin); err != nil {
		return job, err
	}
	idle := pipeline.Map("Untouched", func(*pipeline.Binder) pipeline.Kernel { return func(*pipeline.Batch) error { return nil } })
	job.Untouched = func(ctx context.Context) error {
		_, err := pipeline.Run(ctx, options, twin, pipeline.Discard(), slices.Repeat([]pipeline.Operator{idle}, len(report.Stages)-2)...)
		return err
	}
	return job, nil
}

// A replay, as a sink, notes the shape and the lengths of some batches. As a
// source it then gives as many of the same, full of zeros, at no cost of its own.
type replay struct {
	shape   pipeline.Shape
	batches []arrow.RecordBatch
}

func (*replay) Name() string { return "Replay" }

func (*replay) Check(pipeline.Shape) error { return nil }

func (r *replay) Write(_ context.Context, env *pipeline.Env, in pipeline.Batches) error {
	r.shape = env.In
	byLength := map[int64]arrow.RecordBatch{}
	for batch, err := range in {
		if err != nil {
			return err
		}
		if byLength[batch.NumRows()] == nil {
			byLength[batch.NumRows()] = zeros(r.shape.Schema, int(batch.NumRows()))
		}
		r.batches = append(r.batches, byLength[batch.NumRows()])
	}
	return nil
}

// zeros takes a schema of numbers. The garbage collector frees the batch.
func zeros(schema *arrow.Schema, rows int) arrow.RecordBatch {
	values, columns := memory.NewBufferBytes(make([]byte, 8*rows)), make([]arrow.Array, schema.NumFields())
	for i := range columns {
		columns[i] = array.MakeFromData(array.NewData(schema.Field(i).Type, rows, []*memory.Buffer{nil, values}, nil, 0, 0))
	}
	return array.NewRecordBatch(schema, columns, int64(rows))
}

func (r *replay) Shape(context.Context) (pipeline.Shape, error) { return r.shape, nil }

func (r *replay) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return pipeline.FromBatches(r.shape.Schema, r.batches...).Read(ctx, env)
}
