package pipeline

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"text/tabwriter"
	"time"
)

// Report holds the figures of a run, whether or not it succeeded.
type Report struct {
	Stages  []StageReport `json:"stages"`
	Elapsed time.Duration `json:"elapsed_ns"`
	// PeakBytes is the most that the batches of all stages held at once.
	PeakBytes int64 `json:"peak_bytes"`
}

// StageReport holds the figures of one source, operator or sink.
type StageReport struct {
	Name string `json:"name"`
	// Rows and Batches count what the stage emitted or, for a sink, received.
	Rows    int64 `json:"rows"`
	Batches int64 `json:"batches"`
	// Busy is the time spent on the stage's own work, summed over its workers.
	Busy time.Duration `json:"busy_ns"`
	// Waiting is the time spent waiting for input, or for the next stage to
	// take the output. Fused stages share one figure. With several workers the
	// two waits can overlap, and both count.
	Waiting time.Duration `json:"waiting_ns"`
	// PeakBytes is the most that the batches made by the stage held at once.
	PeakBytes    int64 `json:"peak_bytes"`
	SpilledBytes int64 `json:"spilled_bytes"`
	// Dropped counts the rows that the stage removed, by reason.
	Dropped map[string]int64 `json:"dropped,omitempty"`
}

// Dropped counts the rows that all stages removed, by reason.
func (r Report) Dropped() map[string]int64 {
	total := map[string]int64{}
	for _, stage := range r.Stages {
		for reason, rows := range stage.Dropped {
			total[reason] += rows
		}
	}
	return total
}

// String lays the figures out as a table.
func (r Report) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "stage\trows\tbusy\twaiting\tpeak\tspilled\tdropped")
	for _, s := range r.Stages {
		var dropped []string
		for _, reason := range slices.Sorted(maps.Keys(s.Dropped)) {
			dropped = append(dropped, fmt.Sprintf("%d %s", s.Dropped[reason], reason))
		}
		fmt.Fprintf(table, "%s\t%d\t%v\t%v\t%s\t%s\t%s\n", s.Name, s.Rows,
			s.Busy.Round(100*time.Microsecond), s.Waiting.Round(100*time.Microsecond),
			formatBytes(s.PeakBytes), formatBytes(s.SpilledBytes), strings.Join(dropped, ", "))
	}
	_ = table.Flush() // a strings.Builder cannot fail
	return text.String()
}

func formatBytes(n int64) string {
	switch {
	case n >= 1<<30:
		return fmt.Sprintf("%.1f GiB", float64(n)/(1<<30))
	case n >= 1<<20:
		return fmt.Sprintf("%.1f MiB", float64(n)/(1<<20))
	case n >= 1<<10:
		return fmt.Sprintf("%.1f KiB", float64(n)/(1<<10))
	}
	return fmt.Sprintf("%d B", n)
}

// stopwatch sums spans of time from any goroutine.
type stopwatch struct{ total atomic.Int64 }

func (s *stopwatch) add(d time.Duration)    { s.total.Add(int64(d)) }
func (s *stopwatch) since(start time.Time)  { s.add(time.Since(start)) }
func (s *stopwatch) elapsed() time.Duration { return time.Duration(s.total.Load()) }

// flow is what the engine measures of a stage from outside.
type flow struct {
	rows, batches atomic.Int64

	inside   stopwatch // in the stage's iterator, upstream included, yield excluded
	yielding stopwatch // in the stages downstream
	kernel   stopwatch // in a Map's kernel
}

func (f *flow) count(rows int64) {
	f.rows.Add(rows)
	f.batches.Add(1)
}

// metrics are what is counted through a stage's Env. Stages that are hidden
// inside another share its metrics.
type metrics struct {
	name      string
	spilled   atomic.Int64
	allocated gauge
	parallel  stopwatch // work on other goroutines, less the time spent waiting for it

	mu      sync.Mutex
	dropped map[string]int64
}

func (m *metrics) drop(reason string, rows int64) {
	if rows == 0 {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.dropped == nil {
		m.dropped = map[string]int64{}
	}
	m.dropped[reason] += rows
}

func (m *metrics) report(f *flow, busy, waiting time.Duration) StageReport {
	return StageReport{
		Name: m.name, Rows: f.rows.Load(), Batches: f.batches.Load(),
		Busy: max(0, busy), Waiting: waiting,
		PeakBytes: m.allocated.peak.Load(), SpilledBytes: m.spilled.Load(), Dropped: m.dropped,
	}
}
