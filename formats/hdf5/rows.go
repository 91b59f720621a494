package hdf5

import (
	"errors"
	"fmt"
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

// A rowReader goes once through a one-dimensional dataset.
type rowReader struct {
	file    *file
	dataset *dataset
	index   extentIndex
	row     uint64 // the next one, from 0
	// current holds row, or is the first extent after it, or nil if there is none.
	current   *extent
	unwritten uint64
	decoder   chunkDecoder
	decoded   []byte // the current chunk, if it has filters
	buffer    []byte
}

func (f *file) newRowReader(d *dataset) (_ *rowReader, err error) {
	r := &rowReader{file: f, dataset: d}
	if r.index, err = f.extents(d); err != nil {
		return nil, err
	}
	return r, r.advance()
}

// advance moves on to the next extent.
func (r *rowReader) advance() (err error) {
	r.decoded = nil
	if r.current, err = r.index(); err != nil {
		return err
	}
	if r.unwritten += r.nextWritten() - r.row; r.unwritten > maxUnwrittenRows {
		return fmt.Errorf("more than %d rows were never written; check that the file is complete", maxUnwrittenRows)
	}
	return nil
}

// nextWritten returns the row where the current extent starts, or the number of rows.
func (r *rowReader) nextWritten() uint64 {
	if r.current == nil {
		return r.dataset.rows()
	}
	return r.current.firstRow
}

// next returns from 1 to most rows, which the dataset must have left. They last until the next call.
func (r *rowReader) next(most int) (span, error) {
	if written := r.nextWritten(); r.row < written {
		return r.fill(min(uint64(most), written-r.row))
	}
	e, d := r.current, r.dataset
	end := min(e.firstRow+e.rows, d.rows())
	rows, offset := min(uint64(most), end-r.row), (r.row-e.firstRow)*d.size
	var data []byte
	var err error
	switch {
	case d.storage.class == compactLayout:
		data = d.storage.compact[offset:]
	case len(d.storage.filters) == 0:
		rows = min(rows, max(1, readBytes/d.size))
		r.buffer = resized(r.buffer, rows*d.size)
		data, err = r.buffer, r.file.readInto(r.buffer, e.address+offset)
	default:
		if r.decoded == nil {
			if r.decoded, err = r.decoder.decode(r.file, e, d.storage.filters, e.rows*d.size); err != nil {
				return span{}, err
			}
		}
		data = r.decoded[offset:]
	}
	if r.row += rows; err == nil && r.row == end {
		err = r.advance()
	}
	return span{data, int(rows), int(d.size)}, err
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
