package hdf5

import (
	"errors"
	"fmt"
	"iter"
	"slices"
)

// A dataset is streamed along its first dimension. Chunks may split its rows into
// several strips, which lie side by side. Each is then read like a dataset of its
// own, whose rows are as wide as a chunk.

// An extent is a run of a strip's rows that are stored together: a chunk, or a whole dataset.
type extent struct {
	block
	firstRow, rows uint64
}

// stripShape is the shape of one row of a strip.
func (d *dataset) stripShape() []uint64 {
	if d.storage.class == chunkedLayout {
		return d.storage.chunkShape[1:]
	}
	return d.shape[1:]
}

func (d *dataset) rowBytes() uint64 { return product(product(d.stripShape()...), d.size) }

// locate returns the strip that has an element of the dataset's rows, and its offset in that strip's rows.
func (d *dataset) locate(element uint64) (strip []uint64, offset uint64) {
	shape, stride := d.stripShape(), d.size
	strip = make([]uint64, len(shape))
	for i, length := range slices.Backward(shape) {
		at := element % d.shape[i+1]
		element /= d.shape[i+1]
		strip[i], offset, stride = at/length, offset+at%length*stride, stride*length
	}
	return strip, offset
}

var errStopped = errors.New("no more chunks are wanted")

// extents yields those of a strip by rising row. Each lies within the file.
func (f *file) extents(d *dataset, strip []uint64) iter.Seq2[*extent, error] {
	return func(yield func(*extent, error) bool) {
		l := &d.storage.layout
		if l.class != chunkedLayout {
			if l.address != undefined {
				yield(&extent{block: block{address: l.address}, rows: d.rows()}, nil)
			}
			return
		}
		err := f.walkChunks(d, func(c chunk) error {
			if slices.Equal(c.position[1:], strip) && !yield(&extent{c.block, c.position[0] * l.chunkShape[0], l.chunkShape[0]}, nil) {
				return errStopped
			}
			return nil
		})
		if err != nil && !errors.Is(err, errStopped) {
			yield(nil, err)
		}
	}
}

// An extentCursor goes once through the extents of a strip.
type extentCursor struct {
	next func() (*extent, error, bool)
	stop func()
	rows uint64
	// current is the first extent that has not been passed, or nil if there is none.
	current   *extent
	unwritten uint64
}

// newExtentCursor returns one that must be advanced to row 0 first, and stopped in the end.
func (f *file) newExtentCursor(c column) *extentCursor {
	next, stop := iter.Pull2(f.extents(c.dataset, c.strip))
	return &extentCursor{next: next, stop: stop, rows: c.dataset.rows()}
}

// advance moves on from an extent that ends before a row.
func (c *extentCursor) advance(row uint64) (err error) {
	if c.current, err, _ = c.next(); err != nil {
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
