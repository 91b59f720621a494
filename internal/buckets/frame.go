package buckets

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"
)

// A bucket's file is a series of frames, in little-endian order:
//
//	uint32  CRC-32C of the rest of this frame and of all before it
//	uint32  bytes after these two words
//	uint32  rows
//	for each column: uint64 base, uint8 shift, uint8 width, then width bytes a row
//
// The bits of a value are base + stored<<shift. That costs little time, and
// shortens keys, constants and numbers that came as float32.
const (
	frameHeader  = 8
	columnHeader = 10
	maxFrameRows = 4096
	// Values are moved as whole words, which may reach this far past a frame.
	overhang = 8
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.LittleEndian
)

// firstCRC differs between buckets, so that no file passes for another.
func firstCRC(bucket int) uint32 { return uint32(bucket) + 1 }

func maxFrameBytes(rows, columns int) int { return frameHeader + 4 + columns*(columnHeader+8*rows) }

// encodeFrame packs values, which lie row by row, into the space of frame. It
// returns the frame and its CRC, which goes on from crc.
func encodeFrame(frame []byte, values []uint64, columns int, crc uint32) ([]byte, uint32) {
	rows := len(values) / columns
	frame = slices.Grow(frame[:0], maxFrameBytes(rows, columns)+overhang)
	frame = frame[:cap(frame)]
	order.PutUint32(frame[frameHeader:], uint32(rows))
	end := frameHeader + 4
	for column := range columns {
		first := values[column]
		base, top, varying := first, first, uint64(0)
		for i := column; i < len(values); i += columns {
			base, top, varying = min(base, values[i]), max(top, values[i]), varying|(values[i]^first)
		}
		shift := bits.TrailingZeros64(varying) & 63
		width := (bits.Len64((top-base)>>shift) + 7) / 8
		order.PutUint64(frame[end:], base)
		frame[end+8], frame[end+9] = byte(shift), byte(width)
		end += columnHeader
		for i := column; i < len(values); i += columns {
			order.PutUint64(frame[end:], (values[i]-base)>>shift)
			end += width
		}
	}
	order.PutUint32(frame[4:], uint32(end-frameHeader))
	crc = crc32.Update(crc, castagnoli, frame[4:end])
	order.PutUint32(frame, crc)
	return frame[:end], crc
}

// packedColumn is what is left to read of one column of a frame.
type packedColumn struct {
	base         uint64
	shift, width int
	data         []byte // runs on past the column
}

// splitFrame finds the columns in the body of a frame, which has room for the
// overhang. It returns the number of rows, or 0 if the body is malformed.
func splitFrame(body []byte, columns []packedColumn) int {
	if len(body) < 4 {
		return 0
	}
	rows, at := int(order.Uint32(body)), 4
	for i := range columns {
		if rows > maxFrameRows || at+columnHeader > len(body) {
			return 0
		}
		columns[i] = packedColumn{order.Uint64(body[at:]), int(body[at+8]), int(body[at+9]), body[at+columnHeader : len(body)+overhang]}
		at += columnHeader + rows*columns[i].width
	}
	if at != len(body) {
		return 0
	}
	return rows
}

func (c *packedColumn) unpack(into []uint64) {
	base, shift, width, data := c.base, c.shift&63, c.width, c.data
	mask := uint64(1)<<(8*width) - 1
	for i := range into {
		into[i] = base + order.Uint64(data[i*width:])&mask<<shift
	}
	c.data = data[len(into)*width:]
}
