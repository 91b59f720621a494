package hdf5

import (
	"context"

	"github.com/sirenflow/sirenflow/pipeline"
)

// readBytes is how much of an unfiltered dataset is read at once.
const readBytes = 256 << 10

// A span is consecutive rows as they are stored. A stride of 0 repeats one row.
type span struct {
	data         []byte
	rows, stride int
}

// A rowReader reads the rows of the extents that it is given, and keeps the last chunk that it decoded.
type rowReader struct {
	file     *file
	dataset  *dataset
	rowBytes uint64
	row      uint64 // the next one, from 0
	// extents starts with the one that holds row, or else the first after it.
	extents []extent

	loaded  extent
	decoder chunkDecoder
	decoded []byte
	spill   *spill // stands in for the decoder, if set
	buffer  []byte
	heap    globalHeap
}

func newRowReader(env *pipeline.Env, f *file, s *scan) rowReader {
	r := rowReader{file: f, dataset: s.first.dataset, rowBytes: s.first.dataset.rowBytes(), heap: globalHeap{file: f, longest: maxRowBytes}}
	if s.spills {
		r.spill = &spill{env: env}
	}
	return r
}

func (r *rowReader) close() {
	if r.spill != nil {
		r.spill.close()
	}
}

// mustSpill reports whether the next rows have yet to be decoded on disk.
func (r *rowReader) mustSpill() bool {
	return r.spill != nil && len(r.extents) > 0 && r.extents[len(r.extents)-1] != r.loaded
}

// next returns from 1 to most rows, which the dataset must have left. They last until the next call.
func (r *rowReader) next(ctx context.Context, most int) (span, error) {
	if len(r.extents) == 0 {
		return r.fill(uint64(most))
	}
	e, d := &r.extents[0], r.dataset
	if r.row < e.firstRow {
		return r.fill(min(uint64(most), e.firstRow-r.row))
	}
	if len(d.storage.filters) > 0 && *e != r.loaded {
		if err := r.load(ctx, e); err != nil {
			return span{}, err
		}
	}
	end := e.firstRow + e.rows
	rows, offset := min(uint64(most), end-r.row), (r.row-e.firstRow)*r.rowBytes
	var data []byte
	var err error
	switch {
	case d.storage.class == compactLayout:
		data = d.storage.compact[offset:]
	case len(d.storage.filters) > 0 && r.spill == nil:
		data = r.decoded[offset:]
	default:
		rows = min(rows, max(1, readBytes/r.rowBytes))
		r.buffer = resized(r.buffer, rows*r.rowBytes)
		if data = r.buffer; r.spill != nil {
			err = r.spill.read(data, offset)
		} else {
			err = r.file.readInto(data, e.address+offset)
		}
	}
	if r.row += rows; r.row == end {
		r.extents = r.extents[1:]
	}
	return span{data, int(rows), int(r.rowBytes)}, err
}

func (r *rowReader) load(ctx context.Context, e *extent) error {
	r.loaded = extent{}
	filters, size := r.dataset.storage.filters, r.dataset.decodedBytes()
	var err error
	if r.spill != nil {
		err = r.spill.decode(ctx, r.file, &e.block, filters, size)
	} else {
		r.decoded, err = r.decoder.decode(r.file, &e.block, filters, size)
	}
	if err == nil {
		r.loaded = *e
	}
	return err
}

func (r *rowReader) fill(rows uint64) (span, error) {
	value := r.dataset.storage.fill
	if value == nil {
		return span{}, errNoFill
	}
	r.buffer = resized(r.buffer, r.rowBytes)
	clear(r.buffer)
	for at := 0; len(value) > 0 && at < len(r.buffer); at += len(value) {
		copy(r.buffer[at:], value)
	}
	r.row += rows
	return span{data: r.buffer, rows: int(rows)}, nil
}
