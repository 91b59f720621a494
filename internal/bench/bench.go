// Package bench measures the operators and whole pipelines on simulated data, for
// the command bench and for Go's benchmarks.
package bench

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/sirenflow/sirenflow/internal/kernel"
	"github.com/sirenflow/sirenflow/internal/version"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Settings say what to measure.
type Settings struct {
	Size
	// Names picks cases, or kinds of them. If empty, all are measured.
	Names []string
	// Rounds is how often each is measured, each time for at least Least.
	Rounds int
	Least  time.Duration
	// Resources has the workers that are compared with one, the budget, and who hears of progress.
	Resources pipeline.Options
}

// A Report is the figures, and what they were measured on.
type Report struct {
	Version   string `json:"version"`
	Processor string `json:"processor"`
	Cores     int    `json:"cores"`
	System    string `json:"system"`
	Go        string `json:"go"`
	Kernels   string `json:"kernels"`
	Memory    int64  `json:"memory_bytes"`
	Size      Size   `json:"size"`
	Rounds    int    `json:"rounds"`

	Results []Result `json:"results"`
}

// A Result is the figures of one case.
type Result struct {
	Name string `json:"name"`
	Kind string `json:"kind"`
	// Rows and Bytes are those of one run.
	Rows  int64 `json:"rows"`
	Bytes int64 `json:"bytes"`
	// Timings are for one worker and then, if there are more, for all.
	Timings []Timing `json:"timings"`
	// Speedup is the median over rounds of the first's time over the second's.
	Speedup float64 `json:"speedup,omitempty"`
}

// A Timing is medians over the rounds, for some number of workers.
type Timing struct {
	Workers        int     `json:"workers"`
	Seconds        float64 `json:"seconds"`
	RowsPerSecond  float64 `json:"rows_per_second"`
	BytesPerSecond float64 `json:"bytes_per_second"`
	// Overhead is the time for the same batches to pass untouched through as many stages, as a share of Seconds.
	Overhead float64 `json:"overhead,omitempty"`
}

// Select returns the cases that names stand for, in their usual order.
func Select(names []string) ([]Case, error) {
	picks := func(c Case, name string) bool { return name == c.Name || name == c.Kind }
	for _, name := range names {
		if !slices.ContainsFunc(Cases, func(c Case) bool { return picks(c, name) }) {
			var known []string
			for _, c := range Cases {
				known = append(known, c.Name)
			}
			return nil, fmt.Errorf("nothing to measure is named %q; use %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(Cases), func(c Case) bool {
		return len(names) > 0 && !slices.ContainsFunc(names, func(name string) bool { return picks(c, name) })
	}), nil
}

// Measure works in an empty folder, which is the caller's to remove. The machine's speed
// drifts, so each round takes every case in turn, and what is compared is timed back to back.
func Measure(ctx context.Context, dir string, settings Settings) (*Report, error) {
	cases, err := Select(settings.Names)
	if err != nil {
		return nil, err
	}
	options, progress := settings.Resources, settings.Resources.Progress
	if options.Progress, options.TempDir = nil, dir; progress == nil {
		progress = func(string, int64, int64) {}
	}
	data, counts := NewData(dir, settings.Size, options), slices.Compact([]int{1, workers.Count(options.Workers)})
	series := make([][]timedJob, len(cases))
	for i, c := range cases {
		progress("simulating", int64(i), int64(len(cases)))
		for _, options.Workers = range counts {
			job, err := c.Prepare(ctx, data, options)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.Name, err)
			}
			series[i] = append(series[i], timedJob{Job: job, workers: options.Workers})
		}
	}
	for round := range settings.Rounds {
		for i, c := range cases {
			progress("measuring", int64(round*len(cases)+i), int64(settings.Rounds*len(cases)))
			for k := range series[i] {
				// Neither number of workers always has the other's leavings in the cache.
				if err := series[i][(k+round)%len(counts)].measure(ctx, settings.Least); err != nil {
					return nil, fmt.Errorf("%s: %w", c.Name, err)
				}
			}
		}
	}
	report := &Report{
		Version: version.String(), Processor: strings.TrimSpace(cpuid.CPU.BrandName), Cores: runtime.NumCPU(), System: runtime.GOOS + "/" + runtime.GOARCH,
		Go: runtime.Version(), Kernels: kernel.Name(), Memory: workers.Memory(options.Memory), Size: settings.Size, Rounds: settings.Rounds,
	}
	for i, c := range cases {
		report.Results = append(report.Results, summarise(c, series[i]))
	}
	return report, nil
}

// A timedJob has the seconds of one run in each round.
type timedJob struct {
	Job
	workers            int
	seconds, untouched []float64
}

func (t *timedJob) measure(ctx context.Context, least time.Duration) error {
	runtime.GC() // so that none pays for the garbage of another
	seconds, err := timeRuns(ctx, least, t.Reset, t.Run)
	if t.seconds = append(t.seconds, seconds); err == nil && t.Untouched != nil {
		seconds, err = timeRuns(ctx, least/4, nil, t.Untouched)
		t.untouched = append(t.untouched, seconds)
	}
	return err
}

// timeRuns returns the mean seconds of as many runs as fill the least time.
func timeRuns(ctx context.Context, least time.Duration, reset func() error, run func(context.Context) error) (float64, error) {
	var total time.Duration
	for runs := 1; ; runs++ {
		err := context.Cause(ctx)
		if err == nil && reset != nil {
			err = reset()
		}
		if err != nil {
			return 0, err
		}
		start := time.Now()
		if err := run(ctx); err != nil {
			return 0, err
		}
		if total += time.Since(start); total >= least && total > 0 {
			return total.Seconds() / float64(runs), nil
		}
	}
}

func summarise(c Case, jobs []timedJob) Result {
	r := Result{Name: c.Name, Kind: c.Kind, Rows: jobs[0].Rows, Bytes: jobs[0].Bytes}
	for _, job := range jobs {
		seconds := median(job.seconds)
		r.Timings = append(r.Timings, Timing{job.workers, seconds, float64(r.Rows) / seconds, float64(r.Bytes) / seconds, medianRatio(job.untouched, job.seconds)})
	}
	if len(jobs) > 1 {
		r.Speedup = medianRatio(jobs[0].seconds, jobs[1].seconds)
	}
	return r
}

func medianRatio(above, below []float64) float64 {
	ratios := make([]float64, len(above))
	for i := range ratios {
		ratios[i] = above[i] / below[i]
	}
	return median(ratios)
}

// median is 0 for no values.
func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
