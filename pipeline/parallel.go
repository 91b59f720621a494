package pipeline

import (
	"context"
	"iter"
	"sync"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
)

// Parallel runs the parts on the stage's workers and yields their batches in
// the order of the parts. Sources use it to decode files, row groups or chunks
// of text at once; a worker that gets ahead waits until the budget has room.
//
// Parts are drawn one at a time, and each part that is drawn is also started,
// so it can free what it holds. Parts may still be running when their iterator
// returns, so close what they share after the loop over the result. A panic in a
// part becomes an error.
func Parallel(ctx context.Context, env *Env, parts iter.Seq[Batches]) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		if env.Workers == 1 {
			inline(ctx, parts, yield)
			return
		}
		o := &orderer{env: env, drawing: make(chan struct{}, 1)}
		o.changed.L = &o.mu
		var supervisor sync.WaitGroup
		supervisor.Go(func() { o.supervise(parts) })
		defer o.discard()
		defer supervisor.Wait()
		defer o.stop()
		defer context.AfterFunc(ctx, o.stop)()
		for {
			batch, err := o.take(ctx)
			if err != nil {
				yield(nil, err)
			}
			if batch == nil || !Lend(batch, yield) {
				return
			}
		}
	}
}

func inline(ctx context.Context, parts iter.Seq[Batches], yield func(arrow.RecordBatch, error) bool) {
	for part := range parts {
		more := true
		err := each(part, func(batch arrow.RecordBatch) bool {
			more = yield(batch, nil)
			return more
		})
		if !more {
			return
		}
		if err == nil {
			err = context.Cause(ctx)
		}
		if err != nil {
			yield(nil, err)
			return
		}
	}
}

// orderer hands the output of concurrent parts to one consumer, oldest part first.
type orderer struct {
	env *Env

	// drawing guards next, and keeps slots in the order of the parts. It is held
	// through long waits, in which a mutex would stop the clock of testing/synctest.
	drawing chan struct{}
	next    func() (Batches, bool)

	mu        sync.Mutex
	changed   sync.Cond
	slots     []*slot
	queued    int64 // bytes
	exhausted bool
	stopped   bool
}

// slot holds the output of one part that the consumer has yet to take.
type slot struct {
	batches []arrow.RecordBatch
	done    bool
	err     error
}

func (o *orderer) update(change func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	change()
	o.changed.Broadcast()
}

func (o *orderer) stop() { o.update(func() { o.stopped = true }) }

// supervise needs a goroutine of its own: iter.Pull is fatal across goroutines if
// the one that calls it is locked to its thread, as is any during package initialisation.
func (o *orderer) supervise(parts iter.Seq[Batches]) {
	next, stop := iter.Pull(func(yield func(Batches) bool) {
		if err := protect(func() error { parts(yield); return nil }); err != nil {
			yield(Fail(err))
		}
	})
	defer stop()
	o.next = next
	var workers sync.WaitGroup
	for range o.env.Workers {
		workers.Go(o.work)
	}
	workers.Wait()
}

func (o *orderer) work() {
	clock := &o.env.metrics.parallel
	for {
		part, s := o.draw()
		if s == nil {
			return
		}
		start := time.Now()
		err := each(part, func(batch arrow.RecordBatch) bool {
			clock.since(start)
			defer func() { start = time.Now() }()
			return o.put(s, batch)
		})
		clock.since(start)
		o.update(func() { s.done, s.err = true, err })
	}
}

// draw takes the next part once the window has room, or returns a nil slot.
func (o *orderer) draw() (Batches, *slot) {
	o.drawing <- struct{}{}
	defer func() { <-o.drawing }()
	o.mu.Lock()
	for len(o.slots) >= 4*o.env.Workers && !o.stopped {
		o.changed.Wait()
	}
	stopped := o.stopped
	o.mu.Unlock()
	if stopped {
		return nil, nil
	}
	defer o.env.metrics.parallel.since(time.Now())
	part, ok := o.next()
	if !ok {
		o.update(func() { o.exhausted = true })
		return nil, nil
	}
	s := &slot{}
	o.update(func() { o.slots = append(o.slots, s) })
	return part, s
}

func (o *orderer) put(s *slot, batch arrow.RecordBatch) bool {
	size := batchBytes(batch)
	o.mu.Lock()
	defer o.mu.Unlock()
	// The batch that the consumer is waiting for always fits, so no budget can deadlock.
	for !o.stopped && o.queued+size > o.env.queueBytes && (s != o.slots[0] || len(s.batches) > 0) {
		o.changed.Wait()
	}
	if o.stopped {
		return false
	}
	batch.Retain()
	s.batches = append(s.batches, batch)
	o.queued += size
	o.changed.Broadcast()
	return true
}

// take returns the next batch in order, owned by the caller, or nil at the end.
func (o *orderer) take(ctx context.Context) (arrow.RecordBatch, error) {
	start := time.Now()
	defer func() { o.env.metrics.parallel.add(-time.Since(start)) }()
	o.mu.Lock()
	defer o.mu.Unlock()
	for !o.stopped {
		if len(o.slots) == 0 {
			if o.exhausted {
				break
			}
			o.changed.Wait()
			continue
		}
		switch head := o.slots[0]; {
		case len(head.batches) > 0:
			batch := head.batches[0]
			head.batches[0], head.batches = nil, head.batches[1:]
			o.queued -= batchBytes(batch)
			o.changed.Broadcast()
			return batch, nil
		case head.err != nil:
			return nil, head.err
		case head.done:
			o.slots = o.slots[1:]
			o.changed.Broadcast()
		default:
			o.changed.Wait()
		}
	}
	return nil, context.Cause(ctx)
}

// discard runs after the workers have ended.
func (o *orderer) discard() {
	for _, s := range o.slots {
		releaseAll(s.batches)
	}
}
