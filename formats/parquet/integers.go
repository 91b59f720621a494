package parquet

import (
	"math"

	"github.com/parquet-go/bitpack"
)

// unpack reads up to len(out) values, a multiple of 8, and returns them. Some
// writers leave out the padding at the end of a page, so they may be fewer.
func unpack[T int32 | int64](from *cursor, out []T, width int) []T {
	if width == 0 {
		clear(out)
		return out
	}
	packed := from.take(int(min(int64(len(out)/8*width), from.remaining())))
	out = out[:min(len(out), 8*len(packed)/width)]
	require(len(out) > 0, endsEarly)
	bitpack.Unpack(out, packed, uint(width))
	return out
}

// A runDecoder reads the mixture of repeated and bit-packed runs in which
// levels, booleans and the indices of a dictionary are stored.
type runDecoder struct {
	from  *cursor
	width int

	repeated       int32
	repeats, packs int64 // values that are left of the run, and groups of 8
	unpacked       []int32
	buffer         [1024]int32
}

func (d *runDecoder) start(from *cursor, width int) {
	require(width <= 32, "values are packed in too many bits")
	d.from, d.width, d.repeats, d.packs, d.unpacked = from, width, 0, 0, nil
}

// next returns from 1 to limit values: the unpacked ones or, if those are nil, count times d.repeated.
func (d *runDecoder) next(limit int) (unpacked []int32, count int) {
	for d.repeats == 0 && len(d.unpacked) == 0 {
		if d.packs > 0 {
			packs := min(d.packs, int64(len(d.buffer)/8))
			d.unpacked, d.packs = unpack(d.from, d.buffer[:8*packs], d.width), d.packs-packs
		} else if head := d.from.uvarint(); head&1 == 1 {
			d.packs = int64(head >> 1)
		} else {
			d.repeats, d.repeated = int64(head>>1), 0
			for i, b := range d.from.take((d.width + 7) / 8) {
				d.repeated |= int32(b) << (8 * i)
			}
		}
	}
	if d.repeats > 0 {
		count = int(min(d.repeats, int64(limit)))
		d.repeats -= int64(count)
		return nil, count
	}
	count = min(limit, len(d.unpacked))
	unpacked, d.unpacked = d.unpacked[:count], d.unpacked[count:]
	return unpacked, count
}

// lookUp fills out with the entries that the values point to.
func (d *runDecoder) lookUp(out, entries []int64) {
	const beyond = "a page refers to a value that its dictionary lacks"
	for len(out) > 0 {
		indices, count := d.next(len(out))
		part := out[:count]
		if out = out[count:]; indices == nil {
			require(uint(d.repeated) < uint(len(entries)), beyond)
			fill(part, entries[d.repeated])
			continue
		}
		part = part[:len(indices)]
		for i, index := range indices {
			require(uint(index) < uint(len(entries)), beyond)
			part[i] = entries[index]
		}
	}
}

// readLevels returns how many of the next len(levels) rows have a value. Unless
// that is all of them, it sets levels to 1 for those and to 0 for the others.
func (d *runDecoder) readLevels(levels []int32) (present int) {
	for rest := levels; len(rest) > 0; {
		unpacked, count := d.next(len(rest))
		if unpacked == nil {
			require(d.repeated <= 1, "a level is neither 0 nor 1")
			if present += count * int(d.repeated); present < len(levels) {
				fill(rest[:count], d.repeated)
			}
		}
		copy(rest, unpacked)
		for _, level := range unpacked {
			present += int(level)
		}
		rest = rest[count:]
	}
	return present
}

func fill[T any](out []T, value T) {
	for i := range out {
		out[i] = value
	}
}

// A deltaDecoder reads integers that are stored as bit-packed differences.
type deltaDecoder struct {
	from      *cursor
	narrow    bool  // the sums wrap at 32 bits
	packed    int64 // values that are still to be unpacked
	miniblock int   // values in each
	last      int64

	least       int64
	widths      []byte
	next        int // index in widths
	inMiniblock int // values that are left

	ready  []int64
	buffer [256]int64
}

func (d *deltaDecoder) start(from *cursor, narrow bool) {
	const mostInBlock = 1 << 20
	block, miniblocks, values := from.uvarint(), from.uvarint(), from.uvarint()
	require(0 < miniblocks && miniblocks <= block && block <= mostInBlock && block%(8*miniblocks) == 0 && values <= math.MaxInt32,
		"differences are packed in impossible blocks")
	d.from, d.narrow, d.packed, d.miniblock, d.last = from, narrow, max(0, int64(values)-1), int(block/miniblocks), from.varint()
	d.next, d.inMiniblock = len(resize(&d.widths, int(miniblocks))), 0
	d.buffer[0], d.ready = d.last, d.buffer[:min(1, values)]
}

func (d *deltaDecoder) read(out []int64) {
	for rest := out; len(rest) > 0; {
		if len(d.ready) == 0 && len(rest) >= len(d.buffer) {
			rest = rest[len(d.decode(rest)):]
			continue
		}
		if len(d.ready) == 0 {
			d.ready = d.decode(d.buffer[:])
		}
		n := copy(rest, d.ready)
		rest, d.ready = rest[n:], d.ready[n:]
	}
	if d.narrow {
		for i, value := range out {
			out[i] = int64(int32(value))
		}
	}
}

// decode returns the next values, at the front of room for len(d.buffer).
func (d *deltaDecoder) decode(room []int64) []int64 {
	require(d.packed > 0, endsEarly)
	if d.inMiniblock == 0 {
		if d.next == len(d.widths) {
			d.least, d.next = d.from.varint(), 0
			d.from.copyTo(d.widths)
		}
		d.inMiniblock, d.next = d.miniblock, d.next+1
	}
	width, count := int(d.widths[d.next-1]), min(d.inMiniblock, len(d.buffer))
	require(width <= 64, "values are packed in too many bits")
	values := unpack(d.from, room[:count], width)
	values = values[:min(int64(len(values)), d.packed)]
	last, least := d.last, d.least
	for i, excess := range values {
		last += least + excess
		values[i] = last
	}
	d.last, d.packed, d.inMiniblock = last, d.packed-int64(len(values)), d.inMiniblock-count
	return values
}

// split starts on a fork of the cursor, and moves the cursor past the integers to what follows them.
func (d *deltaDecoder) split(from *cursor) {
	fork := from.fork(0)
	for d.start(from, true); d.packed > 0; {
		d.decode(d.buffer[:])
	}
	if d.inMiniblock > 0 {
		from.skip(int64(d.inMiniblock / 8 * int(d.widths[d.next-1])))
	}
	d.start(fork, true)
}

func (d *deltaDecoder) length() int {
	if len(d.ready) == 0 {
		d.ready = d.decode(d.buffer[:])
	}
	length := int32(d.ready[0])
	d.ready = d.ready[1:]
	return int(length)
}
