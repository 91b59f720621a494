package hdf5

import (
	"encoding/binary"
	"math/bits"
)

// skipChecksums lets the fuzz test reach what lies behind them. Nothing else sets it.
var skipChecksums bool

// A reader returns a cursor over a structure of a file.
type reader func(what string, address, size uint64) (*cursor, error)

// checked reads a structure of size bytes, which starts with a signature and is followed by its checksum.
func (read reader) checked(what, signature string, address, size uint64) (*cursor, error) {
	c, err := read(what, address, sum(size, checksumBytes))
	if err != nil {
		return nil, err
	}
	c.verify()
	c.expect(signature)
	return c, c.err
}

// verify tests the checksum that ends a structure, and takes it off.
func (c *cursor) verify() {
	if len(c.data) < checksumBytes {
		c.skip(checksumBytes)
		return
	}
	end := len(c.data) - checksumBytes
	stored := binary.LittleEndian.Uint32(c.data[end:])
	c.data = c.data[:end]
	c.compareChecksum(c.data, stored)
}

func (c *cursor) compareChecksum(data []byte, stored uint32) {
	if lookup3(data) != stored && !skipChecksums {
		c.fail(damaged("%s fails its checksum", c.what))
	}
}

// lookup3 is Bob Jenkins's hash of that name, with a seed of 0.
func lookup3(data []byte) uint32 {
	start := 0xdeadbeef + uint32(len(data))
	s := [3]uint32{start, start, start}
	if len(data) == 0 {
		return start
	}
	add := func(block []byte) {
		for i := range s {
			s[i] += binary.LittleEndian.Uint32(block[4*i:])
		}
	}
	for ; len(data) > 12; data = data[12:] {
		add(data)
		for i, turn := range [...]int{4, 6, 8, 16, 19, 4} {
			this, next, previous := i%3, (i+1)%3, (i+2)%3
			s[this] = (s[this] - s[previous]) ^ bits.RotateLeft32(s[previous], turn)
			s[previous] += s[next]
		}
	}
	var last [12]byte
	copy(last[:], data)
	add(last[:])
	for i, turn := range [...]int{14, 11, 25, 16, 4, 14, 24} {
		this, previous := (i+2)%3, (i+1)%3
		s[this] = (s[this] ^ s[previous]) - bits.RotateLeft32(s[previous], turn)
	}
	return s[2]
}
