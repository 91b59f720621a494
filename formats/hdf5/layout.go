package hdf5

type layoutClass uint8

const (
	compactLayout layoutClass = iota
	contiguousLayout
	chunkedLayout
	virtualLayout
)

// Kinds of chunk index, as layout messages number them.
const (
	treeIndex = iota
	singleIndex
	implicitIndex
	fixedArrayIndex
	extensibleArrayIndex
	tree2Index
)

// A layout says where the elements of a dataset are.
type layout struct {
	class layoutClass
	// address is that of contiguous elements or of the index of chunks. It is
	// undefined if nothing was ever written.
	address uint64
	compact []byte

	chunkShape []uint64
	chunkBytes uint64 // before any filter
	index      uint64
	// single is the one chunk of a singleIndex.
	single block
	// rawEdges says that chunks which reach beyond the dataset are not filtered.
	rawEdges bool
}

func (f *file) readLayout(c *cursor, d *dataset) (layout, error) {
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
		rank := c.uint(1)
		l.address = c.address()
		l.readChunkShape(c, d, rank, 4)
		return l, c.err
	case l.class == chunkedLayout:
		l.readIndex(c, d)
		return l, c.err
	case l.class == virtualLayout:
		return l, unsupported("a virtual dataset")
	default:
		return l, unsupported("a data layout of class %d", l.class)
	}
	if size != product(d.count, d.size) {
		c.fail(damaged("a dataset takes %d bytes for %d values of %d", size, d.count, d.size))
	}
	return l, c.err
}

// readChunkShape reads lengths, of which the last is the bytes in an element.
func (l *layout) readChunkShape(c *cursor, d *dataset, count, width uint64) {
	for range d.shape {
		l.chunkShape = append(l.chunkShape, c.uint(width))
	}
	l.chunkBytes = product(product(l.chunkShape...), d.size)
	switch {
	case len(d.shape) == 0 || count != uint64(len(d.shape))+1 || width > 8 || l.chunkBytes == 0 || c.uint(width) != d.size:
		c.fail(damaged("a dataset's chunks do not match its shape and type"))
	case l.chunkBytes > maxChunkBytes:
		c.fail(&unsupportedError{"a chunk of more than 4 GiB", "write the dataset again with h5py and chunks=True"})
	}
}

func (l *layout) readIndex(c *cursor, d *dataset) {
	const rawEdges, singleIsFiltered = 0x01, 0x02
	flags, count, width := c.uint(1), c.uint(1), c.uint(1)
	l.readChunkShape(c, d, count, width)
	l.rawEdges = flags&rawEdges != 0
	// The parameters that are skipped stand again in the header of the index.
	switch l.index = c.uint(1); l.index {
	case singleIndex:
		if l.single.size = l.chunkBytes; flags&singleIsFiltered != 0 {
			l.single.size, l.single.skipped = c.length(), uint32(c.uint(4))
		}
	case implicitIndex:
	case fixedArrayIndex:
		c.skip(1)
	case extensibleArrayIndex:
		c.skip(5)
	case tree2Index:
		c.skip(6)
	default:
		c.fail(unsupported("a chunk index of kind %d", l.index))
	}
	l.address = c.address()
	l.single.address = l.address
}
