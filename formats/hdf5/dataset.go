package hdf5

import "math"

// A dataset is an array of elements of one type.
type dataset struct {
	*datatype
	dataspace
	storage storage
	// storageErr is why the values cannot be read. It is kept until they are asked for.
	storageErr error
}

// A dataspace is the shape of a dataset or an attribute.
type dataspace struct {
	// A scalar has no dimensions. A maximum is undefined if there is none.
	shape, maxima []uint64
	// count is the number of elements.
	count uint64
}

// storage is where and how the elements of a dataset are kept.
type storage struct {
	layout
	filters []filter
	// fill is the value of an element that was never written: empty for zeros, nil if it has none.
	fill []byte
}

func (d *dataset) isRecords() bool { return len(d.shape) == 1 && d.class == compoundClass }

func (d *dataset) isNumbers() bool { return len(d.shape) == 1 && d.isNumber() && d.enumeration == nil }

func (d *dataset) rows() uint64 { return d.shape[0] }

// decodedBytes is the size of a chunk once its filters are undone, or 0 if it has none.
func (d *dataset) decodedBytes() uint64 {
	if len(d.storage.filters) == 0 {
		return 0
	}
	return d.storage.chunkBytes
}

func (f *file) readDataset(h header) (_ *dataset, err error) {
	d := &dataset{}
	if d.datatype, err = f.datatypeIn(h.find(datatypeMessage)); err != nil {
		return nil, err
	}
	if d.dataspace, err = readDataspace(f.open("a dataspace message", h.find(dataspaceMessage))); err != nil {
		return nil, err
	}
	d.storage, d.storageErr = f.readStorage(h, d)
	return d, nil
}

// datatypeIn returns the type in a message, or the named type that it refers to.
func (f *file) datatypeIn(m *message) (*datatype, error) {
	const what, inAnotherHeader = "a datatype message", 2
	if m == nil || m.flags&sharedFlag == 0 {
		c := f.open(what, m)
		t := readDatatype(c, 0)
		return t, c.err
	}
	c := f.cursor(what, m.body)
	version, place, address := c.uint(1), c.uint(1), c.address()
	if version != 2 && (version != 3 || place != inAnotherHeader) {
		return nil, unsupported("a shared datatype of version %d and kind %d", version, place)
	}
	if c.err != nil {
		return nil, c.err
	}
	// A named type never refers onwards, so only damage makes a chain.
	if f.inNamedType {
		return nil, damaged("a named datatype is a dataset")
	}
	f.inNamedType = true
	o, err := f.object(address)
	f.inNamedType = false
	if err != nil {
		return nil, err
	}
	if o.named == nil {
		return nil, damaged("there is no named datatype at address %d", address)
	}
	return o.named, nil
}

func readDataspace(c *cursor) (s dataspace, _ error) {
	const hasMaxima, nullSpace = 0x01, 2
	version, rank, flags := c.uint(1), c.uint(1), c.uint(1)
	switch {
	case c.err != nil:
	case rank > maxRank:
		return s, unsupported("an array of more than %d dimensions", maxRank)
	case version == 1:
		c.skip(5)
	case version != 2:
		return s, unsupported("a version-%d dataspace", version)
	case c.uint(1) == nullSpace:
		return s, nil
	}
	for range rank {
		s.shape = append(s.shape, c.length())
	}
	for _, length := range s.shape {
		maximum := length
		if flags&hasMaxima != 0 {
			maximum = c.optional(c.lengthBytes)
		}
		if s.maxima = append(s.maxima, maximum); length > min(maximum, math.MaxInt64) {
			c.fail(damaged("a dataset's length of %d exceeds its maximum", length))
		}
	}
	s.count = product(s.shape...)
	return s, c.err
}

func (f *file) readStorage(h header, d *dataset) (s storage, err error) {
	if h.find(externalFilesMessage) != nil {
		return s, unsupported("storage in external files")
	}
	if s.layout, err = f.readLayout(f.open("a layout message", h.find(layoutMessage)), d); err != nil {
		return s, err
	}
	if m := h.find(filtersMessage); m != nil {
		if s.filters, err = readFilters(f.open("a filter message", m)); err != nil {
			return s, err
		}
		if len(s.filters) > 0 && s.class != chunkedLayout {
			return s, damaged("a dataset has filters but no chunks")
		}
	}
	if s.fill, err = f.readFill(h); err == nil && len(s.fill) != 0 && uint64(len(s.fill)) != d.size {
		err = damaged("a fill value has %d bytes where an element has %d", len(s.fill), d.size)
	}
	return s, err
}

// readFill returns a value for [storage.fill].
func (f *file) readFill(h header) ([]byte, error) {
	const what, neverFilled = "a fill value message", 1
	m := h.find(fillMessage)
	if m == nil {
		if m = h.find(oldFillMessage); m == nil {
			return []byte{}, nil
		}
		c := f.open(what, m)
		value := c.bytes(c.uint(4))
		return value, c.err
	}
	c := f.open(what, m)
	var when uint64
	var defined, stored bool
	switch version := c.uint(1); {
	case c.err != nil:
	case version == 1 || version == 2:
		c.skip(1) // when space is allocated
		when, defined = c.uint(1), c.uint(1) != 0
		stored = defined
	case version == 3:
		flags := c.uint(1)
		when, defined, stored = flags>>2&3, flags&0x10 == 0, flags&0x20 != 0
	default:
		return nil, unsupported("a version-%d fill value", version)
	}
	value := []byte{}
	if stored {
		value = c.bytes(c.uint(4))
	}
	if !defined || when == neverFilled {
		value = nil
	}
	return value, c.err
}
