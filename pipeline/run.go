package pipeline

import (
	"cmp"
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
)

// Run executes the plan. The first error, or the end of ctx, stops every stage;
// the result is then a [*StageError], or the [context.Cause] of ctx. Before it
// returns, all goroutines have ended, all batches are released and all spills
// are deleted.
func (p *Plan) Run(ctx context.Context, options Options) (Report, error) {
	options, err := options.resolve()
	if err != nil {
		return Report{}, err
	}
	start := time.Now()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	x := newExecution(p, cancel)
	// A quarter of the budget is for batches in flight, the rest for Reserve.
	inFlight := options.Memory / 4
	r := &run{options: options, reservable: options.Memory - inFlight}
	for i, s := range p.stages {
		m := &metrics{name: s.name}
		x.envs[i] = &Env{
			In: s.in, Out: s.out, Workers: options.Workers, BatchRows: options.BatchRows,
			Alloc: &countingAllocator{options.Allocator, &m.allocated, &r.allocated},
			run:   r, metrics: m, queueBytes: inFlight / int64(len(x.segments)-1),
		}
	}
	x.drain(ctx)

	err = x.failure
	if r.tempDir != "" {
		err = cmp.Or(err, os.RemoveAll(r.tempDir))
	}
	report := Report{Stages: x.reports(), Elapsed: time.Since(start), PeakBytes: r.allocated.peak.Load()}
	if options.Finished != nil {
		options.Finished(report)
	}
	return report, err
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

// execution is one pass through a plan's stages.
type execution struct {
	plan     *Plan
	segments []segment
	envs     []*Env
	flows    []flow
	cancel   context.CancelCauseFunc
	// unwanted cancels the stages upstream of one that stopped reading. It is no
	// failure here, but must be one to a plan that runs inside such a stage.
	unwanted error

	mu      sync.Mutex
	failure error
}

// newExecution leaves envs for the caller to fill.
func newExecution(p *Plan, cancel context.CancelCauseFunc) *execution {
	return &execution{
		plan: p, segments: p.segments(), envs: make([]*Env, len(p.stages)), flows: make([]flow, len(p.stages)),
		cancel: cancel, unwanted: errors.New("no more rows are wanted"),
	}
}

// fail records the first error, stops every stage, and returns that error.
func (x *execution) fail(ctx context.Context, name string, err error) error {
	cause := context.Cause(ctx)
	if errors.Is(cause, x.unwanted) {
		return cause
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.failure == nil {
		x.failure = cmp.Or(cause, blame(name, err))
		x.cancel(x.failure)
	}
	return x.failure
}

func (x *execution) drain(ctx context.Context) {
	last := len(x.envs) - 1
	received := &x.flows[last]
	defer received.inside.since(time.Now())
	in := func(yield func(arrow.RecordBatch, error) bool) {
		for batch, err := range x.stream(ctx, len(x.segments)-2) {
			if err == nil {
				received.count(batch.NumRows())
			}
			if !yield(batch, err) {
				return
			}
		}
	}
	if err := protect(func() error { return x.plan.sink.Write(ctx, x.envs[last], in) }); err != nil {
		_ = x.fail(ctx, x.plan.stages[last].name, err) // Run returns it
	}
}

// stream is the output of a segment, measured and guarded: a cancelled or
// failed run can never look like a clean end, whatever the stage does.
func (x *execution) stream(parent context.Context, index int) Batches {
	last := x.segments[index].last
	s, f := x.plan.stages[last], &x.flows[last]
	return func(yield func(arrow.RecordBatch, error) bool) {
		ctx, stop := context.WithCancelCause(parent)
		defer stop(x.unwanted)
		defer f.inside.since(time.Now())
		wanted := true
		err := each(x.inspected(ctx, index), func(batch arrow.RecordBatch) bool {
			if s.mapper == nil {
				f.count(batch.NumRows())
			}
			defer func(handed time.Time) {
				away := time.Since(handed)
				f.yielding.add(away)
				f.inside.add(-away)
				if !wanted {
					stop(x.unwanted) // before the stage waits for its workers
				}
			}(time.Now())
			wanted = false // and stays so if the consumer panics
			wanted = yield(batch, nil)
			return wanted
		})
		if !wanted {
			if err != nil { // a panic on the way out
				_ = x.fail(parent, s.name, err)
			}
		} else if err = cmp.Or(err, ctx.Err()); err != nil {
			yield(nil, x.fail(ctx, s.name, err))
		}
	}
}

// inspected is the non-empty batches of a segment. It records an error at once,
// before the stage waits for its workers, which only that may stop.
func (x *execution) inspected(ctx context.Context, index int) Batches {
	s := x.plan.stages[x.segments[index].last]
	return func(yield func(arrow.RecordBatch, error) bool) {
		inspector := newInspector(s)
		for batch, err := range x.open(ctx, index) {
			if err = cmp.Or(err, ctx.Err()); err == nil {
				err = inspector.inspect(batch)
			}
			if err != nil {
				yield(nil, x.fail(ctx, s.name, err))
				return
			}
			if batch.NumRows() > 0 && !yield(batch, nil) {
				return
			}
		}
	}
}

func (x *execution) open(ctx context.Context, index int) Batches {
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
		s := x.plan.stages[i]
		chain = append(chain, fusedMap{boundMap: s.mapper, name: s.name, env: x.envs[i], flow: &x.flows[i]})
	}
	return runFused(ctx, chain, in)
}

func (x *execution) reports() []StageReport {
	var reports []StageReport
	var upstream time.Duration
	for _, seg := range x.segments {
		last := &x.flows[seg.last]
		waiting := upstream + last.yielding.elapsed()
		for i := seg.first; i <= seg.last; i++ {
			m, f := x.envs[i].metrics, &x.flows[i]
			busy := f.inside.elapsed() + m.parallel.elapsed() - upstream
			if x.plan.stages[i].mapper != nil {
				busy = f.kernel.elapsed()
			}
			reports = append(reports, m.report(f, busy, waiting))
		}
		upstream = last.inside.elapsed()
	}
	return reports
}
