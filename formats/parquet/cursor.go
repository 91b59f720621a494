package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// The decoders of this package give up by panicking with an error, which spares
// their inner loops the checks. guard returns that error, or any other panic as one.
func guard(decode func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case error:
			err = cause
		default:
			err = fmt.Errorf("%v", cause)
		}
	}()
	decode()
	return nil
}

func require(sound bool, otherwise string) {
	if !sound {
		panic(errors.New(otherwise))
	}
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A refusal is why a sound file cannot be read, as opposed to damage.
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	// spareBytes follow every buffer, for vector instructions that read past its end.
	spareBytes = 64
	// streamBytes is how much of a long stream is held at once.
	streamBytes = 128 << 10

	endsEarly = "the data end too early"
)

// resize gives *buffer a length, and keeps its memory where it can.
func resize[T any](buffer *[]T, length int) []T {
	*buffer = slices.Grow((*buffer)[:0], length+spareBytes)[:length]
	return *buffer
}

// A cursor reads a known number of bytes in order, from memory or from a stream.
type cursor struct {
	data []byte // read, but not yet taken
	size int64

	from   io.Reader
	unread int64
	ahead  int // bytes to read beyond those that are needed
	buffer []byte
	reopen func() *cursor // starts the same stream again
}

func inMemory(data []byte) cursor { return cursor{data: data, size: int64(len(data))} }

func streamed(from io.Reader, size int64) *cursor {
	return &cursor{size: size, from: from, unread: size, ahead: streamBytes}
}

func (c *cursor) remaining() int64 { return int64(len(c.data)) + c.unread }

func (c *cursor) offset() int64 { return c.size - c.remaining() }

// fill makes data at least n bytes long. What was taken before may be overwritten.
func (c *cursor) fill(n int) {
	require(int64(n) <= c.remaining(), endsEarly)
	for len(c.data) < n {
		// The buffer grows with the bytes that really come.
		held := c.data
		length := int(min(c.remaining(), int64(min(n, 2*len(held)+wholePageBytes)+c.ahead)))
		c.data = resize(&c.buffer, length)
		copy(c.data, held)
		c.read(c.data[len(held):])
	}
}

func (c *cursor) read(into []byte) {
	_, err := io.ReadFull(c.from, into)
	require(!errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF), endsEarly)
	check(err)
	if c.unread -= int64(len(into)); c.unread == 0 {
		// Decompressors verify their checksums only at the end.
		extra, err := io.CopyN(io.Discard, c.from, 1)
		if require(extra == 0, wrongPageSize); !errors.Is(err, io.EOF) {
			check(err)
		}
	}
}

// take returns the next bytes, which last until the next call.
func (c *cursor) take(n int) []byte {
	if n > len(c.data) {
		c.fill(n)
	}
	require(n >= 0, "a length is negative")
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

// copyTo fills out, straight from the stream where there is one.
func (c *cursor) copyTo(out []byte) {
	require(int64(len(out)) <= c.remaining(), endsEarly)
	n := copy(out, c.data)
	if c.data = c.data[n:]; n < len(out) {
		c.read(out[n:])
	}
}

func (c *cursor) skip(n int64) {
	require(0 <= n && n <= c.remaining(), endsEarly)
	if section, ok := c.from.(*io.SectionReader); ok && n > int64(len(c.data)) {
		n, c.data = n-int64(len(c.data)), nil
		c.unread -= n
		_, err := section.Seek(n, io.SeekCurrent)
		check(err)
		return
	}
	for ; n > 0; n -= streamBytes {
		c.take(int(min(n, streamBytes)))
	}
}

// fork returns a second cursor, some bytes further on.
func (c *cursor) fork(further int64) *cursor {
	other := new(inMemory(c.data))
	if c.reopen != nil {
		other, further = c.reopen(), further+c.offset()
	}
	other.skip(further)
	return other
}

func (c *cursor) byte() byte {
	if len(c.data) == 0 {
		c.fill(1)
	}
	b := c.data[0]
	c.data = c.data[1:]
	return b
}

// length reads a count of bytes that is stored in four.
func (c *cursor) length() int { return int(int32(binary.LittleEndian.Uint32(c.take(4)))) }

func (c *cursor) uvarint() (value uint64) {
	for shift := 0; ; shift += 7 {
		require(shift < 64, "a number is too long")
		b := c.byte()
		if value |= uint64(b&0x7f) << shift; b < 0x80 {
			return value
		}
	}
}

func (c *cursor) varint() int64 {
	zigzag := c.uvarint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}
