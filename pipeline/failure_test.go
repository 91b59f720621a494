package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// committer is a sink that notes whether it saw a clean end.
func committer(committed *bool, visit func() error) pipeline.Sink {
	return sink(func(_ *pipeline.Env, in pipeline.Batches) error {
		for _, err := range in {
			if err == nil && visit != nil {
				err = visit()
			}
			if err != nil {
				return err
			}
		}
		*committed = true
		return nil
	})
}

// stuck emits some batches, and then nothing until it is cancelled.
func stuck(batches int) pipeline.Source {
	return source{idShape, func(ctx context.Context, env *pipeline.Env, yield yielder) {
		for i := range batches {
			if !pipeline.Lend(idBatch(env.Alloc, i, i+1), yield) {
				return
			}
		}
		<-ctx.Done()
	}}
}

// interrupt runs a plan with every kind of stage, calls fault at the nth step
// that any of them takes, and returns that stage's name, or "" if none got so far.
func interrupt(t *testing.T, workers int, hidden bool, n int64, fault func(cancel func()) error) (stage string, err error) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var steps atomic.Int64
	step := func(name string) error {
		if steps.Add(1) != n {
			return nil
		}
		stage = name
		return fault(cancel)
	}
	stepper := func(name string) pipeline.Operator { return watch(name, func([]int64) error { return step(name) }) }
	relay := operator{"Relay", func(_ context.Context, _ *pipeline.Env, in pipeline.Batches, yield yielder) {
		for batch, err := range in {
			if err == nil {
				err = step("Relay")
			}
			if !yield(batch, err) || err != nil {
				return
			}
		}
	}}
	squeeze := operator{"Squeeze", func(_ context.Context, env *pipeline.Env, in pipeline.Batches, yield yielder) {
		// Of the 12 MiB that can be reserved, this leaves the sort little beyond its merge space.
		if _, err := env.Reserve(12*mib - 12*mib/8 - 1<<10); err != nil {
			t.Error(err)
		}
		in(yield)
	}}
	from := pipeline.Through(counter(100, func(int) error { return step("Source") }),
		split(2), stepper("Early"), swallow, relay, pipeline.SortBy("id"), squeeze, stepper("Late"), swallow)
	if hidden {
		from = wrappedSource{from}
	}
	o, committed := options(t, workers, 16*mib, 32), false
	report, err := pipeline.Run(ctx, o, from, committer(&committed, func() error { return step("Sink") }))
	wantNoSpills(t, o)
	if committed != (stage == "") || committed != (err == nil) {
		t.Errorf("step %d, in %q: committed is %t, and the error %v", n, stage, committed, err)
	}
	if committed && !hidden && report.Stages[5].SpilledBytes == 0 {
		t.Error("the sort never spilled")
	}
	return stage, err
}

// A deadlock fails these at once, since they run under synctest.
func TestFaultAtEveryStep(t *testing.T) {
	for name, c := range map[string]struct {
		fault func(cancel func()) error
		check func(t *testing.T, stage string, err error)
	}{
		"error": {func(func()) error { return errBroken }, func(t *testing.T, stage string, err error) {
			if wantBlamed(t, err, stage); !errors.Is(err, errBroken) {
				t.Errorf("%v does not wrap its cause", err)
			}
		}},
		"panic": {func(func()) error { panic("boom") }, func(t *testing.T, stage string, err error) {
			wantBlamed(t, err, stage, "panic: boom (at failure_test.go:")
		}},
		"cancel": {func(cancel func()) error { cancel(); return nil }, func(t *testing.T, _ string, err error) {
			if !errors.Is(err, context.Canceled) {
				t.Errorf("got %v, want a cancellation", err)
			}
		}},
	} {
		for _, hidden := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s,hidden=%t", name, hidden), func(t *testing.T) {
				eachWorkers(t, func(t *testing.T, workers int) {
					synctest.Test(t, func(t *testing.T) {
						reached := map[string]bool{}
						for n := int64(1); !t.Failed(); n++ {
							stage, err := interrupt(t, workers, hidden, n, c.fault)
							if stage == "" {
								break
							}
							reached[stage] = true
							c.check(t, stage, err)
						}
						if len(reached) != 5 {
							t.Errorf("faults reached only %v", reached)
						}
					})
				})
			})
		}
	}
}

func TestErrorsOfOneStageComeInRowOrder(t *testing.T) {
	eachWorkers(t, func(t *testing.T, workers int) {
		synctest.Test(t, func(t *testing.T) {
			var ids []int64
			_, err := pipeline.Run(t.Context(), options(t, workers, 0, 1), counter(50, nil), collectIDs(&ids),
				watch("Picky", func(ids []int64) error {
					if ids[0] < 20 {
						return nil
					}
					time.Sleep(time.Duration(100 - ids[0])) // later rows fail sooner
					return fmt.Errorf("row %d is bad", ids[0])
				}))
			wantBlamed(t, err, "Picky", "row 20 is bad")
			wantEqual(t, "id", ids, upTo(20))
		})
	})
}

func TestPanicsOutsideKernels(t *testing.T) {
	inParallel := func(parts func(yield func(pipeline.Batches) bool)) pipeline.Source {
		return source{idShape, func(ctx context.Context, env *pipeline.Env, yield yielder) { pipeline.Parallel(ctx, env, parts)(yield) }}
	}
	var none []int
	eachWorkers(t, func(t *testing.T, workers int) {
		for want, from := range map[string]pipeline.Source{
			"panic: in the source": source{idShape, func(context.Context, *pipeline.Env, yielder) { panic("in the source") }},
			"panic: between parts": inParallel(func(func(pipeline.Batches) bool) { panic("between parts") }),
			"length 0 (at failure_test.go:": inParallel(func(yield func(pipeline.Batches) bool) {
				yield(func(yielder) { none[workers]++ })
			}),
			"neither a batch nor an error": inParallel(func(yield func(pipeline.Batches) bool) { yield(pipeline.Fail(nil)) }),
		} {
			_, err := pipeline.Run(t.Context(), testenv.Options(t, workers), from, pipeline.Discard(), pass("Pass"))
			wantBlamed(t, err, "Source", want)
		}
	})
}

