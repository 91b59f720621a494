package buckets

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

// bucketFile is a source of the rows of one bucket, in the order of their arrival.
type bucketFile struct {
	path   string
	number int
	schema *arrow.Schema
	bucket
	// parts, if there are any, hold the rows in place of the file.
	parts []part
	// index, if set, is where a pack lists the bucket's last frames.
	index extent
}

func (f bucketFile) Name() string { return f.path }

func (f bucketFile) Shape(context.Context) (pipeline.Shape, error) {
	return pipeline.Shape{Schema: f.schema}, nil
}

func (f bucketFile) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	if f.parts != nil {
		return f.readParts(ctx, env)
	}
	return func(yield func(arrow.RecordBatch, error) bool) {
		file, err := os.Open(f.path)
		if err != nil {
			yield(nil, f.explain(err))
			return
		}
		defer file.Close()
		frames := io.LimitReader(file, f.Bytes)
		if f.index.Bytes > 0 {
			if frames, err = framesIn(file, f.index); err != nil {
				yield(nil, f.explain(err))
				return
			}
		}
		r := &frameReader{in: bufio.NewReaderSize(frames, 32<<10), crc: firstCRC(f.number), columns: make([]packedColumn, f.schema.NumFields())}
		for left := f.Rows; left > 0; {
			rows := int(min(left, int64(env.BatchRows)))
			batch, err := r.batch(env.Alloc, f.schema, rows)
			if left -= int64(rows); err == nil && left == 0 && (r.crc != f.CRC || r.rows != 0) {
				batch.Release()
				err = errDamaged
			}
			if err != nil {
				yield(nil, f.explain(err))
				return
			}
			if !pipeline.Lend(batch, yield) {
				return
			}
		}
	}
}

var errDamaged = errors.New("a checksum does not match")

func (f bucketFile) explain(err error) error {
	switch {
	case errors.Is(err, errDamaged):
		return fmt.Errorf("%s: %w: %w", f.path, workdir.ErrLost, err)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%s: %w: the file is missing or cut short", f.path, workdir.ErrLost)
	}
	return paths.Explain(f.path, err)
}

// frameReader checks each frame before it uses any of its rows.
type frameReader struct {
	in      io.Reader
	crc     uint32
	body    []byte
	columns []packedColumn
	rows    int // left in the frame
}

func (r *frameReader) nextFrame() error {
	var header [frameHeader]byte
	if _, err := io.ReadFull(r.in, header[:]); err != nil {
		return err
	}
	size := int64(order.Uint32(header[4:]))
	if size > int64(maxFrameBytes(maxFrameRows, len(r.columns))) {
		return errDamaged
	}
	r.body = slices.Grow(r.body[:0], int(size)+overhang)[:size]
	if _, err := io.ReadFull(r.in, r.body); err != nil {
		return err
	}
	r.crc = crc32.Update(crc32.Update(r.crc, castagnoli, header[4:]), castagnoli, r.body)
	if r.rows = splitFrame(r.body, r.columns); r.rows == 0 || r.crc != order.Uint32(header[:]) {
		return errDamaged
	}
	return nil
}

func (r *frameReader) batch(alloc memory.Allocator, schema *arrow.Schema, rows int) (arrow.RecordBatch, error) {
	arrays, values := make([]arrow.Array, len(r.columns)), make([][]uint64, len(r.columns))
	for i := range arrays {
		buffer := memory.NewResizableBuffer(alloc)
		buffer.Resize(8 * rows)
		data := array.NewData(schema.Field(i).Type, rows, []*memory.Buffer{nil, buffer}, nil, 0, 0)
		arrays[i], values[i] = array.MakeFromData(data), arrow.GetData[uint64](buffer.Bytes())
		data.Release()
		buffer.Release()
	}
	defer func() {
		for _, column := range arrays {
			column.Release()
		}
	}()
	for done := 0; done < rows; {
		if r.rows == 0 {
			if err := r.nextFrame(); err != nil {
				return nil, err
			}
		}
		n := min(r.rows, rows-done)
		for i := range r.columns {
			r.columns[i].unpack(values[i][done : done+n])
		}
		r.rows, done = r.rows-n, done+n
	}
	return array.NewRecordBatch(schema, arrays, int64(rows)), nil
}
