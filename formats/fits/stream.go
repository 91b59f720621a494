package fits

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/gzip"
)

const (
	// Every header, and the data after it, is padded to a whole number of blocks.
	blockSize = 2880
	// bufferSize bounds what is read at once, and keeps it in cache while it is decoded.
	bufferSize = 1 << 18
)

var errCutOff = errors.New("the file is cut off; download or write it again")

// A stream reads the bytes of a plain or gzipped file from first to last.
type stream struct {
	ctx    context.Context
	file   *os.File
	reader *bufio.Reader
	packed bool
	size   int64 // of the file as it is stored
	offset int64 // in the unpacked bytes
}

func openStream(ctx context.Context, path string) (*stream, error) {
	// A pipe would block, and could not be read a second time.
	info, err := os.Stat(path)
	if err != nil {
		return nil, describe(err)
	}
	if !info.Mode().IsRegular() {
		return nil, errors.New("not a regular file; give the path of a FITS file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, describe(err)
	}
	s := &stream{ctx: ctx, file: file, reader: bufio.NewReaderSize(file, bufferSize), size: info.Size()}
	if magic, _ := s.reader.Peek(2); bytes.Equal(magic, []byte{0x1f, 0x8b}) {
		unpacked, err := gzip.NewReader(s.reader)
		if err != nil {
			file.Close()
			return nil, describe(err)
		}
		s.reader, s.packed = bufio.NewReaderSize(unpacked, bufferSize), true
	}
	return s, nil
}

// describe rewords an error from opening, reading or unpacking, without the path.
func describe(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCutOff
	}
	return fmt.Errorf("the gzip data are damaged (%w); download or write the file again", err)
}

func (s *stream) close() { s.file.Close() }

// peek returns the next n bytes, or all that are left, without consuming them.
func (s *stream) peek(n int) ([]byte, error) {
	if s.ctx.Err() != nil {
		return nil, context.Cause(s.ctx)
	}
	data, err := s.reader.Peek(n)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, describe(err)
	}
	return data, nil
}

// next consumes n bytes, at most bufferSize. They are valid until the stream is used again.
func (s *stream) next(n int) ([]byte, error) {
	data, err := s.peek(n)
	if err != nil {
		return nil, err
	}
	if len(data) < n {
		return nil, errCutOff
	}
	s.offset += int64(n)
	_, err = s.reader.Discard(n)
	return data, err
}

// skipTo moves forward to an offset, which must lie within the file.
func (s *stream) skipTo(offset int64) error {
	if !s.packed && offset-s.offset > int64(s.reader.Buffered()) {
		if offset > s.size {
			return errCutOff
		}
		if _, err := s.file.Seek(offset, io.SeekStart); err != nil {
			return describe(err)
		}
		s.reader.Reset(s.file)
		s.offset = offset
	}
	for s.offset < offset {
		if _, err := s.next(int(min(offset-s.offset, bufferSize))); err != nil {
			return err
		}
	}
	return nil
}

// atEnd reports whether only filler is left, where another header could begin.
// If so it has read to the end, which is when gzip verifies its checksum.
func (s *stream) atEnd() (bool, error) {
	const keyword = "XTENSION"
	start := s.offset
	for {
		data, err := s.peek(blockSize)
		if err != nil || len(data) == 0 {
			return true, err
		}
		if s.offset == start && bytes.HasPrefix([]byte(keyword), data[:min(len(data), len(keyword))]) {
			return false, nil
		}
		if len(bytes.Trim(data, "\x00 \r\n")) > 0 {
			return false, fmt.Errorf("byte %d: neither an extension nor the end of the file, so a header is damaged; download or write the file again", start)
		}
		if _, err := s.next(len(data)); err != nil {
			return false, err
		}
		if s.offset-start > maxFillerBytes {
			return false, fmt.Errorf("byte %d: more than the limit of 1 MiB of filler follows the data; download or write the file again", start)
		}
	}
}

// finish goes from within the data that end at an offset to the end of the
// file, to make sure that the file is whole.
func (s *stream) finish(dataEnd int64) error {
	for {
		if err := s.skipTo(dataEnd); err != nil {
			return err
		}
		if done, err := s.atEnd(); done || err != nil {
			return err
		}
		h, err := readHeader(s)
		if err != nil {
			return err
		}
		dataEnd = h.dataEnd
	}
}
