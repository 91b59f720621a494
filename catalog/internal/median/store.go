package median

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/disk"
)

const (
	rowBytes = 8 + 4
	// A chunk in the file starts with its checksum and its rows, and the offset of the bucket's chunk before it.
	headerBytes = 4 + 4 + 8
	noChunk     = -1
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A chunk is some rows, in one buffer that is written as it stands.
type chunk struct {
	buffer []byte
	keys   []uint64
	groups []uint32
}

func newChunk(rows int) chunk {
	buffer := arrow.GetBytes(make([]uint64, (headerBytes+rows*rowBytes+7)/8))
	keys, groups := buffer[headerBytes:][:8*rows], buffer[headerBytes+8*rows:][:4*rows]
	return chunk{buffer, arrow.GetData[uint64](keys), arrow.GetData[uint32](groups)}
}

func (c chunk) first(rows int) chunk { return chunk{c.buffer, c.keys[:rows], c.groups[:rows]} }

// A bucket holds rows in no order. Its chunks in the file form a chain, so they take no memory.
type bucket struct {
	open    chunk
	rows    int // in open
	kept    []chunk
	spilled int64 // the offset of the last chunk in the file
}

func (b *bucket) full() bool { return b.rows == len(b.open.keys) }

func (b *bucket) add(group uint32, key uint64) {
	b.open.keys[b.rows], b.open.groups[b.rows] = key, group
	b.rows++
}

// A store is buckets that share some spare chunks and a file.
type store struct {
	env              Env
	buckets          []bucket
	chunkRows, spare int
	file             *disk.File
	size             int64
}

func newStore(env Env, buckets, chunkRows, spare int) *store {
	s := &store{env: env, buckets: make([]bucket, buckets), chunkRows: chunkRows, spare: spare}
	for i := range s.buckets {
		s.buckets[i].spilled = noChunk
	}
	return s
}

func (s *store) close() {
	if s.file != nil {
		_ = s.file.Close() // all that was read back has been checked
		os.Remove(s.file.Name())
	}
}

// turnOver makes room in a full bucket.
func (s *store) turnOver(b *bucket) error {
	if b.rows > 0 {
		if s.spare == 0 {
			return s.spill(b)
		}
		s.spare--
		b.kept = append(b.kept, b.open)
	}
	b.open, b.rows = newChunk(s.chunkRows), 0
	return nil
}

func (s *store) spill(b *bucket) error {
	if s.file == nil {
		dir, err := s.env.TempDir()
		if err != nil {
			return err
		}
		if s.file, err = disk.OpenFile(filepath.Join(dir, "medians-"+rand.Text()), os.O_RDWR|os.O_CREATE|os.O_EXCL); err != nil {
			return err
		}
	}
	buffer := b.open.buffer
	binary.LittleEndian.PutUint32(buffer[4:], uint32(b.rows))
	binary.LittleEndian.PutUint64(buffer[8:], uint64(b.spilled))
	binary.LittleEndian.PutUint32(buffer, crc32.Checksum(buffer[4:], castagnoli))
	if _, err := s.file.Write(buffer); err != nil {
		return err
	}
	s.env.Spilled(int64(len(buffer)))
	b.spilled, b.rows = s.size, 0
	s.size += int64(len(buffer))
	return nil
}

// flush moves the open chunks to the file, and frees their memory.
func (s *store) flush() error {
	for i := range s.buckets {
		b := &s.buckets[i]
		if b.rows > 0 {
			if err := s.spill(b); err != nil {
				return err
			}
		}
		b.open = chunk{}
	}
	return nil
}

// A scanner reads one bucket, any number of times.
type scanner struct {
	ctx    context.Context
	store  *store
	bucket *bucket
}

func (s *store) scanner(ctx context.Context, bucket int) scanner {
	return scanner{ctx, s, &s.buckets[bucket]}
}

func (s scanner) each(visit func(chunk) error) error {
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	for _, c := range append([]chunk{s.bucket.open.first(s.bucket.rows)}, s.bucket.kept...) {
		if err := visit(c); err != nil {
			return err
		}
	}
	var c chunk
	for offset := s.bucket.spilled; offset != noChunk; offset = int64(binary.LittleEndian.Uint64(c.buffer[8:])) {
		if c.buffer == nil {
			c = newChunk(s.store.chunkRows)
		}
		if _, err := s.store.file.ReadAt(c.buffer, offset); err != nil {
			return fmt.Errorf("%s: cannot read back a spill: %w", s.store.file.Name(), err)
		}
		if binary.LittleEndian.Uint32(c.buffer) != crc32.Checksum(c.buffer[4:], castagnoli) {
			return fmt.Errorf("%s: a spill is not as it was written; check the disk, or choose another temporary folder", s.store.file.Name())
		}
		if err := visit(c.first(int(binary.LittleEndian.Uint32(c.buffer[4:])))); err != nil {
			return err
		}
		if err := context.Cause(s.ctx); err != nil {
			return err
		}
	}
	return nil
}
