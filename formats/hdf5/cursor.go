package hdf5

import (
	"bytes"
	"math"
	"math/bits"
)

// undefined is the address of what has not been allocated.
const undefined = math.MaxUint64

// widths are the sizes in bytes of a file's addresses and lengths.
type widths struct{ addressBytes, lengthBytes uint64 }

// A cursor takes little-endian fields off the front of a structure. Past the end
// it returns zeros and sets err, so a parser need only check once.
type cursor struct {
	widths
	what string
	data []byte
	err  error
}

func (w widths) cursor(what string, data []byte) *cursor {
	return &cursor{widths: w, what: what, data: data}
}

// fail keeps the first error, and ends the structure.
func (c *cursor) fail(err error) {
	if c.err == nil {
		c.err = err
	}
	c.data = nil
}

func (c *cursor) bytes(n uint64) []byte {
	if n > uint64(len(c.data)) {
		c.fail(damaged("%s ends too soon", c.what))
		return nil
	}
	field := c.data[:n]
	c.data = c.data[n:]
	return field
}

// part returns a cursor over the next n bytes.
func (c *cursor) part(n uint64) *cursor { return c.cursor(c.what, c.bytes(n)) }

func (c *cursor) skip(n uint64) { c.bytes(n) }

// uint reads an unsigned integer of at most 8 bytes.
func (c *cursor) uint(size uint64) uint64 {
	var value uint64
	for i, b := range c.bytes(size) {
		value |= uint64(b) << (8 * i)
	}
	return value
}

func (c *cursor) length() uint64 { return c.uint(c.lengthBytes) }

func (c *cursor) address() uint64 { return c.optional(c.addressBytes) }

// optional reads an integer that is [undefined] if all its bits are set.
func (c *cursor) optional(size uint64) uint64 {
	value := c.uint(size)
	if value == undefined>>(64-8*size) {
		return undefined
	}
	return value
}

// name reads a string that ends in a zero byte and is padded to a multiple of align.
func (c *cursor) name(align uint64) string {
	name, _, _ := bytes.Cut(c.data, []byte{0})
	c.skip(roundUp(uint64(len(name))+1, align))
	return string(name)
}

// expect reads the bytes that every structure of this kind starts with.
func (c *cursor) expect(signature string) {
	if string(c.bytes(uint64(len(signature)))) != signature {
		c.fail(damaged("%s lacks its signature", c.what))
	}
}

func divideUp(n, divisor uint64) uint64 { return n/divisor + min(1, n%divisor) }

func roundUp(n, multiple uint64) uint64 { return divideUp(n, multiple) * multiple }

// product stops at the largest uint64, so that a size that overflows fails every limit.
func product(factors ...uint64) uint64 {
	result := uint64(1)
	for _, factor := range factors {
		var high uint64
		if high, result = bits.Mul64(result, factor); high != 0 {
			result = math.MaxUint64
		}
	}
	return result
}

// sum stops at the largest uint64, like [product].
func sum(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }
