package buckets

import (
	"bufio"
	"context"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A pack is one file with the frames of all buckets, since a file for each bucket
// of each task would swamp a shared disk. Among them lie lists: each has the
// extent of the bucket's list before it, those of some frames, and a CRC-32C.
const (
	listFrames  = 128
	extentBytes = 16
)

type extent struct{ Offset, Bytes int64 }

// A Pack says what such a file holds.
type Pack struct {
	State
	// Lists has the last list of each bucket.
	Lists []extent
}

type packer struct {
	out   *bufio.Writer
	end   int64
	lists [][]extent // by bucket: the last list that was written, and the frames since
}

func (p *packer) write(content []byte) (extent, error) {
	at := extent{p.end, int64(len(content))}
	p.end += at.Bytes
	_, err := p.out.Write(content)
	return at, err
}

func (p *packer) add(bucket int, frame []byte) error {
	at, err := p.write(frame)
	if p.lists[bucket] = append(p.lists[bucket], at); err == nil && len(p.lists[bucket]) > listFrames {
		err = p.writeList(bucket)
	}
	return err
}

func (p *packer) writeList(bucket int) error {
	var list []byte
	for _, e := range p.lists[bucket] {
		list = order.AppendUint64(order.AppendUint64(list, uint64(e.Offset)), uint64(e.Bytes))
	}
	at, err := p.write(order.AppendUint32(list, crc32.Checksum(list, castagnoli)))
	p.lists[bucket] = append(p.lists[bucket][:0], at)
	return err
}

// Pack has an empty sorter put into one file the rows that fill gives its sink.
// Any sorter that was opened alike can then [Sorter.Join] them.
func (s *Sorter) Pack(path string, fill func() error) (pack Pack, err error) {
	file, err := disk.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return pack, err
	}
	defer file.Abandon()
	s.pack = &packer{out: bufio.NewWriterSize(file, 1<<20), lists: make([][]extent, len(s.state.Buckets))}
	for bucket := range s.pack.lists {
		s.pack.lists[bucket] = []extent{{}}
	}
	if err := fill(); err != nil {
		return pack, err
	}
	pack.State = s.State()
	for bucket, list := range s.pack.lists {
		if len(list) > 1 {
			if err := s.pack.writeList(bucket); err != nil {
				return pack, err
			}
		}
		pack.Lists = append(pack.Lists, s.pack.lists[bucket][0])
	}
	for _, step := range []func() error{s.pack.out.Flush, file.Sync, file.Close} {
		if err := step(); err != nil {
			return pack, err
		}
	}
	return pack, nil
}

// A part is the rows that one pack has of a bucket.
type part struct {
	path string
	bucket
	list extent
}

// Join adds the rows of a pack, which it only reads, to a sorter that has none but those of other packs.
func (s *Sorter) Join(path string, pack Pack) error {
	if pack.Shift != s.state.Shift || len(pack.Buckets) != len(s.state.Buckets) || len(pack.Lists) != len(pack.Buckets) {
		return fmt.Errorf("%s: %w: it was sorted on other keys", path, workdir.ErrLost)
	}
	if s.joined == nil {
		s.joined = make([][]part, len(pack.Buckets))
	}
	for i, b := range pack.Buckets {
		if all := &s.state.Buckets[i]; b.Rows > 0 {
			all.Unsorted = all.Rows > 0 || b.Unsorted
			all.Rows += b.Rows
			s.joined[i] = append(s.joined[i], part{path, b, pack.Lists[i]})
		}
	}
	return nil
}

func (f bucketFile) readParts(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		for _, p := range f.parts {
			for batch, err := range (bucketFile{path: p.path, number: f.number, schema: f.schema, bucket: p.bucket, index: p.list}).Read(ctx, env) {
				if !yield(batch, err) || err != nil {
					return
				}
			}
		}
	}
}

// framesIn follows a bucket's lists back from the last, and returns its frames in order.
func framesIn(file io.ReaderAt, last extent) (io.Reader, error) {
	var frames []io.Reader
	for at := last; at.Bytes > 0; {
		if at.Bytes < extentBytes+4 || at.Bytes > (listFrames+1)*extentBytes+4 {
			return nil, errDamaged
		}
		list := make([]byte, at.Bytes)
		if _, err := file.ReadAt(list, at.Offset); err != nil {
			return nil, err
		}
		end := len(list) - 4
		if crc32.Checksum(list[:end], castagnoli) != order.Uint32(list[end:]) {
			return nil, errDamaged
		}
		for i := end - extentBytes; i >= 0; i -= extentBytes {
			if at = (extent{int64(order.Uint64(list[i:])), int64(order.Uint64(list[i+8:]))}); i > 0 {
				frames = append(frames, io.NewSectionReader(file, at.Offset, at.Bytes))
			}
		}
	}
	slices.Reverse(frames)
	return io.MultiReader(frames...), nil
}
