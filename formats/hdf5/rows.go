package hdf5

import (
	"context"
	"errors"
	"fmt"

	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	// readBytes is how much of an unfiltered dataset is read at once.
	readBytes = 256 << 10
	// Unwritten rows take no space, so the file's size does not bound them.
	maxUnwrittenRows = 1 << 27
)

// A span is consecutive rows as they are stored. A stride of 0 repeats one row.
type span struct {
	data         []byte
	rows, stride int
}

// An extentCursor goes once through the extents of a one-dimensional dataset.
type extentCursor struct {
	index extentIndex
	rows  uint64
	// current is the first extent that has not been passed, or nil if there is none.
	current   *extent
	unwritten uint64
}

func (f *file) newExtentCursor(d *dataset) (*extentCursor, error) {
	index, err := f.extents(d)
	if err != nil {
		return nil, err
	}
	c := &extentCursor{index: index, rows: d.rows()}
	return c, c.advance(0)
}

// advance moves on from an extent that ends before a row.
func (c *extentCursor) advance(row uint64) (err error) {
	if c.current, err = c.index(); err != nil {
		return err
	}
	nextWritten := c.rows
	if c.current != nil {
		nextWritten = c.current.firstRow
	}
	if c.unwritten += nextWritten - row; c.unwritten > maxUnwrittenRows {
		return fmt.Errorf("more than %d rows were never written; check that the file is complete", maxUnwrittenRows)
	}
	return nil
}

// between returns the extents that hold any row from start up to end.
func (c *extentCursor) between(start, end uint64) (extents []extent, _ error) {
	for c.current != nil && c.current.firstRow < end {
		past := min(c.current.firstRow+c.current.rows, c.rows)
		if past > start {
			extents = append(extents, *c.current)
		}
		if past > end {
			break
		}
		if err := c.advance(past); err != nil {
			return nil, err
		}
	}
	return extents, nil
}

// A rowReader reads the rows of the extents that it is given, and keeps the last chunk that it decoded.
type rowReader struct {
	file    *file
	dataset *dataset
	row     uint64 // the next one, from 0
	// extents starts with the one that holds row, or else the first after it.
	extents []extent

	loaded  extent
	decoder chunkDecoder
	decoded []byte
	spill   *spill // stands in for the decoder, if set
	buffer  []byte
}

func newRowReader(env *pipeline.Env, f *file, s *scan) rowReader {
	r := rowReader{file: f, dataset: s.first.dataset}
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
	rows, offset := min(uint64(most), end-r.row), (r.row-e.firstRow)*d.size
	var data []byte
	var err error
	switch {
	case d.storage.class == compactLayout:
		data = d.storage.compact[offset:]
	case len(d.storage.filters) > 0 && r.spill == nil:
		data = r.decoded[offset:]
	default:
		rows = min(rows, max(1, readBytes/d.size))
		r.buffer = resized(r.buffer, rows*d.size)
		if data = r.buffer; r.spill != nil {
			err = r.spill.read(data, offset)
		} else {
			err = r.file.readInto(data, e.address+offset)
		}
	}
	if r.row += rows; r.row == end {
		r.extents = r.extents[1:]
	}
	return span{data, int(rows), int(d.size)}, err
}

func (r *rowReader) load(ctx context.Context, e *extent) error {
	r.loaded = extent{}
	filters, size := r.dataset.storage.filters, r.dataset.decodedBytes()
	err := checkStoredSize(e, size)
	switch {
	case err != nil:
	case r.spill != nil:
		err = r.spill.decode(ctx, r.file, e, filters, size)
	default:
		r.decoded, err = r.decoder.decode(r.file, e, filters, size)
	}
	if err == nil {
		r.loaded = *e
	}
	return err
}

func (r *rowReader) fill(rows uint64) (span, error) {
	value := r.dataset.storage.fill
	if value == nil {
		return span{}, errors.New("the row was never written and there is no fill value; check that the file is complete")
	}
	if len(value) == 0 {
		r.buffer = resized(r.buffer, r.dataset.size)
		clear(r.buffer)
		value = r.buffer
	}
	r.row += rows
	return span{data: value, rows: int(rows)}, nil
}
