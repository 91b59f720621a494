package hdf5

import (
	"encoding/binary"
	"math/bits"
)

// A fractalHeap holds the links or attributes of one object. Its space is a table of
// blocks, whose size doubles with each row after the second. A block too large
// to hold objects directly is such a table itself.
type fractalHeap struct {
	file    *file
	address uint64
	// offsetBytes and sizeBytes are those of the fields in an object's ID.
	offsetBytes, sizeBytes uint64
	checksummed            bool

	width, firstBlockBytes, maxDirectBytes uint64
	root, rootRows                         uint64
	blocks                                 map[heapBlock][]byte
	// unclaimed is the bytes of the blocks read, less those of the objects returned.
	unclaimed uint64

	hugeTree uint64
	huge     map[uint64]block
}

// A heapBlock has objects if it has no rows.
type heapBlock struct{ address, offset, size, rows uint64 }

func (f *file) openFractalHeap(address uint64) (*fractalHeap, error) {
	const what, hasChecksums = "a fractal heap", 0x02
	c, err := f.readOnce(what, address, 22+12*f.lengthBytes+3*f.addressBytes+checksumBytes)
	if err != nil {
		return nil, err
	}
	// Filters make the header longer, so they come before its checksum.
	if string(c.data[:4]) == "FRHP" && binary.LittleEndian.Uint16(c.data[7:]) != 0 {
		return nil, unsupported("a group whose links are compressed")
	}
	c.verify()
	c.expect("FRHP\x00")
	c.skip(4) // the sizes of IDs and of filters
	h := &fractalHeap{file: f, address: address, checksummed: c.uint(1)&hasChecksums != 0, blocks: map[heapBlock][]byte{}}
	maxObjectBytes := c.uint(4)
	c.length() // the next ID of a huge object
	h.hugeTree = c.address()
	c.skip(9*f.lengthBytes + f.addressBytes) // free space and statistics
	h.width, h.firstBlockBytes, h.maxDirectBytes = c.uint(2), c.length(), c.length()
	offsetBits := c.uint(2)
	c.skip(2) // the rows that the root starts with
	h.root, h.rootRows = c.address(), c.uint(2)
	if c.err != nil {
		return nil, c.err
	}
	if !isPowerOfTwo(h.width) || !isPowerOfTwo(h.firstBlockBytes) || !isPowerOfTwo(h.maxDirectBytes) ||
		h.maxDirectBytes < h.firstBlockBytes || offsetBits > 64 || h.firstRowBits()+h.rootRows > 63 {
		return nil, damaged("the fractal heap at address %d has impossible sizes", address)
	}
	h.offsetBytes, h.sizeBytes = (offsetBits+7)/8, min(bytesToHold(h.maxDirectBytes-1), bytesToHold(maxObjectBytes))
	return h, nil
}

func isPowerOfTwo(n uint64) bool { return bits.OnesCount64(n) == 1 }

func log2(powerOfTwo uint64) uint64 { return uint64(bits.TrailingZeros64(powerOfTwo)) }

func (h *fractalHeap) firstRowBits() uint64 { return log2(h.width) + log2(h.firstBlockBytes) }

// object returns the bytes that an ID stands for. Each may be asked for once.
func (h *fractalHeap) object(id []byte) ([]byte, error) {
	const managed, huge, tiny = 0, 1, 2
	c := h.file.cursor("the ID of a heap's object", id)
	switch first := c.uint(1); first >> 4 {
	case managed:
		offset, size := c.uint(h.offsetBytes), c.uint(h.sizeBytes)
		if c.err != nil {
			return nil, c.err
		}
		return h.managedObject(offset, size)
	case huge:
		return h.hugeObject(c)
	case tiny:
		data := c.bytes(first&0x0f + 1)
		return data, c.err
	}
	return nil, damaged("the fractal heap at address %d has an object of no known kind", h.address)
}

func (h *fractalHeap) managedObject(offset, size uint64) ([]byte, error) {
	b := heapBlock{address: h.root, size: h.firstBlockBytes, rows: h.rootRows}
	for {
		data, err := h.load(b)
		if err != nil {
			return nil, err
		}
		c := h.file.cursor("a block of a fractal heap", data)
		within := offset - b.offset
		if b.rows == 0 {
			c.skip(within)
			object := c.bytes(size)
			if size > h.unclaimed {
				c.fail(damaged("the objects of the fractal heap at address %d overlap", h.address))
			}
			h.unclaimed -= size
			return object, c.err
		}
		row := uint64(bits.Len64(within >> h.firstRowBits()))
		if row >= b.rows {
			return nil, damaged("an object lies outside the fractal heap at address %d", h.address)
		}
		// Each row but the first is as large as all those before it together.
		child := heapBlock{size: h.firstBlockBytes << (max(row, 1) - 1), offset: b.offset}
		column := within / child.size % h.width
		c.skip((row*h.width + column) * c.addressBytes)
		child.address = c.address()
		child.offset += within / child.size * child.size
		if child.size > h.maxDirectBytes {
			child.rows = uint64(bits.Len64(child.size >> h.firstRowBits()))
		}
		b = child // with fewer rows than its parent, so the descent ends
	}
}

// load returns all of a block of objects, or the addresses in a table of blocks.
func (h *fractalHeap) load(b heapBlock) (data []byte, err error) {
	const what = "a block of a fractal heap"
	if data, ok := h.blocks[b]; ok {
		return data, nil
	}
	f := h.file
	var c *cursor
	if b.rows > 0 {
		c, err = f.readOnce.checked(what, "FHIB\x00", b.address, 5+h.offsetBytes+(1+b.rows*h.width)*f.addressBytes)
	} else if c, err = f.readOnce(what, b.address, b.size); err == nil {
		data = c.data
		c.expect("FHDB\x00")
	}
	if err != nil {
		return nil, err
	}
	owner, offset := c.address(), c.uint(h.offsetBytes)
	if b.rows > 0 {
		data = c.data
	} else if h.unclaimed += b.size; h.checksummed {
		// This checksum stands within what it covers, where it counts as zero.
		field := c.bytes(checksumBytes)
		stored := f.cursor(what, field).uint(checksumBytes)
		clear(field)
		c.compareChecksum(data, uint32(stored))
	}
	if owner != h.address || offset != b.offset {
		c.fail(damaged("%s at address %d is out of place", what, b.address))
	}
	h.blocks[b] = data
	return data, c.err
}

// hugeObject reads one that is stored outside the blocks. Its ID says where, if there is room for that.
func (h *fractalHeap) hugeObject(id *cursor) ([]byte, error) {
	f := h.file
	var place block
	if uint64(len(id.data)) >= f.addressBytes+f.lengthBytes {
		place = block{address: id.address(), size: id.length()}
	} else {
		if err := h.indexHugeObjects(); err != nil {
			return nil, err
		}
		var ok bool
		if place, ok = h.huge[id.uint(uint64(min(len(id.data), 8)))]; !ok {
			return nil, damaged("an object is missing from the fractal heap at address %d", h.address)
		}
	}
	c, err := f.readOnce("an attribute or a link", place.address, place.size)
	if err != nil {
		return nil, err
	}
	return c.data, nil
}

func (h *fractalHeap) indexHugeObjects() error {
	if h.huge != nil {
		return nil
	}
	h.huge = map[uint64]block{}
	return walkTree2(h.file.readOnce, h.file.widths, h.hugeTree, hugeObjectTree, func(record *cursor) error {
		place := block{address: record.address(), size: record.length()}
		h.huge[record.length()] = place
		return record.err
	})
}
