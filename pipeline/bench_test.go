package pipeline_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/sirenflow/sirenflow/pipeline"
)

// measure streams 2^20 rows of four columns, 32 MiB in all.
func measure(b *testing.B, budget int64, operators ...pipeline.Operator) {
	const rows = 1 << 20
	keys, x := upTo(rows), make([]float64, rows)
	for row, id := range keys {
		keys[row], x[row] = scramble(id)>>44, float64(id)
	}
	from := pipeline.FromColumns(
		pipeline.Values("id", "", upTo(rows)), pipeline.Values("key", "", keys), pipeline.Values("x", "", x), pipeline.Values("y", "", x))
	plan, err := pipeline.New(b.Context(), from, pipeline.Discard(), operators...)
	if err != nil {
		b.Fatal(err)
	}
	for _, workers := range []int{1, 2} {
		b.Run(fmt.Sprint("workers=", workers), func(b *testing.B) {
			o := pipeline.Options{Workers: workers, Memory: budget, TempDir: b.TempDir()}
			var report pipeline.Report
			for b.Loop() {
				if report, err = plan.Run(b.Context(), o); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(rows*float64(b.N)/b.Elapsed().Seconds()/1e6, "Mrows/s")
			b.ReportMetric(float64(report.Stages[1].SpilledBytes)/mib, "MiB-spilled")
		})
	}
}

func BenchmarkPassThrough(b *testing.B) {
	b.Run("operator", func(b *testing.B) {
		measure(b, 0, operator{"Relay", func(_ context.Context, _ *pipeline.Env, in pipeline.Batches, yield yielder) { in(yield) }})
	})
	b.Run("map", func(b *testing.B) { measure(b, 0, pass("Pass")) })
}

func BenchmarkMap(b *testing.B) {
	b.Run("column", func(b *testing.B) { measure(b, 0, derive("hash", scramble)) })
	b.Run("filter", func(b *testing.B) { measure(b, 0, keep(func(id int64) bool { return scramble(id) > 0 })) })
	b.Run("fan-out", func(b *testing.B) { measure(b, 0, split(10)) })
}

func BenchmarkSort(b *testing.B) {
	b.Run("memory", func(b *testing.B) { measure(b, 0, pipeline.SortBy("key")) })
	b.Run("spilled", func(b *testing.B) { measure(b, 16*mib, pipeline.SortBy("key")) })
}
