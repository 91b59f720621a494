package hdf5

type layoutClass uint8

const (
	compactLayout layoutClass = iota
	contiguousLayout
	chunkedLayout
	virtualLayout
)

// A layout says where the rows of a one-dimensional dataset are.
type layout struct {
	class layoutClass
	// address is that of contiguous rows or of the index of chunks. It is
	// undefined if nothing was ever written.
	address   uint64
	chunkRows uint64
	compact   []byte
}

func (f *file) readLayout(c *cursor, rows, rowBytes uint64) (layout, error) {
	version := c.uint(1)
	l := layout{class: layoutClass(c.uint(1))}
	var size uint64
	switch {
	case c.err != nil:
	case version < 3 || version > 5:
		return l, unsupported("a version-%d data layout", version)
	case l.class == compactLayout:
		size = c.uint(2)
		l.compact = c.bytes(size)
	case l.class == contiguousLayout:
		if l.address, size = c.address(), c.length(); l.address != undefined && c.err == nil {
			c.err = f.checkExtent("a dataset", l.address, size)
		}
	case l.class == chunkedLayout && version == 3:
		// The bytes of an element count as a last dimension.
		rank := c.uint(1)
		l.address, l.chunkRows = c.address(), c.uint(4)
		if rank != 2 || l.chunkRows == 0 || c.uint(4) != rowBytes {
			c.fail(damaged("a dataset's chunks do not match its shape and type"))
		}
		return l, c.err
	case l.class == chunkedLayout:
		return l, unsupported("a chunk index other than the version-1 B-tree")
	case l.class == virtualLayout:
		return l, unsupported("a virtual dataset")
	default:
		return l, unsupported("a data layout of class %d", l.class)
	}
	if size%rowBytes != 0 || size/rowBytes != rows {
		c.fail(damaged("a dataset takes %d bytes for %d rows of %d", size, rows, rowBytes))
	}
	return l, c.err
}

// An extent is a run of rows that are stored together: a chunk, or a whole dataset.
type extent struct {
	firstRow, rows uint64
	address, size  uint64
	// skipped has a bit for each filter that was not applied to a chunk.
	skipped uint32
}

// An extentIndex returns the extents of a dataset by rising row, then nil.
// Each lies within the file.
type extentIndex func() (*extent, error)

func (f *file) extents(d *dataset) (extentIndex, error) {
	var only *extent
	switch l := d.storage.layout; {
	case l.address == undefined:
	case l.class == chunkedLayout:
		return f.chunksInTree(d)
	default:
		only = &extent{rows: d.rows(), address: l.address, size: d.rows() * d.size}
	}
	return func() (next *extent, _ error) {
		next, only = only, nil
		return next, nil
	}, nil
}

func (f *file) chunksInTree(d *dataset) (extentIndex, error) {
	const keyBytes = 4 + 4 + 2*8
	walk := treeWalk{read: f.read, widths: f.widths, kind: chunkTree, keyBytes: keyBytes}
	if err := walk.push(d.storage.address); err != nil {
		return nil, err
	}
	var nextRow uint64
	return func() (*extent, error) {
		key, address, err := walk.next()
		if key == nil {
			return nil, err
		}
		c := f.cursor("a chunk's key", key)
		e := &extent{size: c.uint(4), skipped: uint32(c.uint(4)), firstRow: c.uint(8), rows: d.storage.chunkRows, address: address}
		if e.firstRow < nextRow || e.firstRow >= d.rows() || e.firstRow%e.rows != 0 || c.uint(8) != 0 {
			return nil, damaged("a chunk that starts after row %d is out of place", e.firstRow)
		}
		if len(d.storage.filters) == 0 && e.size != e.rows*d.size {
			return nil, damaged("a chunk takes %d bytes for %d rows of %d", e.size, e.rows, d.size)
		}
		nextRow = e.firstRow + e.rows
		return e, f.checkExtent("a chunk", e.address, e.size)
	}, nil
}
