// Package profile records where the time of a command goes: its steps, and the
// stages of the pipelines that run in each. A context without a profile records nothing.
package profile

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/sirenflow/sirenflow/pipeline"
)

// A Profile is safe for concurrent use.
type Profile struct {
	mu      sync.Mutex
	start   time.Time
	root    step
	current *step
}

// A step sums all its turns under one parent.
type step struct {
	name    string
	elapsed time.Duration
	calls   int64
	steps   []*step
	plans   []*plan
}

// A plan sums the runs of pipelines that differ at most in their source.
type plan struct {
	pipeline.Report
	runs    int
	sources map[string]bool
}

// readerName stands for a sink that is named after its source. It may hand the rows to other pipelines.
const readerName = "its reader"

type key struct{}

// Start returns a profile, and a context whose steps go to it.
func Start(ctx context.Context) (*Profile, context.Context) {
	p := &Profile{start: time.Now()}
	p.current = &p.root
	return p, context.WithValue(ctx, key{}, p)
}

func (s *step) child(name string) *step {
	i := slices.IndexFunc(s.steps, func(c *step) bool { return c.name == name })
	if i < 0 {
		i, s.steps = len(s.steps), append(s.steps, &step{name: name})
	}
	return s.steps[i]
}

// Step begins a part of the step in hand. Steps nest, and do not otherwise overlap.
func Step(ctx context.Context, name string) (end func()) {
	p, ok := ctx.Value(key{}).(*Profile)
	if !ok {
		return func() {}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	parent, own, start := p.current, p.current.child(name), time.Now()
	p.current = own
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		own.elapsed, p.current = own.elapsed+time.Since(start), parent
	}
}

// Add counts work within the step in hand, which may overlap other work. The calls may be 0.
func Add(ctx context.Context, name string, calls int, elapsed time.Duration) {
	if p, ok := ctx.Value(key{}).(*Profile); ok {
		p.mu.Lock()
		defer p.mu.Unlock()
		own := p.current.child(name)
		own.calls, own.elapsed = own.calls+int64(calls), own.elapsed+elapsed
	}
}

// Calls is [Add] for the time until end.
func Calls(ctx context.Context, name string, calls int) (end func()) {
	start := time.Now()
	return func() { Add(ctx, name, calls, time.Since(start)) }
}

// Finished adds a pipeline to the step in hand. It is for [pipeline.Options.Finished].
func (p *Profile) Finished(report pipeline.Report) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.current
	if stages := report.Stages; len(stages) == 2 && stages[0].Name == stages[1].Name {
		report.Stages = []pipeline.StageReport{stages[0], stages[1]}
		report.Stages[1].Name = readerName
	}
	i := slices.IndexFunc(s.plans, func(known *plan) bool {
		return slices.EqualFunc(known.Stages[1:], report.Stages[1:], func(a, b pipeline.StageReport) bool { return a.Name == b.Name })
	})
	if i < 0 {
		i, s.plans = len(s.plans), append(s.plans, &plan{sources: map[string]bool{}})
		s.plans[i].Stages = make([]pipeline.StageReport, len(report.Stages))
	}
	s.plans[i].add(report)
}

func (p *plan) add(report pipeline.Report) {
	p.runs, p.Elapsed, p.sources[report.Stages[0].Name] = p.runs+1, p.Elapsed+report.Elapsed, true
	for i, stage := range report.Stages {
		sum := &p.Stages[i]
		sum.Name, sum.Rows, sum.Busy, sum.Waiting = stage.Name, sum.Rows+stage.Rows, sum.Busy+stage.Busy, sum.Waiting+stage.Waiting
		sum.PeakBytes, sum.SpilledBytes = max(sum.PeakBytes, stage.PeakBytes), sum.SpilledBytes+stage.SpilledBytes
	}
}
