package text

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
)

const (
	// A window and its index stay in the fastest cache while its columns are converted.
	windowBytes = 1 << 14
	blockBytes  = 64
	// slackBytes may be read past the end of a chunk, though nothing is made of them.
	slackBytes = 2 * blockBytes

	everyByte = 0x0101010101010101
)

// A window indexes some whole lines, which hold no quotes, by where their fields start.
type window struct {
	starts fieldStarts
	// Each row has the index in starts of its first field, and its line counted from the window's first.
	firstField, line [windowBytes / 2]uint16

	// The rest serves convertPlain. From index n, lastBytes is a mask of the last n of 32 bytes.
	left      [windowBytes / 2]uint16
	class     [256]byte
	lastBytes [64]byte
}

// What a byte does to a number that it follows.
const (
	endClass  = 1
	markClass = 2
)

func newWindow() *window {
	w := new(window)
	copy(w.lastBytes[32:], bytes.Repeat([]byte{0xff}, 32))
	return w
}

type fieldStarts [windowBytes + slackBytes]uint16

// differing sets the top bit of each byte that is not the one that pattern repeats. The other bits mean nothing.
func differing(word, pattern uint64) uint64 {
	const low = 0x7f * everyByte
	word ^= pattern
	return (word&low + low) | word
}

// topBits gathers the top bits of the eight bytes.
func topBits(word uint64) uint64 { return word & (0x80 * everyByte) * 0x0002040810204081 >> 56 }

// matching has a bit for each byte of a block that either pattern repeats.
func matching(block *[blockBytes]byte, a, b uint64) uint64 {
	at := func(i int) uint64 {
		word := binary.LittleEndian.Uint64(block[i:])
		return topBits(differing(word, a)&differing(word, b)) << i
	}
	return ^(at(0) | at(8) | at(16) | at(24) | at(32) | at(40) | at(48) | at(56))
}

// findFields fills starts for the first size bytes of text, which end a line, and ends
// the list with size. A field starts after each delimiter and line end, or each run of blanks.
func (w *window) findFields(text []byte, size int, d delimiter) (fields int) {
	ends, runs := [4]byte{byte(d), '\n', byte(d), byte(d)}, uint64(0)
	if d == blanks {
		ends, runs = [4]byte{' ', '\n', '\t', '\r'}, math.MaxUint64
	}
	if text = text[:size+blockBytes]; vectorized {
		fields = findFieldsVector(&w.starts, &text[0], size, &ends, runs)
	} else {
		fields = findFieldsPortable(&w.starts, text, size, &ends, runs)
	}
	w.starts[fields] = uint16(size)
	return fields
}

// findFieldsPortable lists the bytes that follow one of the ends. If runs has
// every bit set, it leaves out those that are ends themselves.
func findFieldsPortable(list *fieldStarts, text []byte, size int, ends *[4]byte, runs uint64) (fields int) {
	allFour := runs != 0 && (bytes.IndexByte(text, ends[2]) >= 0 || bytes.IndexByte(text, ends[3]) >= 0)
	carry := uint64(1)
	for at := 0; at < size; at += blockBytes {
		block := (*[blockBytes]byte)(text[at:])
		found := matching(block, uint64(ends[0])*everyByte, uint64(ends[1])*everyByte)
		if allFour {
			found |= matching(block, uint64(ends[2])*everyByte, uint64(ends[3])*everyByte)
		}
		starts := (found<<1 | carry) &^ (found & runs)
		carry = found >> 63
		if size-at < blockBytes {
			starts &= 1<<(size-at) - 1
		}
		// Writing eight at a time, needed or not, spares most of the branches that cannot be predicted.
		next := fields
		for fields += bits.OnesCount64(starts); next < fields; next += 8 {
			out := (*[8]uint16)(list[next:])
			take := func(i int) {
				out[i] = uint16(at + bits.TrailingZeros64(starts))
				starts &= starts - 1
			}
			take(0)
			take(1)
			take(2)
			take(3)
			take(4)
			take(5)
			take(6)
			take(7)
		}
	}
	return fields
}

// hasLoneCR reports whether a CR is followed by any byte but LF.
func hasLoneCR(text []byte) bool {
	if blocks := (len(text) - 1) / blockBytes; vectorized && blocks > 0 {
		if hasLoneCRVector(&text[0], blocks) {
			return true
		}
		text = text[blocks*blockBytes:]
	}
	for {
		if _, text, _ = bytes.Cut(text, []byte{'\r'}); len(text) == 0 {
			return false
		}
		if text[0] != '\n' {
			return true
		}
	}
}
