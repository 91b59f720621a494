package hdf5

import (
	"cmp"
	"math"
	"slices"
)

// A block is a run of bytes in the file.
type block struct {
	address, size uint64
	// skipped has a bit for each filter that was not applied to a chunk.
	skipped uint32
}

// A chunk is one that was written.
type chunk struct {
	block
	// position counts the chunks before it in each dimension.
	position []uint64
}

// A chunkWalk goes once through the index of a dataset's chunks.
type chunkWalk struct {
	*dataset
	file *file
	read reader
	// visit borrows each chunk for the length of the call.
	visit func(chunk) error
	// axes are the dimensions from the slowest to the fastest in the index.
	axes []int
	// grid and maxGrid are the chunks in each dimension, now and at most.
	grid, maxGrid  []uint64
	position, last []uint64
	storedBytes    uint64
}

// walkChunks visits chunks that lie within the file and the dataset, and whose size is
// credible. Those that differ only in their first dimension come in order.
func (f *file) walkChunks(d *dataset, visit func(chunk) error) error {
	w := &chunkWalk{dataset: d, file: f, read: f.newReader("the nodes of an index"), visit: visit, position: make([]uint64, len(d.shape))}
	for axis, length := range d.storage.chunkShape {
		w.axes = append(w.axes, axis)
		w.grid, w.maxGrid = append(w.grid, divideUp(d.shape[axis], length)), append(w.maxGrid, divideUp(d.maxima[axis], length))
	}
	if d.storage.address == undefined || d.count == 0 {
		return nil
	}
	switch d.storage.index {
	case treeIndex:
		return w.tree()
	case tree2Index:
		return w.tree2()
	case singleIndex:
		if product(w.grid...) != 1 {
			return damaged("a dataset is larger than its single chunk")
		}
		return w.found(d.storage.single)
	case implicitIndex:
		return w.implicit()
	case fixedArrayIndex:
		return w.fixedArray()
	}
	return w.extensibleArray()
}

// found checks the chunk at w.position, and passes it on.
func (w *chunkWalk) found(b block) error {
	order := 0
	for _, axis := range w.axes {
		if order == 0 && w.last != nil {
			order = cmp.Compare(w.position[axis], w.last[axis])
		}
		if w.storage.rawEdges && (w.position[axis]+1)*w.storage.chunkShape[axis] > w.shape[axis] {
			b.skipped = math.MaxUint32
		}
	}
	if !w.withinDataset() || w.last != nil && order <= 0 {
		return w.outOfPlace()
	}
	w.last = append(w.last[:0], w.position...)
	if err := w.file.checkExtent("a chunk", b.address, b.size); err != nil {
		return err
	}
	if err := w.storage.checkStoredSize(b.size); err != nil {
		return err
	}
	if w.storedBytes += b.size; w.storedBytes > w.file.end {
		return damaged("the chunks of a dataset overlap")
	}
	return w.visit(chunk{b, w.position})
}

func (w *chunkWalk) outOfPlace() error {
	return damaged("a chunk that starts after row %d is out of place", w.position[0]*w.storage.chunkShape[0])
}

// moveTo sets the position from a chunk's number among all that the dataset could ever have.
func (w *chunkWalk) moveTo(number uint64) {
	for _, axis := range slices.Backward(w.axes[1:]) {
		w.position[axis], number = number%w.maxGrid[axis], number/w.maxGrid[axis]
	}
	w.position[w.axes[0]] = number
}

// readBlock reads the start of an entry of an array or of a version-2 B-tree, which has size bytes.
func (w *chunkWalk) readBlock(c *cursor, size uint64) block {
	b := block{address: c.address(), size: w.storage.chunkBytes}
	switch sizeBytes := size - c.addressBytes - 4; {
	case len(w.storage.filters) == 0 && size == c.addressBytes:
	case len(w.storage.filters) > 0 && 1 <= sizeBytes && sizeBytes <= 8:
		b.size, b.skipped = c.uint(sizeBytes), uint32(c.uint(4))
	default:
		c.fail(damaged("an index of chunks has entries of the wrong size"))
	}
	return b
}

func (w *chunkWalk) tree() error {
	// A key ends with the offset within an element, which is always 0.
	walk := treeWalk{read: w.read, widths: w.file.widths, kind: chunkTree, keyBytes: uint64(4 + 4 + 8*len(w.shape) + 8)}
	if err := walk.push(w.storage.address); err != nil {
		return err
	}
	for {
		key, address, err := walk.next()
		if key == nil {
			return err
		}
		c := w.file.cursor("a chunk's key", key)
		b := block{address: address, size: c.uint(4), skipped: uint32(c.uint(4))}
		aligned := true
		for axis, length := range w.storage.chunkShape {
			offset := c.uint(8)
			w.position[axis], aligned = offset/length, aligned && offset%length == 0
		}
		if !aligned || c.uint(8) != 0 {
			return w.outOfPlace()
		}
		if err := w.found(b); err != nil {
			return err
		}
	}
}

func (w *chunkWalk) tree2() error {
	kind := uint64(plainChunkTree)
	if len(w.storage.filters) > 0 {
		kind = filteredChunkTree
	}
	return walkTree2(w.read, w.file.widths, w.storage.address, kind, func(record *cursor) error {
		b := w.readBlock(record, uint64(len(record.data)-8*len(w.shape)))
		for axis := range w.position {
			w.position[axis] = record.uint(8)
		}
		if record.err != nil {
			return record.err
		}
		return w.found(b)
	})
}

// implicit finds chunks that were all allocated at once, one after the other.
func (w *chunkWalk) implicit() error {
	count, size := product(w.maxGrid...), w.storage.chunkBytes
	if err := w.file.checkExtent("a dataset", w.storage.address, product(count, size)); err != nil {
		return err
	}
	for number := range count {
		// Some are only held ready for the dataset to grow into.
		if w.moveTo(number); !w.withinDataset() {
			continue
		}
		if err := w.found(block{address: w.storage.address + number*size, size: size}); err != nil {
			return err
		}
	}
	return nil
}

func (w *chunkWalk) withinDataset() bool {
	for axis, position := range w.position {
		if position >= w.grid[axis] {
			return false
		}
	}
	return true
}
