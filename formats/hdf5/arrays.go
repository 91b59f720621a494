package hdf5

import "slices"

// A chunkArray is an index with an entry for each chunk, written or not. Its
// entries are kept in data blocks, and those of a large data block in pages.
type chunkArray struct {
	*chunkWalk
	entryBytes, pageEntries uint64
	// offsetBytes is the size of the field in which a block repeats its place in the array.
	offsetBytes uint64
}

// open reads a block that has size bytes after the prefix that all share.
func (a *chunkArray) open(signature string, address, size uint64) (*cursor, error) {
	c, err := a.read.checked("a block of an index of chunks", signature+"\x00", address, sum(a.prefixBytes(), size))
	if err != nil {
		return nil, err
	}
	c.skip(1) // whether chunks are filtered
	if c.address() != a.storage.address {
		return nil, damaged("the block of an index at address %d is out of place", address)
	}
	return c, nil
}

func (a *chunkArray) prefixBytes() uint64 { return 6 + a.file.addressBytes }

// entries visits the chunks that were written among count, which are numbered from first.
func (a *chunkArray) entries(c *cursor, first, count uint64) error {
	for i := range count {
		b := a.readBlock(c, a.entryBytes)
		if c.err != nil {
			return c.err
		}
		if b.address == undefined {
			continue
		}
		a.moveTo(first + i)
		if err := a.found(b); err != nil {
			return err
		}
	}
	return nil
}

// pages visits count entries in the pages that start at an address. The bitmap,
// from a given bit on, says which pages were ever written.
func (a *chunkArray) pages(address, first, count uint64, bitmap []byte, bit uint64) error {
	for done := uint64(0); done < count; bit++ {
		entries := min(a.pageEntries, count-done)
		size := product(entries, a.entryBytes)
		if bitmap[bit/8]&(0x80>>(bit%8)) != 0 {
			c, err := a.read.checked("a page of an index of chunks", "", address, size)
			if err != nil {
				return err
			}
			if err := a.entries(c, first+done, entries); err != nil {
				return err
			}
		}
		address, done = sum(address, sum(size, checksumBytes)), done+entries
	}
	return nil
}

// fixedArray reads the index of a dataset whose every dimension has a maximum.
func (w *chunkWalk) fixedArray() error {
	c, err := w.read.checked("an index of chunks", "FAHD\x00", w.storage.address, 8+w.file.lengthBytes+w.file.addressBytes)
	if err != nil {
		return err
	}
	c.skip(1) // whether chunks are filtered
	a := chunkArray{chunkWalk: w, entryBytes: c.uint(1), pageEntries: 1 << c.uint(1)}
	count, address := c.length(), c.address()
	switch {
	case count != product(w.maxGrid...) || a.pageEntries == 0:
		return damaged("an index of chunks does not match its dataset")
	case address == undefined:
		return nil
	case count <= a.pageEntries:
		if c, err = a.open("FADB", address, product(count, a.entryBytes)); err != nil {
			return err
		}
		return a.entries(c, 0, count)
	}
	bitmapBytes := divideUp(divideUp(count, a.pageEntries), 8)
	if c, err = a.open("FADB", address, bitmapBytes); err != nil {
		return err
	}
	return a.pages(address+a.prefixBytes()+bitmapBytes+checksumBytes, 0, count, c.data, 0)
}

// extensibleArray reads the index of a dataset with one unlimited dimension. A few entries
// stand in its index block. The rest are in tiers of data blocks, where by turns
// the blocks' size and their number double. The index block points to the blocks
// of the first tiers, and to a secondary block that does so for each later one.
func (w *chunkWalk) extensibleArray() error {
	f := w.file
	c, err := w.read.checked("an index of chunks", "EAHD\x00", w.storage.address, 12+6*f.lengthBytes+f.addressBytes)
	if err != nil {
		return err
	}
	c.skip(1) // whether chunks are filtered
	entryBytes, countBits, inline, minEntries, minBlocks, pageBits := c.uint(1), c.uint(1), c.uint(1), c.uint(1), c.uint(1), c.uint(1)
	c.skip(6 * f.lengthBytes) // statistics
	address, unlimited := c.address(), slices.Index(w.maxima, undefined)
	tiers, directTiers := 1+countBits-log2(minEntries), 2*log2(minBlocks)
	if unlimited < 0 || !isPowerOfTwo(minEntries) || !isPowerOfTwo(minBlocks) ||
		countBits > 62 || countBits < log2(minEntries) || directTiers > tiers || pageBits > 62 {
		return damaged("an index of chunks does not match its dataset")
	}
	if address == undefined {
		return nil
	}
	w.axes = slices.Insert(slices.Delete(w.axes, unlimited, unlimited+1), 0, unlimited)
	a := chunkArray{w, entryBytes, 1 << pageBits, (countBits + 7) / 8}
	if c, err = a.open("EAIB", address, inline*entryBytes+(2*(minBlocks-1)+tiers-directTiers)*f.addressBytes); err != nil {
		return err
	}
	err = a.entries(c, 0, inline)
	for tier, first := uint64(0), inline; tier < tiers && err == nil; tier++ {
		blocks, entries := uint64(1)<<(tier/2), minEntries<<((tier+1)/2)
		if tier < directTiers {
			err = a.dataBlocks(c, first, blocks, entries, nil)
		} else if address := c.address(); address != undefined {
			err = a.secondaryBlock(address, first, blocks, entries)
		}
		first += blocks * entries
	}
	return err
}

func (a *chunkArray) secondaryBlock(address, first, blocks, entries uint64) error {
	var bitmapBytes uint64
	if entries > a.pageEntries {
		bitmapBytes = blocks * divideUp(entries/a.pageEntries, 8)
	}
	c, err := a.open("EASB", address, a.offsetBytes+bitmapBytes+blocks*a.file.addressBytes)
	if err != nil {
		return err
	}
	c.skip(a.offsetBytes)
	return a.dataBlocks(c, first, blocks, entries, c.bytes(bitmapBytes))
}

// dataBlocks visits a tier, given the addresses of its blocks.
func (a *chunkArray) dataBlocks(addresses *cursor, first, blocks, entries uint64, bitmap []byte) (err error) {
	for i := uint64(0); i < blocks && err == nil; i++ {
		switch address := addresses.address(); {
		case address == undefined:
		case entries <= a.pageEntries:
			var c *cursor
			if c, err = a.open("EADB", address, a.offsetBytes+entries*a.entryBytes); err == nil {
				c.skip(a.offsetBytes)
				err = a.entries(c, first+i*entries, entries)
			}
		case len(bitmap) == 0:
			err = unsupported("an index of chunks whose first blocks have pages")
		default:
			if _, err = a.open("EADB", address, a.offsetBytes); err == nil {
				address += a.prefixBytes() + a.offsetBytes + checksumBytes
				err = a.pages(address, first+i*entries, entries, bitmap, i*(entries/a.pageEntries))
			}
		}
	}
	return err
}
