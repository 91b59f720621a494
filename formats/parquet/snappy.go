package parquet

import (
	"encoding/binary"
	"io"

	"github.com/parquet-go/parquet-go/format"
)

const (
	// maxSnappyRatio follows from the longest copy, 64 bytes for 3.
	maxSnappyRatio = 22
	// snappyHistory is as far back as the usual encoders refer.
	snappyHistory = 64 << 10
	longestCopy   = 64
	longestTag    = 5
)

// literalLength reads the tag of a literal, of which longestTag bytes must be readable.
func literalLength(tag []byte) (length, tagBytes int) {
	if length = int(tag[0] >> 2); length < 60 {
		return length + 1, 1
	}
	extra := length - 59
	return int(uint64(binary.LittleEndian.Uint32(tag[1:longestTag]))&(1<<(8*extra)-1)) + 1, 1 + extra
}

// soleLiteral returns the content of a block that did not compress at all.
func soleLiteral(block []byte, size int) (content []byte, ok bool) {
	_, n := binary.Uvarint(block)
	if block = block[max(n, 0):]; len(block) < longestTag || block[0]&3 != 0 {
		return nil, false
	}
	length, tagBytes := literalLength(block)
	return block[tagBytes:], length == size && len(block) == tagBytes+size
}

// A snappyReader decodes one Snappy block in pieces. The libraries decode a block only whole.
type snappyReader struct {
	stored *io.SectionReader
	size   int64

	in      *cursor // nil once all is decoded
	literal int     // bytes of it that are still to be copied
	out     []byte
	dropped int64 // bytes that came before out
	served  int   // of out
}

func newSnappyReader(stored *io.SectionReader, size int64) *snappyReader {
	r := &snappyReader{stored: stored, size: size, in: streamed(stored, stored.Size()), out: make([]byte, 0, 5*snappyHistory)}
	require(r.in.uvarint() == uint64(size), wrongPageSize)
	return r
}

func (r *snappyReader) Read(into []byte) (int, error) {
	for r.served == len(r.out) {
		if r.in == nil || r.in.remaining() == 0 {
			return 0, io.EOF
		}
		if drop := len(r.out) - snappyHistory; drop > snappyHistory {
			r.out, r.dropped, r.served = r.out[:copy(r.out, r.out[drop:])], r.dropped+int64(drop), snappyHistory
		}
		r.in.fill(int(min(longestTag, r.in.remaining())))
		r.decode()
	}
	n := copy(into, r.out[r.served:])
	r.served += n
	return n, nil
}

// decode goes on until the input in hand or the room for output runs out.
func (r *snappyReader) decode() {
	// Short pieces are moved 16 bytes at a time, into and out of spare room.
	in, out := r.in.data[:len(r.in.data)+spareBytes/2], r.out[:cap(r.out)]
	at, end, made, room := 0, len(r.in.data), len(r.out), len(out)-2*longestCopy
	lastTag := end - longestTag
	if r.in.unread == 0 {
		lastTag = end - 1
	}
	literal := r.literal
	for made < room {
		if literal > 0 {
			n := copy(out[made:room], in[at:at+min(literal, end-at)])
			if at, made, literal = at+n, made+n, literal-n; literal > 0 {
				break
			}
			continue
		}
		if at > lastTag {
			break
		}
		var length, offset int
		switch tag := int(in[at]); tag & 3 {
		case 0:
			if length = tag>>2 + 1; length <= 16 && at+length < end {
				*(*[16]byte)(out[made:]) = [16]byte(in[at+1:])
				at, made = at+1+length, made+length
			} else {
				literal, length = literalLength(in[at:])
				at += length
				require(at < end || r.in.unread > 0, endsEarly)
			}
			continue
		case 1:
			length, offset, at = tag>>2&7+4, tag>>5<<8|int(in[at+1]), at+2
		case 2:
			length, offset, at = tag>>2+1, int(binary.LittleEndian.Uint16(in[at+1:])), at+3
		default:
			length, offset, at = tag>>2+1, int(binary.LittleEndian.Uint32(in[at+1:])), at+5
		}
		switch {
		case offset <= 0 || offset > made:
			r.decodeWhole()
			return
		case length <= min(16, offset):
			*(*[16]byte)(out[made:]) = [16]byte(out[made-offset:])
		default:
			for done := 0; done < length; {
				done += copy(out[made+done:made+length], out[made-offset:made+done])
			}
		}
		made += length
	}
	require(at <= end, endsEarly)
	r.in.data, r.out, r.literal = r.in.data[at:], out[:made], literal
}

// decodeWhole serves the encoders that refer back further, and finds any damage.
func (r *snappyReader) decodeWhole() {
	checkHeld(max(r.size, r.stored.Size()))
	stored := make([]byte, r.stored.Size())
	_, err := r.stored.ReadAt(stored, 0)
	check(err)
	r.in, r.out, r.served = nil, expand(format.Snappy, stored, int(r.size), new([]byte)), int(r.dropped)+r.served
}
