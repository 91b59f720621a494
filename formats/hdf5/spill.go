package hdf5

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A spill undoes the filters of a chunk that is too large for memory. Inflating
// it as the rows are needed would not do: shuffling spreads each row over the
// whole chunk, and the checksums come at its end.
type spill struct {
	env      *pipeline.Env
	file     *disk.File
	buffer   []byte
	expander expander
	// read fills data from an offset in the size bytes that the filters so far have left.
	read func(data []byte, offset uint64) error
	size uint64
}

func (s *spill) close() {
	if s.file != nil {
		_ = s.file.Close() // nothing in it is needed again
		os.Remove(s.file.Name())
	}
}

// decode prepares read for a chunk of size bytes.
func (s *spill) decode(ctx context.Context, f *file, e *block, filters []filter, size uint64) (err error) {
	address := e.address
	s.buffer, s.size = resized(s.buffer, readBytes), e.size
	s.read = func(data []byte, offset uint64) error { return f.readInto(data, address+offset) }
	for i := len(filters) - 1; i >= 0 && err == nil; i-- {
		if e.skipped>>i&1 != 0 {
			continue
		}
		switch filters[i].id {
		case gzipFilter, lzfFilter:
			err = s.inflate(ctx, filters[i].id, size+checksumBytes)
		case shuffleFilter:
			err = s.unshuffle(filters[i].parameter)
		case fletcherFilter:
			err = s.verify(ctx)
		}
	}
	if err == nil && s.size != size {
		err = damaged("a chunk has %d bytes instead of %d", s.size, size)
	}
	return err
}

// A spillReader goes through the bytes of a spill, and keeps a failure to read them apart from damage in them.
type spillReader struct {
	ctx    context.Context
	spill  *spill
	offset uint64
	err    error
}

func (r *spillReader) Read(data []byte) (int, error) {
	if data = data[:min(uint64(len(data)), r.spill.size-r.offset)]; len(data) == 0 {
		return 0, io.EOF
	}
	if r.err = context.Cause(r.ctx); r.err == nil {
		r.err = r.spill.read(data, r.offset)
	}
	if r.err != nil {
		return 0, r.err
	}
	r.offset += uint64(len(data))
	return len(data), nil
}

func (s *spill) inflate(ctx context.Context, id, limit uint64) error {
	if s.file == nil {
		dir, err := s.env.TempDir()
		if err != nil {
			return err
		}
		if s.file, err = disk.OpenFile(filepath.Join(dir, "chunk-"+rand.Text()), os.O_RDWR|os.O_CREATE|os.O_EXCL); err != nil {
			return err
		}
	}
	stored := &spillReader{ctx: ctx, spill: s}
	inflater, err := s.expander.open(id, bufio.NewReaderSize(stored, readBytes))
	var size uint64
	for err == nil {
		var n int
		if n, err = inflater.Read(s.buffer); size+uint64(n) > limit {
			return errLongChunk
		}
		if _, err := s.file.WriteAt(s.buffer[:n], int64(size)); err != nil {
			return err
		}
		size += uint64(n)
	}
	if stored.err != nil {
		return stored.err
	}
	if !errors.Is(err, io.EOF) {
		return damaged("a chunk does not decompress: %v", err)
	}
	s.env.Spilled(int64(size))
	s.size, s.read = size, func(data []byte, offset uint64) error {
		_, err := s.file.ReadAt(data, int64(offset))
		return err
	}
	return nil
}

// unshuffle does its work as the bytes are read.
func (s *spill) unshuffle(width uint64) error {
	if err := checkShuffle(width, maxRowBytes); err != nil {
		return err
	}
	readPlanes, count := s.read, s.size/width
	var planes, elements []byte
	s.read = func(data []byte, offset uint64) error {
		if first := offset / width; first < count {
			n := min(roundUp(offset+uint64(len(data)), width)/width, count) - first
			planes, elements = resized(planes, n*width), resized(elements, n*width)
			for plane := range width {
				if err := readPlanes(planes[plane*n:][:n], plane*count+first); err != nil {
					return err
				}
			}
			interleave(elements, planes, int(width), int(n))
			copied := copy(data, elements[offset%width:])
			data, offset = data[copied:], offset+uint64(copied)
		}
		// The bytes after the last whole element were left in place.
		return readPlanes(data, offset)
	}
	return nil
}

func (s *spill) verify(ctx context.Context) error {
	if s.size < checksumBytes {
		return errChecksum
	}
	s.size -= checksumBytes
	var sum fletcher32
	for stored := (&spillReader{ctx: ctx, spill: s}); stored.offset < s.size; {
		n, err := stored.Read(s.buffer)
		if err != nil {
			return err
		}
		sum = sum.add(s.buffer[:n])
	}
	if err := s.read(s.buffer[:checksumBytes], s.size); err != nil {
		return err
	}
	if sum.sum() != binary.LittleEndian.Uint32(s.buffer) {
		return errChecksum
	}
	return nil
}
