package pipeline

import (
	"math"
	"math/bits"

	"github.com/apache/arrow-go/v18/arrow"
)

// sortEntry is a key, mapped so that unsigned order is the column's order, and its row.
type sortEntry struct {
	key uint64
	row int32
}

// sortKey maps the bits of an int64 or a float64 to a key.
func sortKey(word uint64, isFloat bool) uint64 {
	const sign, infinity = 1 << 63, 0x7ff << 52
	if isFloat {
		if word&^sign > infinity { // NaN
			return math.MaxUint64
		} else if word > sign {
			return ^word
		}
		return word | sign // which also makes -0 equal to 0
	}
	return word ^ sign
}

// words returns the bits of a column of int64 or float64 without nulls.
func words(column arrow.Array) []uint64 { return arrow.GetData[uint64](denseBytes(column)) }

const maxDigitBits = 11

// radixSort is stable. It sorts by enough of the leading bits of the keys' range
// to part most of them, and then sorts each group that those bits leave tied.
func radixSort(entries, scratch []sortEntry) {
	if len(entries) <= 24 {
		insertionSort(entries)
		return
	}
	least, most := entries[0].key, entries[0].key
	for i := range entries {
		least, most = min(least, entries[i].key), max(most, entries[i].key)
	}
	if least == most {
		return
	}
	digitBits := min(maxDigitBits, (bits.Len(uint(len(entries)))+7)/2)
	low := max(0, bits.Len64(most-least)-2*digitBits)
	sortTwoDigits(entries, scratch[:len(entries)], least, low, digitBits)
	if low == 0 {
		return
	}
	start, group := 0, (entries[0].key-least)>>low
	for i := range entries {
		if next := (entries[i].key - least) >> (low & 63); next != group {
			if i-start > 1 {
				radixSort(entries[start:i], scratch)
			}
			start, group = i, next
		}
	}
	radixSort(entries[start:], scratch)
}

// sortTwoDigits keeps its table off the stack of radixSort, which mostly sorts a few ties.
//
//go:noinline
func sortTwoDigits(entries, scratch []sortEntry, least uint64, shift, digitBits int) {
	var places [1 << maxDigitBits]int32
	scatter(scratch, entries, least, shift, places[:1<<digitBits])
	scatter(entries, scratch, least, shift+digitBits, places[:1<<digitBits])
}

// scatter is a counting sort on one digit. The length of places is a power of two.
func scatter(to, from []sortEntry, least uint64, shift int, places []int32) {
	mask := uint64(len(places) - 1)
	clear(places)
	for i := range from {
		places[(from[i].key-least)>>(shift&63)&mask]++
	}
	var total int32
	for digit, count := range places {
		places[digit], total = total, total+count
	}
	for _, e := range from {
		place := &places[(e.key-least)>>(shift&63)&mask]
		to[*place] = e
		*place++
	}
}

func insertionSort(entries []sortEntry) {
	for i, e := range entries {
		for ; i > 0 && entries[i-1].key > e.key; i-- {
			entries[i] = entries[i-1]
		}
		entries[i] = e
	}
}
