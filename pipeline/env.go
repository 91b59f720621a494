package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/arrow/memory"
)

const (
	defaultMemory    = 2 << 30
	minMemory        = 1 << 20
	defaultBatchRows = 8192
	// With so much memory for each worker, batches are twice as long, which halves the engine's own share of the time.
	roomyPerWorker = 64 << 20
	// A worker holds a few batches that no queue accounts for, so a small budget gets fewer workers.
	memoryPerWorker = 2 << 20
)

// ErrBudget reports that a reservation does not fit in the memory budget.
var ErrBudget = errors.New("the memory budget is too small")

// Options are the resources of a run. The zero value is ready to use.
type Options struct {
	// Workers is how many goroutines a parallel stage may use; by default, one
	// for each core. With 1, the whole plan runs on the caller's goroutine.
	Workers int
	// Memory is the budget in bytes for queued batches and reservations: at
	// least 1 MiB, by default 2 GiB. It is not a limit on the whole process.
	Memory int64
	// BatchRows is the number of rows that stages aim for in a batch; by default 16384,
	// or half that with less than 64 MiB for each worker.
	BatchRows int
	// TempDir is where spills go; by default, the system's folder for temporary files.
	TempDir string
	// Allocator backs every batch; by default, Go's heap, with up to 32 MiB of
	// released buffers kept for reuse.
	Allocator memory.Allocator
	// Progress, if set, hears how far a stage has come, in a unit of the stage's
	// choice. A total of 0 is unknown. Calls never overlap.
	Progress func(stage string, done, total int64)
	// Finished, if set, gets the report of each plan that has run with these options,
	// well or not. Plans that run at once may call it at once.
	Finished func(Report)
}

func (o Options) resolve() (Options, error) {
	if o.Workers < 0 || o.BatchRows < 0 {
		return o, fmt.Errorf("workers (%d) and rows per batch (%d) must not be negative", o.Workers, o.BatchRows)
	}
	o.Memory = cmp.Or(o.Memory, defaultMemory)
	if o.Memory < minMemory {
		return o, fmt.Errorf("%w: %d bytes, where a plan needs at least 1 MiB", ErrBudget, o.Memory)
	}
	o.Workers = min(cmp.Or(o.Workers, runtime.GOMAXPROCS(0)), max(1, int(o.Memory/memoryPerWorker)))
	if o.BatchRows == 0 && o.Memory/int64(o.Workers) >= roomyPerWorker {
		o.BatchRows = 2 * defaultBatchRows
	}
	o.BatchRows = cmp.Or(o.BatchRows, defaultBatchRows)
	if o.Allocator == nil {
		o.Allocator = sharedRecycler
	}
	return o, nil
}

// Env is what one stage has to work with during one run. Its methods are safe
// for concurrent use.
type Env struct {
	// In and Out are the checked shapes of the stage's input and output.
	In, Out Shape
	// Alloc must back the batches that the stage makes, so that they are counted.
	Alloc memory.Allocator
	// Workers is how many goroutines the stage may use.
	Workers int
	// BatchRows is the number of rows to aim for in a batch.
	BatchRows int

	run        *run
	metrics    *metrics
	queueBytes int64 // what Parallel may queue
}

// run is the state that the stages of one run share.
type run struct {
	options    Options
	reservable int64
	allocated  gauge
	spills     atomic.Int64 // how many have been begun

	mu       sync.Mutex
	reserved int64
	tempDir  string

	progressMu sync.Mutex
}

// Reserve claims bytes of the budget for data that the stage holds on to. It
// never blocks: on [ErrBudget] the stage spills or fails.
func (e *Env) Reserve(bytes int64) (release func(), err error) {
	if bytes < 0 {
		return nil, fmt.Errorf("cannot reserve %d bytes", bytes)
	}
	r := e.run
	r.mu.Lock()
	defer r.mu.Unlock()
	if free := r.reservable - r.reserved; bytes > free {
		return nil, fmt.Errorf("%w: %s more is needed and %s is free; raise the budget", ErrBudget, formatBytes(bytes), formatBytes(free))
	}
	r.reserved += bytes
	return sync.OnceFunc(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.reserved -= bytes
	}), nil
}

func (r *run) unreserved() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.reservable - r.reserved
}

// TempDir returns a private folder that is deleted when the run ends.
func (e *Env) TempDir() (string, error) {
	r := e.run
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tempDir == "" {
		dir, err := os.MkdirTemp(r.options.TempDir, ".spill-")
		if err != nil {
			return "", fmt.Errorf("cannot make a folder for spills: %w; choose another temporary folder, or raise the memory budget", err)
		}
		r.tempDir = dir
	}
	return r.tempDir, nil
}

// Spilled adds to the bytes that the report says the stage wrote to disk.
func (e *Env) Spilled(bytes int64) { e.metrics.spilled.Add(bytes) }

// Dropped adds to the rows that the report says the stage dropped for a reason.
func (e *Env) Dropped(reason string, rows int64) { e.metrics.drop(reason, rows) }

// Progress tells [Options.Progress] how far the stage has come.
func (e *Env) Progress(done, total int64) {
	if report := e.run.options.Progress; report != nil {
		e.run.progressMu.Lock()
		defer e.run.progressMu.Unlock()
		report(e.metrics.name, done, total)
	}
}

// gauge tracks a level and its peak.
type gauge struct{ level, peak atomic.Int64 }

func (g *gauge) add(delta int64) {
	level := g.level.Add(delta)
	for peak := g.peak.Load(); level > peak && !g.peak.CompareAndSwap(peak, level); {
		peak = g.peak.Load()
	}
}

// countingAllocator only counts: Arrow's allocators cannot refuse.
type countingAllocator struct {
	memory.Allocator
	stage, total *gauge
}

func (a *countingAllocator) count(bytes int) {
	a.stage.add(int64(bytes))
	a.total.add(int64(bytes))
}

func (a *countingAllocator) Allocate(size int) []byte {
	a.count(size)
	return a.Allocator.Allocate(size)
}

func (a *countingAllocator) Reallocate(size int, b []byte) []byte {
	a.count(size - len(b))
	return a.Allocator.Reallocate(size, b)
}

func (a *countingAllocator) Free(b []byte) {
	a.count(-len(b))
	a.Allocator.Free(b)
}
