package hdf5

import (
	"bufio"
	"errors"
	"io"
)

const (
	// lzfWindow is how far back a copy can start.
	lzfWindow = 8 << 10
	// lzfStep is how much is decoded at once.
	lzfStep = 32 << 10
	// These are the most bytes that one instruction takes and gives.
	lzfLongestInstruction, lzfLongestCopy = 33, 264
)

// An lzfReader decodes LZF: instructions that each give either up to 32 literal
// bytes, or a copy of earlier output.
type lzfReader struct {
	stored *bufio.Reader
	// out has the output that copies may need, and from unread on that which is new.
	out    []byte
	unread int
}

func newLZFReader(stored io.Reader) *lzfReader {
	return &lzfReader{stored: bufio.NewReaderSize(stored, lzfStep), out: make([]byte, 0, lzfWindow+lzfStep+lzfLongestCopy)}
}

func (r *lzfReader) reset(stored io.Reader) {
	r.stored.Reset(stored)
	r.out, r.unread = r.out[:0], 0
}

func (r *lzfReader) Read(data []byte) (int, error) {
	if r.unread == len(r.out) {
		if err := r.decode(); err != nil {
			return 0, err
		}
	}
	n := copy(data, r.out[r.unread:])
	r.unread += n
	return n, nil
}

func (r *lzfReader) decode() error {
	in, err := r.stored.Peek(max(r.stored.Buffered(), lzfLongestInstruction))
	if len(in) == 0 || err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	out := append(r.out[:0], r.out[max(0, len(r.out)-lzfWindow):]...)
	kept, used := len(out), 0
	for used < len(in) && len(out) < lzfWindow+lzfStep {
		first := int(in[used])
		length, size := first>>5, 2
		switch length {
		case 0:
			size = 2 + first
		case 7:
			size = 3
		}
		if used+size > len(in) {
			break
		}
		operands := in[used+1 : used+size]
		if used += size; length == 0 {
			out = append(out, operands...)
			continue
		}
		if length += 2; size == 3 {
			length += int(operands[0])
		}
		from := len(out) - 1 - (first&0x1f<<8 | int(operands[size-2]))
		if from < 0 {
			return errors.New("lzf: a copy starts before the data")
		}
		// A copy may overlap its own output, which repeats it.
		for end := len(out) + length; len(out) < end; {
			out = append(out, out[from:min(len(out), from+end-len(out))]...)
		}
	}
	if used == 0 {
		return io.ErrUnexpectedEOF
	}
	r.out, r.unread = out, kept
	_, err = r.stored.Discard(used)
	return err
}
