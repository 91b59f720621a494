package hdf5

import "math"

const maxRowBytes = 1 << 20

// A dataset is an array of elements of one type.
type dataset struct {
	*datatype
	shape []uint64
	// The rest is only set for one dimension.
	storage storage
	// storageErr is why the values cannot be read. It is kept until they are asked for.
	storageErr error
}

// storage is where and how the rows of a dataset are kept.
type storage struct {
	layout
	filters []filter
	// fill is the value of a row that was never written: empty for zeros, nil if it has none.
	fill []byte
}

func (d *dataset) isRecords() bool { return len(d.shape) == 1 && d.class == compoundClass }

func (d *dataset) isNumbers() bool { return len(d.shape) == 1 && d.unreadable == "" && !d.boolean }

func (d *dataset) rows() uint64 { return d.shape[0] }

// decodedBytes is the size of a chunk once its filters are undone, or 0 if it has none.
func (d *dataset) decodedBytes() uint64 {
	if len(d.storage.filters) == 0 {
		return 0
	}
	return d.storage.chunkRows * d.size
}

func (f *file) readDataset(h header) (_ *dataset, err error) {
	d := &dataset{}
	if d.datatype, err = f.datatypeOf(h); err != nil {
		return nil, err
	}
	if d.shape, err = readDataspace(f.open("a dataspace message", h.find(dataspaceMessage))); err != nil {
		return nil, err
	}
	if len(d.shape) == 1 {
		d.storage, d.storageErr = f.readStorage(h, d.rows(), d.size)
	}
	return d, nil
}

// datatypeOf returns a dataset's type, which may be a named object of its own.
func (f *file) datatypeOf(h header) (*datatype, error) {
	const what, inAnotherHeader = "a datatype message", 2
	m := h.find(datatypeMessage)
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

// readDataspace returns the size of each dimension: none for a scalar or for no value at all.
func readDataspace(c *cursor) ([]uint64, error) {
	const hasMaxima = 0x01
	version, rank, flags := c.uint(1), c.uint(1), c.uint(1)
	switch {
	case c.err != nil:
	case version == 1:
		c.skip(5)
	case version == 2:
		c.skip(1)
	default:
		return nil, unsupported("a version-%d dataspace", version)
	}
	shape := make([]uint64, rank)
	for i := range shape {
		shape[i] = c.length()
	}
	for _, size := range shape {
		if size > math.MaxInt64 || flags&hasMaxima != 0 && size > c.length() {
			c.fail(damaged("a dataset's length of %d exceeds its maximum", size))
		}
	}
	return shape, c.err
}

func (f *file) readStorage(h header, rows, rowBytes uint64) (s storage, err error) {
	if rowBytes > maxRowBytes {
		return s, &unsupportedError{"a row of more than 1 MiB", "write the columns that are needed as datasets of their own"}
	}
	if h.find(externalFilesMessage) != nil {
		return s, unsupported("storage in external files")
	}
	if s.layout, err = f.readLayout(f.open("a layout message", h.find(layoutMessage)), rows, rowBytes); err != nil {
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
	if s.fill, err = f.readFill(h); err == nil && len(s.fill) != 0 && uint64(len(s.fill)) != rowBytes {
		err = damaged("a fill value has %d bytes where a row has %d", len(s.fill), rowBytes)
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
