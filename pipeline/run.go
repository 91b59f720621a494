package pipeline

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
)

// errUnwanted cancels the stages upstream of one that stopped reading. It is no failure.
var errUnwanted = errors.New("no more rows are wanted")

// Run executes the plan. The first error, or the end of ctx, stops every stage.
// Before it returns, all goroutines have ended, all batches are released and
// all spills are deleted.
func (p *Plan) Run(ctx context.Context, options Options) (Report, error) {
	options, err := options.resolve()
	if err != nil {
		return Report{}, err
	}
	start := time.Now()
	segments := p.segments()
	// A quarter of the budget is for batches in flight, the rest for Reserve.
	r := &run{
		options:    options,
		queueBytes: options.Memory / 4 / int64(len(segments)-1),
		reservable: options.Memory - options.Memory/4,
	}
	envs := make([]*Env, len(p.stages))
	for i, s := range p.stages {
		m := &metrics{name: s.name}
		envs[i] = &Env{
			In: s.in, Out: s.out, Workers: options.Workers, BatchRows: options.BatchRows,
			Alloc: countingAllocator{options.Allocator, &m.allocated, &r.allocated},
			run:   r, metrics: m,
		}
	}

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	x := execution{p, segments, envs, r, cancel}
	x.drain(ctx)

	err = r.failure
	if r.tempDir != "" {
		err = errors.Join(err, os.RemoveAll(r.tempDir))
	}
	return Report{Stages: x.reports(), Elapsed: time.Since(start), PeakBytes: r.allocated.peak.Load()}, err
}

// segment is a run of stages, first to last, that share one iterator.
type segment struct{ first, last int }

func (p *Plan) segments() []segment {
	var segments []segment
	for first := 0; first < len(p.stages); {
		last := first
		for p.fusedWithNext(last) {
			last++
		}
		segments = append(segments, segment{first, last})
		first = last + 1
	}
	return segments
}

type execution struct {
	plan     *Plan
	segments []segment
	envs     []*Env
	run      *run
	cancel   context.CancelCauseFunc
}

// fail records the run's first error, stops every stage, and returns that error.
func (x execution) fail(ctx context.Context, name string, err error) error {
	if cause := context.Cause(ctx); errors.Is(cause, errUnwanted) {
		return cause
	} else if cause != nil {
		err = cause
	} else {
		err = blame(name, err)
	}
	x.run.mu.Lock()
	defer x.run.mu.Unlock()
	if x.run.failure == nil {
		x.run.failure = err
		x.cancel(err)
	}
	return x.run.failure
}

func (x execution) drain(ctx context.Context) {
	last := len(x.envs) - 1
	env := x.envs[last]
	defer env.metrics.inside.since(time.Now())
	if err := x.plan.sink.Write(ctx, env, x.stream(ctx, len(x.segments)-2)); err != nil {
		_ = x.fail(ctx, env.metrics.name, err) // Run returns it
	}
	before := x.envs[last-1].metrics
	env.metrics.rows.Store(before.rows.Load())
	env.metrics.batches.Store(before.batches.Load())
}

// stream is the output of a segment, measured and guarded: a cancelled or
// failed run can never look like a clean end, whatever the stage does.
func (x execution) stream(parent context.Context, index int) Batches {
	seg := x.segments[index]
	env := x.envs[seg.last]
	m := env.metrics
	return func(yield func(arrow.RecordBatch, error) bool) {
		ctx, stop := context.WithCancelCause(parent)
		defer stop(errUnwanted)
		defer m.inside.since(time.Now())
		var failure error
		for batch, err := range x.open(ctx, index) {
			if err == nil {
				err = ctx.Err()
			}
			if err == nil && !sameColumns(batch.Schema(), env.Out.Schema) {
				err = fmt.Errorf("emitted the columns %s, having declared %s", Shape{Schema: batch.Schema()}, env.Out)
			}
			if err != nil {
				failure = x.fail(ctx, m.name, err)
				break
			}
			if batch.NumRows() == 0 {
				continue
			}
			if x.plan.stages[seg.last].mapper == nil {
				m.count(batch.NumRows())
			}
			handed := time.Now()
			more := yield(batch, nil)
			away := time.Since(handed)
			m.yielding.add(away)
			m.inside.add(-away)
			if !more {
				stop(errUnwanted)
				return
			}
		}
		if failure == nil && ctx.Err() != nil {
			failure = x.fail(ctx, m.name, ctx.Err())
		}
		if failure != nil {
			yield(nil, failure)
		}
	}
}

func (x execution) open(ctx context.Context, index int) Batches {
	seg := x.segments[index]
	if index == 0 {
		return x.plan.source.Read(ctx, x.envs[0])
	}
	in := x.stream(ctx, index-1)
	if s := x.plan.stages[seg.first]; s.mapper == nil {
		return s.operator.Apply(ctx, x.envs[seg.first], in)
	}
	var chain []fusedMap
	for i := seg.first; i <= seg.last; i++ {
		chain = append(chain, fusedMap{x.plan.stages[i].mapper, x.envs[i], true})
	}
	return runFused(ctx, chain, in)
}

func (x execution) reports() []StageReport {
	var reports []StageReport
	var upstream time.Duration
	for _, seg := range x.segments {
		last := x.envs[seg.last].metrics
		waiting := upstream + last.yielding.elapsed()
		for i := seg.first; i <= seg.last; i++ {
			m := x.envs[i].metrics
			busy := m.inside.elapsed() + m.parallel.elapsed() - upstream
			if x.plan.stages[i].mapper != nil {
				busy = m.kernel.elapsed()
			}
			reports = append(reports, m.report(busy, waiting))
		}
		upstream = last.inside.elapsed()
	}
	return reports
}
