package pipeline_test

import (
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Under synctest the clock is fake, and a sleep ends only once every other
// goroutine has gone as far as it can. So this sink is the slowest possible.
func slowSink(rows *int) pipeline.Sink {
	return pipeline.Consume("Slow", watcher(func(ids []int64) error {
		time.Sleep(time.Second)
		*rows += len(ids)
		return nil
	}))
}

func TestPeakStaysWithinTheBudget(t *testing.T) {
	const budget = 8 * mib
	longParts := pipeline.Through(counter(40, nil), split(1000), split(10), widen(8))
	for name, c := range map[string]struct {
		from pipeline.Source
		rows int
	}{
		"source":         {counter(3_000_000, nil), 3_000_000},
		"100x fan-out":   {pipeline.Through(counter(5000, nil), widen(7), split(100)), 500_000},
		"long vectors":   {pipeline.Through(counter(4000, nil), widen(1000)), 4000},
		"both":           {pipeline.Through(counter(10, nil), split(400), widen(1000)), 4000},
		"long parts":     {longParts, 400_000},
		"sort":           {pipeline.Through(counter(200_000, nil), widen(7), derive("key", scramble), pipeline.SortBy("key")), 200_000},
		"sorted vectors": {pipeline.Through(counter(3000, nil), widen(1000), derive("key", scramble), pipeline.SortBy("key")), 3000},
		"hidden stages": {wrappedSource{pipeline.Through(counter(300_000, nil),
			widen(7), wrappedOperator{widen(7)}, widen(7), wrappedOperator{widen(7)}, widen(7))}, 300_000},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				rows := 0
				report := run(t, options(t, 2, budget, 4096), c.from, slowSink(&rows))
				if rows != c.rows || report.PeakBytes > budget || report.PeakBytes == 0 {
					t.Errorf("%d rows of %d, and a peak of %d bytes:\n%v", rows, c.rows, report.PeakBytes, report)
				}
			})
		})
	}
}

func TestSourceWaitsForTheSink(t *testing.T) {
	const batchRows = 1 << 15 // of 256 KiB
	for _, c := range []struct {
		workers     int
		budget      int64
		least, most int64
	}{
		{1, 0, 1, 1},
		{2, 4 * mib, 4, 4 + 1 + 2 + 1}, // the queue, the batch that always fits, the workers' and the sink's
		{2, 0, 16, 4 * 2 * 3},          // four parts for each worker
	} {
		synctest.Test(t, func(t *testing.T) {
			var made atomic.Int64
			var taken, lead int64
			run(t, options(t, c.workers, c.budget, batchRows), counter(40*batchRows, func(int) error { made.Add(1); return nil }),
				pipeline.Consume("Slow", watcher(func([]int64) error {
					synctest.Wait()
					lead = max(lead, made.Load()-taken)
					taken++
					return nil
				})))
			if lead < c.least || lead > c.most {
				t.Errorf("%+v: the source led by %d batches", c, lead)
			}
		})
	}
}

func TestBatchesLargerThanTheBudgetStillFlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rows := 0
		run(t, options(t, 2, 4*mib, 600_000), counter(2_400_000, nil), slowSink(&rows), pass("Pass"))
		if rows != 2_400_000 {
			t.Errorf("%d rows arrived", rows)
		}
	})
}

// crowd measures how many goroutines are in visit at once.
type crowd struct{ inside, most atomic.Int64 }

func (c *crowd) visit(stay time.Duration) error {
	inside := c.inside.Add(1)
	for most := c.most.Load(); inside > most && !c.most.CompareAndSwap(most, inside); {
		most = c.most.Load()
	}
	time.Sleep(stay)
	c.inside.Add(-1)
	return nil
}

func TestWorkersRunAtOnceAndKeepOrder(t *testing.T) {
	for _, c := range []struct {
		workers      int
		budget, want int64
	}{{1, 0, 1}, {2, 0, 2}, {5, 0, 5}, {5, 6 * mib, 3}, {0, 0, int64(runtime.GOMAXPROCS(0))}} {
		synctest.Test(t, func(t *testing.T) {
			var parts, kernels, sinks crowd
			var got []int64
			rows := 100 * int(c.want)
			uneven := func(n int64) time.Duration { return time.Duration(1 + uint64(scramble(n))>>60) }
			run(t, options(t, c.workers, c.budget, 2),
				counter(rows, func(batch int) error { return parts.visit(uneven(int64(batch))) }),
				pipeline.Consume("Record", watcher(func(ids []int64) error { got = append(got, ids...); return sinks.visit(1) })),
				watch("First", func(ids []int64) error { return kernels.visit(100 * uneven(ids[0])) }),
				watch("Fused", func(ids []int64) error { return kernels.visit(100 * uneven(-ids[0])) }))
			wantEqual(t, "id", got, upTo(rows))
			wantEqual(t, "goroutines", []int64{parts.most.Load(), kernels.most.Load(), sinks.most.Load()}, []int64{c.want, c.want, 1})
		})
	}
}

func TestRunFromALockedThread(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var ids []int64
	run(t, options(t, 3, 0, 10), counter(500, nil), collectIDs(&ids), split(2))
	wantEqual(t, "id", ids, upTo(1000))
}

func TestReserve(t *testing.T) {
	run(t, options(t, 1, 4*mib, 0), counter(0, nil), sink(func(env *pipeline.Env, _ pipeline.Batches) error {
		release, err := env.Reserve(2 * mib)
		if err != nil {
			return err
		}
		_, err = env.Reserve(2 * mib)
		testenv.WantError(t, err, "2.0 MiB more is needed and 1.0 MiB is free")
		_, err = env.Reserve(-1)
		testenv.WantError(t, err, "-1 bytes")
		release()
		release()
		if _, err := env.Reserve(3*mib + 1); !errors.Is(err, pipeline.ErrBudget) {
			t.Errorf("a second release made more room: %v", err)
		}
		_, err = env.Reserve(3 * mib)
		return err
	}))

	_, err := pipeline.Run(t.Context(), options(t, 1, mib, 0), counter(1, nil), pipeline.Discard(), pipeline.SortBy("id"), hog(0))
	if wantBlamed(t, err, "SortBy(id)"); !errors.Is(err, pipeline.ErrBudget) {
		t.Errorf("got %v, want ErrBudget", err)
	}
}
