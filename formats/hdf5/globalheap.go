package hdf5

// A globalHeap finds strings of varying length, which are stored apart from their
// datasets in collections of many. Several may read one file at once.
type globalHeap struct {
	file    *file
	longest uint64 // in bytes, of a string

	collections map[uint64]map[uint64][]byte
	// held is the bytes in collections, loaded those of all that were ever in it.
	held, loaded, lookups uint64
}

// find returns the string that an element refers to.
func (h *globalHeap) find(element []byte) ([]byte, error) {
	c := h.file.cursor("a string of varying length", element)
	length, address, index := c.uint(4), c.address(), c.uint(4)
	if c.err != nil || length == 0 {
		return nil, c.err
	}
	if length > h.longest {
		return nil, unsupported("a string of more than %d MiB", h.longest>>20)
	}
	h.lookups++
	objects, ok := h.collections[address]
	if !ok {
		var err error
		if objects, err = h.load(address); err != nil {
			return nil, err
		}
	}
	if uint64(len(objects[index])) != length {
		return nil, damaged("a string is missing from the heap at address %d", address)
	}
	return objects[index], nil
}

func (h *globalHeap) load(address uint64) (map[uint64][]byte, error) {
	const (
		what         = "a heap of strings"
		maxHeldBytes = 1 << 20
		// A collection is no larger than this, unless it was made for one long string.
		usualBytes = 64 << 10
	)
	f := h.file
	prefixBytes := roundUp(8+f.lengthBytes, 8)
	c, err := f.read(what, address, prefixBytes)
	if err != nil {
		return nil, err
	}
	c.expect("GCOL\x01")
	c.skip(3)
	size := c.length()
	if c.err != nil {
		return nil, c.err
	}
	if c, err = f.read(what, address, size); err != nil {
		return nil, err
	}
	if h.loaded += size; h.loaded > 4*f.end+h.lookups*usualBytes {
		return nil, damaged("its strings overlap")
	}
	objects := map[uint64][]byte{}
	for c.skip(prefixBytes); uint64(len(c.data)) >= prefixBytes; {
		entry := f.cursor(what, c.bytes(prefixBytes))
		index := entry.uint(2)
		if index == 0 { // the free space at the end
			break
		}
		entry.skip(6)
		objects[index] = c.bytes(entry.length())
		c.skip(uint64(min(-len(objects[index])&7, len(c.data))))
	}
	if c.err != nil {
		return nil, c.err
	}
	if h.held += size; h.collections == nil || h.held > maxHeldBytes {
		h.collections, h.held = map[uint64]map[uint64][]byte{}, size
	}
	h.collections[address] = objects
	return objects, nil
}