func TestEveryEndingWakesAWaitingSource(t *testing.T) {
	eachWorkers(t, func(t *testing.T, workers int) {
		synctest.Test(t, func(t *testing.T) {
			o := testenv.Options(t, workers)
			var ids []int64
			run(t, o, stuck(3), collectIDs(&ids), pass("Pass"), limit(3))
			wantEqual(t, "id", ids, upTo(3))

			_, err := pipeline.Run(t.Context(), o, stuck(3), pipeline.Discard(), failAt(2))
			wantBlamed(t, err, "Fail", "broken")
			_, err = pipeline.Run(t.Context(), o, wrappedSource{pipeline.Through(stuck(3), failAt(2))}, pipeline.Discard())
			wantBlamed(t, err, "Fail", "broken")

			_, err = pipeline.Run(t.Context(), o, stuck(3), committer(new(bool), func() error { synctest.Wait(); panic("boom") }), pass("Pass"))
			wantBlamed(t, err, "Sink", "boom")

			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			committed := false
			if _, err = pipeline.Run(ctx, o, stuck(3), committer(&committed, nil), pass("Pass")); committed || !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("committed is %t, and the error %v", committed, err)
			}
		})
	})
}

func TestSinkMayStopEarly(t *testing.T) {
	eachWorkers(t, func(t *testing.T, workers int) {
		for _, from := range []pipeline.Source{
			pipeline.Through(counter(math.MaxInt/2, nil), split(3)),
			wrappedSource{pipeline.Through(counter(math.MaxInt/2, nil), split(3))},
			pipeline.Through(counter(100, nil), pipeline.SortBy("id"), pass("Pass")),
		} {
			for wanted := range int64(4) {
				report := run(t, options(t, workers, 0, 12), from, sink(func(_ *pipeline.Env, in pipeline.Batches) error {
					if left := wanted; left > 0 {
						in(func(_ arrow.RecordBatch, err error) bool { left--; return left > 0 && err == nil })
					}
					return nil
				}))
				if last := report.Stages[len(report.Stages)-1]; last.Batches != wanted || last.Rows != 12*wanted {
					t.Errorf("the sink took %d batches, but reports %+v", wanted, last)
				}
			}
		}
	})
	report := run(t, options(t, 2, 4*mib, 0), counter(300_000, nil), pipeline.Discard(), pipeline.SortBy("id"), limit(2))
	if report.Stages[1].SpilledBytes == 0 {
		t.Error("the sort never spilled")
	}
}

func TestSinkCannotSwallowAnError(t *testing.T) {
	eachWorkers(t, func(t *testing.T, workers int) {
		for _, result := range []error{nil, errors.New("something else")} {
			_, err := pipeline.Run(t.Context(), options(t, workers, 0, 4), counter(100, nil), sink(func(_ *pipeline.Env, in pipeline.Batches) error {
				in(func(arrow.RecordBatch, error) bool { return true })
				return result
			}), failAt(50))
			wantBlamed(t, err, "Fail", "broken")
		}
	})
}

func TestCancelledBeforeTheStart(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(errBroken)
	eachWorkers(t, func(t *testing.T, workers int) {
		for _, from := range []pipeline.Source{counter(0, nil), counter(100, nil), stuck(0)} {
			committed := false
			if _, err := pipeline.Run(ctx, testenv.Options(t, workers), from, committer(&committed, nil), pass("Pass")); committed || !errors.Is(err, errBroken) {
				t.Errorf("committed is %t, and the error %v", committed, err)
			}
		}
	})
}

func TestPlanInsideAStoppedStageFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var inner error
		nesting := source{idShape, func(ctx context.Context, env *pipeline.Env, yield yielder) {
			if pipeline.Lend(idBatch(env.Alloc, 0, 1), yield) {
				_, inner = pipeline.Run(ctx, pipeline.Options{}, stuck(1), pipeline.Discard())
			}
		}}
		run(t, testenv.Options(t, 2), nesting, sink(func(_ *pipeline.Env, in pipeline.Batches) error {
			in(func(arrow.RecordBatch, error) bool { synctest.Wait(); return false })
			return nil
		}), pass("Pass"))
		if inner == nil {
			t.Error("the inner plan was cut short, and reported success")
		}
	})
}

func TestEveryDrawnPartIsStarted(t *testing.T) {
	eachWorkers(t, func(t *testing.T, workers int) {
		var drawn, started atomic.Int64
		from := source{idShape, func(ctx context.Context, env *pipeline.Env, yield yielder) {
			pipeline.Parallel(ctx, env, func(yield func(pipeline.Batches) bool) {
				for more := true; more; {
					drawn.Add(1)
					more = yield(func(yield yielder) {
						started.Add(1)
						pipeline.Lend(idBatch(env.Alloc, 0, 1), yield)
					})
				}
			})(yield)
		}}
		for batches := 1; batches < 30; batches++ {
			run(t, testenv.Options(t, workers), from, pipeline.Discard(), limit(batches))
		}
		if drawn.Load() != started.Load() {
			t.Errorf("%d parts were drawn and %d started", drawn.Load(), started.Load())
		}
	})
}
