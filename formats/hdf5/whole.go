package hdf5

import (
	"bytes"
	"errors"
)

var errNoFill = errors.New("it was never written and there is no fill value; check that the file is complete")

func (f *file) datasetValue(d *dataset) (Value, error) {
	if d.storageErr != nil {
		return Value{}, d.storageErr
	}
	if err := checkValue(d.datatype, d.count); err != nil {
		return Value{}, err
	}
	data, err := f.readWhole(d)
	if err != nil {
		return Value{}, err
	}
	return f.decodeValue(d.datatype, d.shape, data)
}

// readWhole returns the elements of a dataset as they would be stored without chunks.
func (f *file) readWhole(d *dataset) ([]byte, error) {
	switch l := &d.storage.layout; {
	case d.count == 0:
		return nil, nil
	case l.class == compactLayout:
		return l.compact, nil
	case l.address == undefined:
		return d.filled(0)
	case l.class == contiguousLayout:
		data := make([]byte, d.count*d.size)
		return data, f.readInto(data, l.address)
	case l.chunkBytes > maxValueBytes:
		return nil, tooLargeToHold("a chunk of more than %d MiB", maxValueBytes>>20)
	}
	// A first walk proves that the file holds what its dataspace claims.
	var written uint64
	err := f.walkChunks(d, func(c chunk) error {
		written += product(d.inside(c)...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	data, err := d.filled(written)
	if err != nil {
		return nil, err
	}
	var decoder chunkDecoder
	return data, f.walkChunks(d, func(c chunk) error {
		decoded, err := decoder.decode(f, &c.block, d.storage.filters, d.storage.chunkBytes)
		if err == nil {
			d.place(data, decoded, c)
		}
		return err
	})
}

// filled makes room for a dataset, of whose elements only some were written.
func (d *dataset) filled(written uint64) ([]byte, error) {
	switch fill := d.storage.fill; {
	case (d.count-written)*d.size > maxUnwrittenBytes:
		return nil, tooLargeToHold("more than %d MiB of values that were never written", maxUnwrittenBytes>>20)
	case written < d.count && fill == nil:
		return nil, errNoFill
	case written < d.count && len(fill) > 0:
		return bytes.Repeat(fill, int(d.count)), nil
	}
	return make([]byte, d.count*d.size), nil
}

// inside returns the shape of the part of a chunk that lies within its dataset.
func (d *dataset) inside(c chunk) []uint64 {
	lengths := make([]uint64, len(d.shape))
	for i, length := range d.storage.chunkShape {
		lengths[i] = min(length, d.shape[i]-c.position[i]*length)
	}
	return lengths
}

// place copies a chunk to where it belongs in the whole.
func (d *dataset) place(whole, decoded []byte, c chunk) {
	lengths, chunkShape := d.inside(c), d.storage.chunkShape
	var copyAlong func(axis int, to, from uint64)
	copyAlong = func(axis int, to, from uint64) {
		to, from = to*d.shape[axis]+c.position[axis]*chunkShape[axis], from*chunkShape[axis]
		if axis == len(lengths)-1 {
			copy(whole[to*d.size:], decoded[from*d.size:][:lengths[axis]*d.size])
			return
		}
		for i := range lengths[axis] {
			copyAlong(axis+1, to+i, from+i)
		}
	}
	copyAlong(0, 0, 0)
}
