package parquet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/parquet-go/parquet-go/encoding/bytestreamsplit"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sirenflow/sirenflow/formats/table"
)

// stepValues is the most that are decoded at once, which bounds the scratch space.
const stepValues = 1 << 13

// A valueDecoder turns the values of one column's pages into words: integers
// or labels as they are, and floats by their bits.
type valueDecoder struct {
	column   *column
	selected *table.Column
	asFloats bool

	encoding format.Encoding
	from     *cursor

	dictionary       []int64
	hasDictionary    bool
	runs             runDecoder
	deltas, prefixes deltaDecoder
	planes           []*cursor // one for each byte of a value, where those are split
	split, joined    []byte
	previous         []byte
}

// oldDictionary is what many writers still call the encoding of a dictionary and of its indices.
const oldDictionary format.Encoding = 2

var falseAndTrue = []int64{0, 1}

func (d *valueDecoder) readDictionary(h pageHeader, from *cursor) {
	require(!d.hasDictionary && (h.encoding == format.Plain || h.encoding == oldDictionary), "a dictionary is out of place")
	d.start(format.Plain, from)
	// It grows with the values that really come, beyond the room that the stored bytes justify.
	entries := resize(&d.dictionary, int(min(h.values, max(stepValues, h.storedBytes))))[:0]
	for left := int(h.values); left > 0; left -= stepValues {
		held, count := len(entries), min(left, stepValues)
		entries = slices.Grow(entries, count)[:held+count]
		d.read(entries[held:])
	}
	d.dictionary, d.hasDictionary = entries, true
}

// start begins a page.
func (d *valueDecoder) start(encoding format.Encoding, from *cursor) {
	if encoding == oldDictionary {
		encoding = format.RLEDictionary
	}
	d.encoding, d.from = encoding, from
	switch c := d.column; {
	case encoding == format.RLEDictionary:
		require(d.hasDictionary, "a page refers to a dictionary that is missing")
		d.runs.start(from, int(from.byte()))
	case encoding == format.Plain && c.physical == format.Boolean:
		d.runs.start(from, 1)
		d.runs.packs = from.remaining()
	case encoding == format.RLE && c.physical == format.Boolean:
		from.length()
		d.runs.start(from, 1)
	case encoding == format.Plain:
	case encoding == format.DeltaBinaryPacked && (c.physical == format.Int32 || c.physical == format.Int64):
		d.deltas.start(from, c.width == 4)
	case encoding == format.DeltaLengthByteArray && c.isBytes():
		d.deltas.split(from)
	case encoding == format.DeltaByteArray && c.isBytes():
		d.prefixes.split(from)
		d.deltas.split(from)
		d.previous = d.previous[:0]
	case encoding == format.ByteStreamSplit && c.physical != format.Boolean && 0 < c.width && c.width <= maxDecimalBytes:
		require(from.remaining()%int64(c.width) == 0, wrongPageSize)
		d.planes = append(d.planes[:0], from)
		for i := int64(1); i < int64(c.width); i++ {
			d.planes = append(d.planes, from.fork(i*from.remaining()/int64(c.width)))
		}
	default:
		panic(refusal(fmt.Sprintf("has values in encoding %d, which cannot be read; write the file again with the usual settings", encoding)))
	}
}

// read fills out, which is no longer than stepValues.
func (d *valueDecoder) read(out []int64) {
	c := d.column
	switch {
	case d.encoding == format.RLEDictionary:
		d.runs.lookUp(out, d.dictionary)
		return
	case c.isBytes():
		d.readBytes(out)
		return
	case c.physical == format.Boolean:
		d.runs.lookUp(out, falseAndTrue)
	case d.encoding == format.DeltaBinaryPacked:
		d.deltas.read(out)
	case c.width == 8 && d.encoding == format.Plain:
		d.from.copyTo(arrow.GetBytes(out))
	case c.width == 8:
		d.join(arrow.GetBytes(out))
	default:
		stored := d.fixed(len(out))
		for i := range out {
			out[i] = int64(int32(binary.LittleEndian.Uint32(stored[4*i : 4*i+4])))
		}
	}
	if d.asFloats {
		c.toFloats(out)
	} else if c.unsigned && c.width == 4 {
		for i, word := range out {
			out[i] = int64(uint32(word))
		}
	}
}

// fixed returns the bytes of values that are all of one width.
func (d *valueDecoder) fixed(values int) []byte {
	if d.encoding == format.Plain {
		return d.from.take(values * d.column.width)
	}
	d.join(resize(&d.joined, values*d.column.width))
	return d.joined
}

// join brings the bytes of each value together again.
func (d *valueDecoder) join(out []byte) {
	width, split := len(d.planes), resize(&d.split, len(out))
	for i, plane := range d.planes {
		plane.copyTo(split[i*len(out)/width:][:len(out)/width])
	}
	var encoding bytestreamsplit.Encoding
	var err error
	switch width {
	case 8:
		_, err = encoding.DecodeInt64(arrow.GetData[int64](out), split)
	case 4:
		_, err = encoding.DecodeInt32(arrow.GetData[int32](out), split)
	default:
		_, err = encoding.DecodeFixedLenByteArray(out, split, width)
	}
	check(err)
}

func (d *valueDecoder) readBytes(out []int64) {
	c := d.column
	var joined []byte
	if d.encoding == format.ByteStreamSplit {
		joined = d.fixed(len(out))
	}
	for i := range out {
		var stored []byte
		switch {
		case d.encoding == format.ByteStreamSplit:
			stored = joined[i*c.width:][:c.width]
		case d.encoding == format.DeltaLengthByteArray:
			stored = d.from.take(d.deltas.length())
		case d.encoding == format.DeltaByteArray:
			shared := d.prefixes.length()
			require(0 <= shared && shared <= len(d.previous), "a value starts with more than the last one had")
			d.previous = append(d.previous[:shared], d.from.take(d.deltas.length())...)
			stored = d.previous
		case c.physical == format.ByteArray:
			stored = d.from.take(d.from.length())
		default:
			stored = d.from.take(c.width)
		}
		switch {
		case d.asFloats:
			require(len(stored) == c.width, "a value is of the wrong width")
			out[i] = int64(math.Float64bits(c.fromBytes(stored)))
		case c.physical == format.FixedLenByteArray:
			out[i] = d.selected.LabelOf(bytes.TrimRight(stored, "\x00"))
		default:
			out[i] = d.selected.LabelOf(stored)
		}
	}
}
