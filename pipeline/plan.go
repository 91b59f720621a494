package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Plan is a checked pipeline. It can be run any number of times.
type Plan struct {
	source Source
	sink   Sink
	stages []stage // the source, the operators, the sink
}

type stage struct {
	name     string
	in, out  Shape
	operator Operator  // nil for the source and the sink
	mapper   *boundMap // set if the operator is a Map, and so can be fused
}

// A StageError says which stage of a plan failed.
type StageError struct {
	Stage string
	Err   error
}

func (e *StageError) Error() string {
	// A source is named after its file, as its errors already are.
	if text := e.Err.Error(); strings.Contains(" "+text, " "+e.Stage+":") {
		return text
	}
	return e.Stage + ": " + e.Err.Error()
}

// Unwrap returns the cause.
func (e *StageError) Unwrap() error { return e.Err }

func blame(name string, err error) error {
	if _, blamed := errors.AsType[*StageError](err); blamed || err == nil {
		return err
	}
	return &StageError{Stage: name, Err: err}
}

// New checks that the rows of source can flow through the operators, in order,
// into sink. It reads metadata only. A failure is a [*StageError].
func New(ctx context.Context, source Source, sink Sink, operators ...Operator) (*Plan, error) {
	if source == nil || sink == nil {
		return nil, errors.New("a plan needs a source and a sink")
	}
	plan, err := checkStages(ctx, source, operators)
	if err != nil {
		return nil, err
	}
	shape := plan.stages[len(plan.stages)-1].out
	if err := sink.Check(shape); err != nil {
		return nil, blame(sink.Name(), err)
	}
	plan.sink = sink
	plan.stages = append(plan.stages, stage{name: sink.Name(), in: shape})
	return plan, nil
}

// Run checks a plan and runs it once: [New], then [Plan.Run].
func Run(ctx context.Context, options Options, source Source, sink Sink, operators ...Operator) (Report, error) {
	plan, err := New(ctx, source, sink, operators...)
	if err != nil {
		return Report{}, err
	}
	return plan.Run(ctx, options)
}

func checkStages(ctx context.Context, source Source, operators []Operator) (*Plan, error) {
	if inner, ok := source.(through); ok {
		return checkStages(ctx, inner.source, slices.Concat(inner.operators, operators))
	}
	if source == nil {
		return nil, errors.New("a plan needs a source")
	}
	shape, err := source.Shape(ctx)
	if err == nil {
		err = shape.check()
	}
	if err != nil {
		return nil, blame(source.Name(), err)
	}
	plan := &Plan{source: source, stages: []stage{{name: source.Name(), out: shape}}}
	for i, operator := range operators {
		if operator == nil {
			return nil, fmt.Errorf("operator %d of the plan is nil", i+1)
		}
		next := stage{name: operator.Name(), in: shape, operator: operator}
		if m, ok := operator.(mapOperator); ok {
			if next.mapper, err = bindMap(m.bind, shape); err == nil {
				next.out = next.mapper.out
			}
		} else if next.out, err = operator.Check(shape); err == nil {
			err = next.out.check()
		}
		if err != nil {
			return nil, blame(next.name, err)
		}
		plan.stages, shape = append(plan.stages, next), next.out
	}
	return plan, nil
}

// fusedWithNext reports whether stages i and i+1 run together on one worker.
func (p *Plan) fusedWithNext(i int) bool {
	return p.stages[i].mapper != nil && i+1 < len(p.stages) && p.stages[i+1].mapper != nil
}

// String shows each stage with the columns that leave it. A plus sign marks a
// stage that is fused with the one before.
func (p *Plan) String() string {
	var text strings.Builder
	for i, s := range p.stages {
		switch {
		case i == 0:
		case p.fusedWithNext(i - 1):
			text.WriteString(" + ")
		default:
			text.WriteString("-> ")
		}
		text.WriteString(s.name)
		if s.out.Schema != nil {
			text.WriteString(": " + s.out.String())
		}
		text.WriteByte('\n')
	}
	return text.String()
}
