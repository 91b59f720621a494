package benchmarks

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/internal/bench"
	"github.com/sirenflow/sirenflow/pipeline"
)

// These time the cases of the command bench, on one worker and on all.

func BenchmarkBaseline(b *testing.B) { benchmarkCases(b, false, "baselines") }
func BenchmarkFormat(b *testing.B)   { benchmarkCases(b, false, "formats") }
func BenchmarkOperator(b *testing.B) { benchmarkCases(b, false, "operators") }
func BenchmarkPipeline(b *testing.B) { benchmarkCases(b, false, "pipelines") }

// BenchmarkUntouched times the engine alone, on the batches of two real pipelines.
func BenchmarkUntouched(b *testing.B) { benchmarkCases(b, true, "select", "stream") }

func benchmarkCases(b *testing.B, untouched bool, names ...string) {
	cases, err := bench.Select(names)
	if err != nil {
		b.Fatal(err)
	}
	options := pipeline.Options{TempDir: b.TempDir()}
	data := bench.NewData(options.TempDir, bench.DefaultSize, options)
	for _, c := range cases {
		for _, options.Workers = range slices.Compact([]int{1, runtime.GOMAXPROCS(0)}) {
			b.Run(fmt.Sprintf("name=%s/workers=%d", c.Name, options.Workers), func(b *testing.B) {
				job, err := c.Prepare(b.Context(), data, options)
				if err != nil {
					b.Fatal(err)
				}
				if untouched {
					job.Run = job.Untouched
				}
				loop(b.Context(), b, job)
			})
		}
	}
}

func loop(ctx context.Context, b *testing.B, job bench.Job) {
	b.SetBytes(job.Bytes)
	b.ReportAllocs()
	for b.Loop() {
		if job.Reset != nil {
			b.StopTimer()
			if err := job.Reset(); err != nil {
				b.Fatal(err)
			}
			b.StartTimer()
		}
		if err := job.Run(ctx); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(job.Rows), "ns/row")
}
