package pipeline

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"unsafe"
)

func TestRecyclerGivesAlignedZerosThatNobodyElseHolds(t *testing.T) {
	random, r := rand.New(rand.NewPCG(1, 1)), &recycler{limit: 1 << 20}
	wantAll := func(b []byte, value byte) {
		t.Helper()
		if bytes.Count(b, []byte{value}) != len(b) {
			t.Fatalf("a buffer of %d bytes holds something other than %d", len(b), value)
		}
	}
	held := make([][]byte, 20)
	for range 5000 {
		i, size := random.IntN(len(held)), 1+random.IntN(1<<random.IntN(19))
		mark, old := byte(i+1), held[i]
		wantAll(old, mark)
		kept := 0
		if random.IntN(3) == 0 {
			held[i], kept = r.Reallocate(size, old), min(size, len(old))
		} else {
			r.Free(old)
			held[i] = r.Allocate(size)
		}
		b := held[i]
		if address := uintptr(unsafe.Pointer(&b[0])); len(b) != size || address%64 != 0 {
			t.Fatalf("%d bytes at %#x, want %d", len(b), address, size)
		}
		wantAll(b[:kept], mark)
		wantAll(b[kept:], 0)
		copy(b, bytes.Repeat([]byte{mark}, size))
		idle := 0
		for capacity, list := range r.idle {
			idle += capacity * len(list)
		}
		if idle != r.idleBytes || idle > r.limit {
			t.Fatalf("%d bytes are idle, and counted as %d", idle, r.idleBytes)
		}
	}
}

func TestRecyclerTurnsToTheSizeInUse(t *testing.T) {
	r := &recycler{limit: 1 << 20}
	for range 40 {
		r.Free(make([]byte, 64<<10))
	}
	if r.idleBytes != 1<<20 {
		t.Errorf("%d bytes are idle under a limit of 1 MiB", r.idleBytes)
	}
	first := r.Allocate(100_000)
	if r.Free(first); &r.Allocate(99_000)[0] != &first[0] {
		t.Error("a full recycler did not keep a buffer of a new size")
	}
}
