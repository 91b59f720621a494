package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	chunkBytes = 1 << 19
	readBytes  = 1 << 16
)

// input is a stream of UTF-8 in which every line ends in LF, whatever the file holds.
type input struct {
	path      string
	file      *countingReader
	raw       *bufio.Reader // of file
	text      io.Reader
	gzipped   bool
	unitBytes int // of the file's encoding

	pending []byte // read, but not yet taken
	line    int64  // the number of the first line in pending
	afterCR bool
	// keepCRLF spares the copying of every line: the CR may stay before the LF, for the chunk to drop.
	keepCRLF bool
	ended    bool
}

type countingReader struct {
	io.Reader
	count int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count += int64(n)
	return n, err
}

// newInput waits for no more of r than the shortest header could hold.
func newInput(path string, r io.Reader) (*input, error) {
	in := &input{path: path, file: &countingReader{Reader: r}, line: 1}
	raw := bufio.NewReaderSize(in.file, readBytes)
	in.raw = raw
	start, err := raw.Peek(2)
	if in.gzipped = string(start) == "\x1f\x8b"; in.gzipped {
		inflated, gzipErr := gzip.NewReader(raw)
		if gzipErr != nil {
			return nil, in.readError(gzipErr)
		}
		raw = bufio.NewReaderSize(&boundedInflater{Reader: inflated, packed: in.file}, readBytes)
		start, err = raw.Peek(2)
	}
	if len(start) == 2 && (start[0] >= 0xef || start[0] == 0 || start[1] == 0) {
		start, err = raw.Peek(4)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, in.readError(err)
	}
	in.text, in.unitBytes = raw, 1
	if bytes.HasPrefix(start, []byte(byteOrderMark)) {
		_, _ = raw.Discard(len(byteOrderMark)) // it is in the buffer
	} else if wide, unitBytes := wideEncoding(start); wide != nil {
		in.text, in.unitBytes = wide.NewDecoder().Reader(raw), unitBytes
	}
	return in, nil
}

// wideEncoding goes by the byte-order mark, or else by the zeros in two ASCII characters.
func wideEncoding(start []byte) (_ encoding.Encoding, unitBytes int) {
	if len(start) < 4 {
		return nil, 0
	}
	switch s := string(start); {
	case s == "\xff\xfe\x00\x00", s == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM), 4
	case s[:2] == "\xff\xfe", s[0] != 0 && s[1] == 0 && s[2] != 0 && s[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), 2
	case s[:2] == "\xfe\xff", s[0] == 0 && s[1] != 0 && s[2] == 0 && s[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), 2
	}
	return nil, 0
}

func (in *input) readError(err error) error {
	switch {
	case !in.gzipped, errors.Is(err, errInflation):
		return fileError(in.path, err)
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return fmt.Errorf("%s: the gzip data is cut off; copy or download the file again", in.path)
	}
	return fmt.Errorf("%s: the gzip data is damaged (%w); copy or download the file again", in.path, err)
}

// consumed is how many bytes of the file have gone into the text so far.
func (in *input) consumed() int64 { return in.file.count - int64(in.raw.Buffered()) }

func (in *input) exhausted() bool { return in.ended && len(in.pending) == 0 }

// readMore adds up to limit bytes to pending, with one read.
func (in *input) readMore(limit int) error {
	old := len(in.pending)
	in.pending = slices.Grow(in.pending, limit)
	n, err := in.text.Read(in.pending[old : old+limit])
	in.pending = in.pending[:old+in.unifyLineEnds(in.pending[old:old+n])]
	if in.ended = errors.Is(err, io.EOF); err != nil && !in.ended {
		return in.readError(err)
	}
	return nil
}

// fill reads until pending has size bytes or the text ends.
func (in *input) fill(size int) error {
	for len(in.pending) < size && !in.ended {
		if err := in.readMore(size - len(in.pending)); err != nil {
			return err
		}
	}
	return nil
}

// unifyLineEnds works in place and returns the new length. A CR becomes LF at
// once and an LF after it is dropped, so that a pipe is never read ahead.
func (in *input) unifyLineEnds(text []byte) int {
	if !in.afterCR && (bytes.IndexByte(text, '\r') < 0 || in.keepCRLF && text[len(text)-1] != '\r' && !hasLoneCR(text)) {
		return len(text)
	}
	length := 0
	for rest := text; len(rest) > 0; {
		if in.afterCR && rest[0] == '\n' {
			rest = rest[1:]
		}
		var line []byte
		line, rest, in.afterCR = bytes.Cut(rest, []byte{'\r'})
		length += copy(text[length:], line)
		if in.afterCR {
			text[length] = '\n'
			length++
		}
	}
	return length
}

// nextRecord waits for no more than the record that it returns. At the end it returns io.EOF.
func (in *input) nextRecord() (record, error) {
	for recordEnd(in.pending) < 0 && !in.ended {
		if len(in.pending) > maxLineBytes {
			return record{}, overlongError(in.path, in.line, in.pending)
		}
		if err := in.readMore(readBytes); err != nil {
			return record{}, err
		}
	}
	if in.exhausted() {
		return record{}, io.EOF
	}
	c := chunk{text: in.pending, line: in.line, last: in.ended, unusual: true}
	r := c.next()
	in.pending, in.line = c.text, c.line
	return r, nil
}

func (in *input) skipLines(count int64) error {
	for in.line <= count {
		if _, err := in.nextRecord(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

// nextChunk reads whole records into *buffer, which it grows as needed.
func (in *input) nextChunk(buffer *[]byte) (chunk, error) {
	carried := in.pending
	in.keepCRLF = true
	in.pending = append(slices.Grow((*buffer)[:0], chunkBytes+slackBytes), carried...)
	end := 0
	for size := chunkBytes; end == 0; size += chunkBytes {
		if err := in.fill(size); err != nil {
			return chunk{}, err
		}
		if in.ended {
			end = len(in.pending)
			break
		}
		// Holding a byte back leaves the last line of the file to the last chunk.
		end = wholeLength(in.pending[:len(in.pending)-1])
		if end == 0 && len(in.pending) > maxLineBytes+1 {
			return chunk{}, overlongError(in.path, in.line, in.pending)
		}
	}
	in.pending = slices.Grow(in.pending, slackBytes)
	*buffer = in.pending
	c := newChunk(in.pending[:end], in.line, in.ended)
	in.pending, in.line = append(carried[:0], in.pending[end:]...), c.lastLine
	return c, nil
}

func overlongError(path string, line int64, text []byte) error {
	if bytes.IndexByte(text[:maxLineBytes], '\n') >= 0 {
		return fmt.Errorf("%s: line %d: %w", path, line, errOpenQuote)
	}
	return fmt.Errorf("%s: line %d: longer than the limit of 1 MiB; a table has one row on each line", path, line)
}
