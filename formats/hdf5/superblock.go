package hdf5

import (
	"errors"
	"io"
)

const signature = "\x89HDF\r\n\x1a\n"

type superblock struct {
	widths
	base int64  // the offset in the file that addresses count from
	end  uint64 // the first address past the data
	root uint64 // the address of the root group's header
}

// findSignature looks at offsets 0, 512, 1024, 2048 and so on.
func findSignature(r io.ReaderAt, size int64) (int64, error) {
	var found [len(signature)]byte
	for offset := uint64(0); size > 0 && offset+uint64(len(found)) <= uint64(size); offset = max(512, 2*offset) {
		if n, err := r.ReadAt(found[:], int64(offset)); n < len(found) {
			return 0, err
		}
		if string(found[:]) == signature {
			return int64(offset), nil
		}
	}
	return 0, errNotHDF5
}

// explainNoSignature tells a spoilt HDF5 file from one of another format.
func explainNoSignature(r io.ReaderAt) error {
	var start [len(signature)]byte
	n, _ := r.ReadAt(start[:], 0)
	switch {
	case n < len(signature) && string(start[:n]) == signature[:n]:
		return cutOff("it has %d bytes", n)
	case string(start[:4]) == signature[:4]:
		return damaged("its signature is altered, as by a transfer that converts line endings")
	}
	return errNotHDF5
}

func readSuperblock(r io.ReaderAt, size int64) (superblock, error) {
	base, err := findSignature(r, size)
	if errors.Is(err, errNotHDF5) {
		err = explainNoSignature(r)
	}
	if err != nil {
		return superblock{}, err
	}
	const longest = 100
	data := make([]byte, min(longest, size-base))
	if n, err := r.ReadAt(data, base); n < len(data) {
		return superblock{}, err
	}
	c := widths{}.cursor("the superblock", data[len(signature):])
	version := c.uint(1)
	if version > 3 {
		return superblock{}, unsupported("a version-%d superblock", version)
	}
	if version < 2 {
		c.skip(4) // versions of other structures
	}
	c.addressBytes, c.lengthBytes = c.uint(1), c.uint(1)
	for _, width := range []uint64{c.addressBytes, c.lengthBytes} {
		if c.err == nil && width != 2 && width != 4 && width != 8 {
			return superblock{}, unsupported("a size of %d bytes for addresses or lengths", width)
		}
	}
	var flags, storedBase, storedEnd, root uint64
	driver := uint64(undefined)
	if version < 2 {
		c.skip(9 + 4*version) // capacities of B-tree nodes, and flags
		storedBase = c.address()
		c.address() // free space
		storedEnd, driver, root = c.address(), c.address(), readSymbol(c).header
	} else {
		flags, storedBase = c.uint(1), c.address()
		c.address() // an extension, with settings for writers
		storedEnd, root = c.address(), c.address()
		c.skip(checksumBytes)
	}
	if c.err != nil {
		return superblock{}, cutOff("it ends within its superblock")
	}
	if version >= 2 {
		c.data = data[:len(data)-len(c.data)]
		c.verify()
	}
	const beingWritten = 0x05
	switch {
	case c.err != nil:
		return superblock{}, c.err
	case version == 3 && flags&beingWritten != 0:
		return superblock{}, errors.New(`the file is being written, or its writer never closed it; wait for the writer, or write it again`)
	case driver != undefined:
		return superblock{}, unsupported("a file in several parts (the family, multi or split driver)")
	case storedEnd == undefined || storedEnd < storedBase:
		return superblock{}, damaged("its superblock gives no valid size")
	}
	// A user block that was added later moves the superblock without updating it,
	// so only the difference of the two stored addresses counts.
	end := storedEnd - storedBase
	if end > uint64(size-base) {
		return superblock{}, cutOff("it has %d of its %d bytes", size, uint64(base)+end)
	}
	return superblock{c.widths, base, end, root}, nil
}
