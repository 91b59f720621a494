package pipeline

import (
	"math/bits"
	"sync"

	"github.com/apache/arrow-go/v18/arrow/memory"
)

const (
	// Go's heap serves smaller buffers well, and larger ones are too rare to keep.
	minRecycled, maxRecycled = 4 << 10, 4 << 20
	maxIdleBytes             = 32 << 20
)

// sharedRecycler is the default allocator. It outlives runs, since one pass
// over a catalogue can be thousands of short plans.
var sharedRecycler = &recycler{limit: maxIdleBytes}

// A recycler hands out freed buffers again, while they are still in the cache.
// That spares the garbage collector, and the page faults of fresh memory.
type recycler struct {
	heap  memory.GoAllocator
	limit int // of idleBytes

	mu        sync.Mutex
	idle      map[int][][]byte // by capacity
	idleBytes int
}

// capacityFor rounds a size up by at most an eighth, so that few capacities are in use.
func capacityFor(size int) int {
	step := 1 << max(0, bits.Len(uint(size))-4)
	return (size + step - 1) &^ (step - 1)
}

// Allocate returns zeros, on which some of Arrow's code relies.
func (r *recycler) Allocate(size int) []byte {
	b, used := r.take(size)
	if used {
		clear(b)
	}
	return b
}

func (r *recycler) take(size int) (b []byte, used bool) {
	if size < minRecycled || size > maxRecycled {
		return r.heap.Allocate(size), false
	}
	capacity := capacityFor(size)
	r.mu.Lock()
	b = r.pop(capacity)
	r.mu.Unlock()
	if b != nil {
		return b[:size], true
	}
	// Go aligns these capacities to 64 bytes or more, and Arrow's padding would cost a further page.
	return make([]byte, size, capacity), false
}

func (r *recycler) pop(capacity int) (b []byte) {
	if list := r.idle[capacity]; len(list) > 0 {
		last := len(list) - 1
		b, list[last] = list[last], nil
		r.idle[capacity], r.idleBytes = list[:last], r.idleBytes-capacity
	}
	return b
}

func (r *recycler) Reallocate(size int, b []byte) []byte {
	if size <= cap(b) {
		clear(b[min(len(b), size):size])
		return b[:size]
	}
	larger := r.Allocate(size)
	copy(larger, b)
	r.Free(b)
	return larger
}

func (r *recycler) Free(b []byte) {
	capacity := cap(b)
	if capacity < minRecycled || capacity > maxRecycled || capacity != capacityFor(capacity) {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.idleBytes+capacity > r.limit && !r.evict(capacity) {
		return
	}
	if r.idle == nil {
		r.idle = map[int][][]byte{}
	}
	r.idle[capacity], r.idleBytes = append(r.idle[capacity], b), r.idleBytes+capacity
}

// evict makes room at the cost of other capacities, which an earlier plan may have left.
func (r *recycler) evict(capacity int) bool {
	for other := range r.idle {
		for other != capacity && r.pop(other) != nil {
			if r.idleBytes+capacity <= r.limit {
				return true
			}
		}
	}
	return false
}

// recyclerBehind returns the recycler, if any, that an allocator draws on. A plan
// inside another counts its bytes twice over.
func recyclerBehind(alloc memory.Allocator) *recycler {
	if counting, ok := alloc.(*countingAllocator); ok {
		return recyclerBehind(counting.Allocator)
	}
	r, _ := alloc.(*recycler)
	return r
}

// rawBuffer returns a buffer that may hold anything, for the caller to overwrite.
func rawBuffer(alloc memory.Allocator, bytes int) *memory.Buffer {
	r := recyclerBehind(alloc)
	if r == nil {
		buffer := memory.NewResizableBuffer(alloc)
		buffer.Resize(bytes)
		return buffer
	}
	for counting, ok := alloc.(*countingAllocator); ok; counting, ok = counting.Allocator.(*countingAllocator) {
		counting.count(bytes)
	}
	b, _ := r.take(bytes)
	return memory.NewBufferWithAllocator(b, alloc)
}
