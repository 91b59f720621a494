package pipeline

import (
	"context"

	"github.com/apache/arrow-go/v18/arrow"
)

// Through returns the rows of source after the operators, as a source. In a
// plan they stay separate stages, and fuse with those that follow. Inside
// another source they run just as safely, but are reported as part of it.
func Through(source Source, operators ...Operator) Source {
	return through{source, operators}
}

type through struct {
	source    Source
	operators []Operator
}

func (t through) Name() string { return t.source.Name() }

func (t through) Shape(ctx context.Context) (Shape, error) {
	plan, err := checkStages(ctx, t, nil)
	if err != nil {
		return Shape{}, err
	}
	return plan.stages[len(plan.stages)-1].out, nil
}

// Read serves a caller that wraps the source, and so hides it from New.
func (t through) Read(ctx context.Context, env *Env) Batches {
	plan, err := checkStages(ctx, t, nil)
	if err != nil {
		return Fail(err)
	}
	return func(yield func(arrow.RecordBatch, error) bool) {
		ctx, cancel := context.WithCancelCause(ctx)
		defer cancel(nil)
		x := newExecution(plan, cancel)
		for i, s := range plan.stages {
			inner := *env
			inner.In, inner.Out, inner.queueBytes = s.in, s.out, env.queueBytes/int64(len(x.segments))
			x.envs[i] = &inner
		}
		x.stream(ctx, len(x.segments)-1)(yield)
	}
}
