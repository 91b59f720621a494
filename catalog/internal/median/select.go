package median

import (
	"math"
	"math/bits"
	"slices"
)

// keyOf gives whole numbers in the order of the values.
func keyOf(value float64) uint64 {
	raw := math.Float64bits(value)
	return raw ^ (uint64(int64(raw)>>63) | 1<<63)
}

func valueOf(key uint64) float64 {
	return math.Float64frombits(key ^ (uint64(int64(^key)>>63) | 1<<63))
}

func mean(a, b uint64) float64 {
	if a == b {
		return valueOf(a)
	}
	return valueOf(a)/2 + valueOf(b)/2
}

// middle returns the mean of the values at two ranks, which are the same or
// neighbours. The key of the rank just past the end is beyond. It reorders the keys.
func middle(keys []uint64, lower, upper int64, beyond uint64) float64 {
	moveToRank(keys, int(lower))
	switch {
	case upper == lower:
		beyond = keys[lower]
	case upper < int64(len(keys)):
		beyond = slices.Min(keys[upper:])
	}
	return mean(keys[lower], beyond)
}

// moveToRank puts at a rank the key that a sort would, with none smaller after it.
func moveToRank(keys []uint64, rank int) {
	const few = 8
	// The sort also bounds the time for an order that defeats the choice of pivots.
	for rounds := 2 * bits.Len(uint(len(keys))); len(keys) > few && rounds > 0; rounds-- {
		a, b, c := keys[len(keys)/4], keys[len(keys)/2], keys[len(keys)-len(keys)/4]
		pivot := max(min(a, b), min(max(a, b), c))
		smaller := moveBelow(keys, pivot)
		if rank < smaller {
			keys = keys[:smaller]
			continue
		}
		if smaller == 0 {
			// The pivot is the least key, and may have many equals. No value has the largest key, so adding one is safe.
			if smaller = moveBelow(keys, pivot+1); rank < smaller {
				return
			}
		}
		keys, rank = keys[smaller:], rank-smaller
	}
	slices.Sort(keys)
}

// moveBelow brings the keys below a limit to the front, and counts them. It
// swaps every key, since a branch would be mispredicted half of the time.
//
//go:noinline
func moveBelow(keys []uint64, limit uint64) int {
	var count uint64
	for i, key := range keys {
		keys[i], keys[count] = keys[count], key
		_, below := bits.Sub64(key, limit, 0)
		count += below
	}
	return int(count)
}
