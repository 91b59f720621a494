package pipeline_test

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirenflow/sirenflow/pipeline"
)

func figures[T any](report pipeline.Report, figure func(pipeline.StageReport) T) (values []T) {
	for _, stage := range report.Stages {
		values = append(values, figure(stage))
	}
	return values
}

func nameAndRows(s pipeline.StageReport) string { return fmt.Sprint(s.Name, " ", s.Rows) }

func TestReportCounts(t *testing.T) {
	from := pipeline.Through(pipeline.Through(counter(100_000, nil), keep(func(id int64) bool { return id%4 != 0 })), split(4))
	rest := []pipeline.Operator{pipeline.SortBy("id"), keep(func(id int64) bool { return id%2 == 0 })}
	eachWorkers(t, func(t *testing.T, workers int) {
		report := run(t, options(t, workers, 4*mib, 1000), from, pipeline.Discard(), rest...)
		wantEqual(t, "rows", figures(report, nameAndRows),
			[]string{"Source 100000", "Keep 75000", "Split 300000", "SortBy(id) 300000", "Keep 150000", "Discard 150000"})
		wantEqual(t, "batches", figures(report, func(s pipeline.StageReport) int64 { return s.Batches }), []int64{100, 400, 400, 300, 300, 300})
		wantEqual(t, "drops", figures(report, func(s pipeline.StageReport) int64 { return s.Dropped["unwanted"] }), []int64{0, 25_000, 0, 0, 150_000, 0})
		if !maps.Equal(report.Dropped(), map[string]int64{"unwanted": 175_000}) {
			t.Errorf("dropped %v", report.Dropped())
		}
		var peaks int64
		for i, s := range report.Stages {
			if i == 3 && (s.SpilledBytes < 8*300_000 || s.SpilledBytes > 10*300_000) || i != 3 && s.SpilledBytes > 0 {
				t.Errorf("%s spilled %d bytes", s.Name, s.SpilledBytes)
			}
			if peaks += s.PeakBytes; (s.PeakBytes == 0) != (i == 5) || s.PeakBytes > report.PeakBytes {
				t.Errorf("%s peaked at %d bytes, and the run at %d", s.Name, s.PeakBytes, report.PeakBytes)
			}
		}
		if report.PeakBytes > peaks {
			t.Errorf("the run peaked at %d bytes, above the %d of its stages", report.PeakBytes, peaks)
		}
	})
}

func TestHiddenStagesAreReportedAsTheirWrapper(t *testing.T) {
	from := wrappedSource{pipeline.Through(counter(600_000, nil), keep(func(id int64) bool { return id%2 == 0 }), pipeline.SortBy("id"))}
	report := run(t, options(t, 2, 4*mib, 0), from, pipeline.Discard())
	wantEqual(t, "rows", figures(report, nameAndRows), []string{"Wrapper 300000", "Discard 300000"})
	if s := report.Stages[0]; s.Dropped["unwanted"] != 300_000 || s.SpilledBytes == 0 || s.PeakBytes == 0 {
		t.Errorf("the wrapper reports %+v", s)
	}
}

func TestFailedRunStillReports(t *testing.T) {
	report, err := pipeline.Run(t.Context(), options(t, 1, 0, 10), counter(100, nil), pipeline.Discard(), failAt(35))
	wantBlamed(t, err, "Fail")
	wantEqual(t, "rows", figures(report, nameAndRows), []string{"Source 40", "Fail 30", "Discard 30"})
}

// The clock of synctest moves only in sleeps, so the times are exact.
func TestReportTimes(t *testing.T) {
	const batches = 30
	takes := func(seconds time.Duration) func([]int64) error {
		return func([]int64) error { time.Sleep(seconds * time.Second); return nil }
	}
	relay := operator{"Relay", func(_ context.Context, _ *pipeline.Env, in pipeline.Batches, yield yielder) {
		for batch, err := range in {
			if time.Sleep(2 * time.Second); !yield(batch, err) {
				return
			}
		}
	}}
	from := pipeline.Through(counter(batches, func(int) error { return takes(7)(nil) }), watch("A", takes(5)), watch("B", takes(3)), relay)
	to := pipeline.Consume("Sink", watcher(takes(1)))
	busy := func(s pipeline.StageReport) float64 { return s.Busy.Seconds() / batches }
	waiting := func(s pipeline.StageReport) float64 { return s.Waiting.Seconds() / batches }
	eachWorkers(t, func(t *testing.T, workers int) {
		synctest.Test(t, func(t *testing.T) {
			o := options(t, workers, 0, 1)
			report := run(t, o, from, to)
			wantEqual(t, "busy", figures(report, busy), []float64{7, 5, 3, 2, 1})
			if workers == 1 {
				wantEqual(t, "waiting", figures(report, waiting), []float64{11, 10, 10, 16, 17})
			}
			serial, last := 18*batches*time.Second, report.Stages[4]
			if (report.Elapsed == serial) != (workers == 1) || report.Elapsed > serial || last.Busy+last.Waiting != report.Elapsed {
				t.Errorf("the run took %v:\n%v", report.Elapsed, report)
			}
			wantEqual(t, "busy when hidden", figures(run(t, o, wrappedSource{from}, to), busy), []float64{17, 1})
		})
	})
}

func TestReportAsText(t *testing.T) {
	report := pipeline.Report{Stages: []pipeline.StageReport{
		{Name: "Mask", Rows: 12, Busy: 1234567, PeakBytes: 1536, Dropped: map[string]int64{"masked": 2, "faint": 5}},
		{Name: "Sort", Waiting: time.Second, PeakBytes: 5 * mib, SpilledBytes: 3 << 30},
	}}
	var lines []string
	for line := range strings.Lines(report.String()) {
		lines = append(lines, strings.TrimSpace(line))
	}
	wantEqual(t, "lines", lines, []string{
		"stage  rows  busy   waiting  peak     spilled  dropped",
		"Mask   12    1.2ms  0s       1.5 KiB  0 B      5 faint, 2 masked",
		"Sort   0     0s     1s       5.0 MiB  3.0 GiB",
	})
}

func TestProgress(t *testing.T) {
	o := options(t, 3, 0, 40)
	heard := map[string][]int64{} // unguarded, since calls never overlap
	o.Progress = func(stage string, done, total int64) { heard[stage] = append(heard[stage], done, total) }
	run(t, o, pipeline.FromColumns(pipeline.Values("id", "", upTo(100))), pipeline.Discard(), pipeline.SortBy("id"), pass("Pass"))
	for _, stage := range []string{"FromColumns", "SortBy(id)"} {
		wantEqual(t, stage, heard[stage], []int64{40, 100, 80, 100, 100, 100})
	}
}
