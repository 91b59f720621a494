package parquet

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/parquet-go/parquet-go/format"
)

type rowGroup struct {
	before, rows int64
	chunks       []columnChunk // by column
}

// A columnChunk is the pages of one column in one row group. A file may have a million.
type columnChunk struct {
	start, size int64
	low, high   float64
	codec       format.CompressionCodec
	noNulls     bool  // as the statistics state
	fault       uint8 // why it cannot be read, which matters only if it is selected
}

const (
	_ = iota
	encrypted
	elsewhere
	contradictory
	outside
)

var chunkFaults = [...]error{
	encrypted:     refusal("is encrypted; write a copy without encryption"),
	elsewhere:     refusal("is stored in other files; give the paths of those"),
	contradictory: errors.New("the footer contradicts itself"),
	outside:       errors.New("its pages lie outside the file"),
}

// readGroups keeps those that have rows.
func (f *footer) readGroups(list value, leaves []int) {
	const mismatch = "a row group does not match the schema"
	values := make([]int64, len(f.columns))
	length, next := list.list()
	for range length {
		group := rowGroup{before: f.rows}
		for id, field := range next.fields() {
			switch id {
			case 1:
				count, chunk := field.list()
				require(count == len(leaves) && count >= len(f.columns), mismatch)
				group.chunks = make([]columnChunk, len(f.columns))
				for _, i := range leaves {
					if i < 0 {
						chunk.skip()
					} else {
						group.chunks[i], values[i] = f.readChunk(chunk, &f.columns[i])
					}
				}
			case 3:
				group.rows = field.int()
			default:
				field.skip()
			}
		}
		require(group.chunks != nil && 0 <= group.rows && group.rows < math.MaxInt64/2-f.rows, mismatch)
		for i := range group.chunks {
			if chunk := &group.chunks[i]; chunk.fault == 0 && values[i] != group.rows && f.columns[i].holds != lists {
				*chunk = columnChunk{low: math.Inf(-1), high: math.Inf(1), fault: contradictory}
			}
		}
		if group.rows > 0 {
			f.groups, f.rows = append(f.groups, group), f.rows+group.rows
		}
	}
}

func (f *footer) readChunk(v value, c *column) (chunk columnChunk, values int64) {
	chunk = columnChunk{low: math.Inf(-1), high: math.Inf(1)}
	physical, dictionary := format.Type(-1), int64(0)
	for id, field := range v.fields() {
		switch id {
		case 1:
			if len(field.bytes()) > 0 {
				chunk.fault = elsewhere
			}
		case 3:
			for id, field := range field.fields() {
				switch id {
				case 1:
					physical = format.Type(field.int())
				case 4:
					chunk.codec = format.CompressionCodec(field.int())
				case 5:
					values = field.int()
				case 7:
					chunk.size = field.int()
				case 9:
					chunk.start = field.int()
				case 11:
					dictionary = field.int()
				case 12:
					chunk.low, chunk.high, chunk.noNulls = c.readRange(field)
				default:
					field.skip()
				}
			}
		case 8:
			chunk.fault = encrypted
			field.skip()
		default:
			field.skip()
		}
	}
	if 0 < dictionary && dictionary < chunk.start {
		chunk.start = dictionary
	}
	switch {
	case chunk.fault != 0:
	case physical != c.physical:
		chunk.fault = contradictory
	case chunk.start < 0 || chunk.size < 0 || chunk.size > f.info.Size()-chunk.start:
		chunk.fault = outside
	}
	return chunk, values
}

// readRange returns the bounds that statistics give, or infinite ones if they cannot be trusted,
// and whether they count the nulls as none.
func (c *column) readRange(statistics value) (low, high float64, noNulls bool) {
	const legacyMax, legacyMin, nullCount, maxValue, minValue = 1, 2, 3, 5, 6
	// Old writers compared all values as if they were signed, and let NaN spoil a range.
	legacy := c.isInteger() && !c.unsigned
	low, high = math.Inf(-1), math.Inf(1)
	for id, field := range statistics.fields() {
		switch {
		case c.holds != numbers:
			field.skip()
		case id == nullCount:
			noNulls = field.int() == 0
		case id == minValue || id == legacyMin && legacy:
			low = c.bound(field.bytes(), math.Inf(-1))
		case id == maxValue || id == legacyMax && legacy:
			high = c.bound(field.bytes(), math.Inf(1))
		default:
			field.skip()
		}
	}
	if low <= high {
		return low, high, noNulls
	}
	return math.Inf(-1), math.Inf(1), noNulls
}

// bound converts a stored value, and rounds a large integer outward.
func (c *column) bound(stored []byte, outward float64) float64 {
	var word [1]int64
	switch {
	case len(stored) != c.width:
		return math.NaN()
	case c.isBytes():
		return c.fromBytes(stored)
	case c.width == 8:
		word[0] = int64(binary.LittleEndian.Uint64(stored))
	case c.width == 4:
		word[0] = int64(int32(binary.LittleEndian.Uint32(stored)))
	default:
		word[0] = int64(stored[0] & 1)
	}
	exact := word[0]
	c.toFloats(word[:])
	rounded := asFloats(word[:])[0]
	if !c.isInteger() || math.Abs(rounded) < 1<<53 {
		return rounded
	}
	if rounded < 1<<63 && (int64(rounded) == exact || int64(rounded) > exact == (outward > 0)) {
		return rounded
	}
	return math.Nextafter(rounded, outward)
}

// readOrders notes the columns whose statistics follow an order that was invented after this reader.
func (f *footer) readOrders(list value, leaves []int) {
	const typeDefined, totalOrderOfFloats = 1, 2
	length, next := list.list()
	for leaf := range length {
		for id, field := range next.fields() {
			if field.skip(); id != typeDefined && id != totalOrderOfFloats && leaf < len(leaves) && leaves[leaf] >= 0 {
				f.columns[leaves[leaf]].unknownOrder = true
			}
		}
	}
}
