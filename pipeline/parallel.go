package pipeline

import (
	"context"
	"fmt"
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
// so it can free what it holds. A panic in a part becomes an error.
func Parallel(ctx context.Context, env *Env, parts iter.Seq[Batches]) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		if env.Workers == 1 {
			inline(ctx, parts, yield)
			return
		}
		o := &orderer{env: env}
		o.changed.L = &o.mu
		o.next, o.stopParts = iter.Pull(parts)
		var workers sync.WaitGroup
		for range env.Workers {
			workers.Go(o.work)
		}
		defer o.discard()
		defer workers.Wait()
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
		err := runPart(part, func(batch arrow.RecordBatch) bool {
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

// runPart turns a panic in the part into an error, since decoders of damaged
// files are known to panic. One in emit is the consumer's, and passes through.
func runPart(part Batches, emit func(arrow.RecordBatch) bool) (err error) {
	emitting := false
	defer func() {
		if !emitting {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("panic: %v", cause)
			}
		}
	}()
	for batch, err := range part {
		if err != nil {
			return err
		}
		emitting = true
		more := emit(batch)
		emitting = false
		if !more {
			break
		}
	}
	return nil
}

// orderer hands the output of concurrent parts to one consumer, oldest part first.
type orderer struct {
	env *Env

	drawing   sync.Mutex // guards next, and keeps slots in the order of the parts
	next      func() (Batches, bool)
	stopParts func()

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

func (o *orderer) work() {
	clock := &o.env.metrics.parallel
	for {
		part, s := o.draw()
		if s == nil {
			return
		}
		start := time.Now()
		err := runPart(part, func(batch arrow.RecordBatch) bool {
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
	o.drawing.Lock()
	defer o.drawing.Unlock()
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
	for !o.stopped && o.queued+size > o.env.run.queueBytes && (s != o.slots[0] || len(s.batches) > 0) {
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
				return nil, nil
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
	o.stopParts()
	for _, s := range o.slots {
		releaseAll(s.batches)
	}
}
