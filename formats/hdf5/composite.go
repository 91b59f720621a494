package hdf5

import (
	"fmt"
	"slices"
)

func (t *datatype) readCompound(c *cursor, count, version uint64, depth int) {
	t.description = "a compound"
	if count == 0 {
		c.fail(damaged("a compound has no members"))
	}
	var used uint64
	for i := uint64(0); i < count && c.err == nil; i++ {
		m := t.readMember(c, version, depth)
		if used = sum(used, m.size); sum(m.offset, m.size) > t.size || used > t.size {
			c.fail(damaged("the member %.60q lies outside its compound, or over another", m.name))
		}
		t.members = append(t.members, m)
	}
}

func (t *datatype) readMember(c *cursor, version uint64, depth int) member {
	m := member{name: c.name(nameAlignment(version))}
	if version < 3 {
		m.offset = c.uint(4)
	} else {
		m.offset = c.uint(bytesToHold(t.size))
	}
	// Before there was a class for arrays, a member could have up to four dimensions of its own.
	var shape []uint64
	if version == 1 {
		rank := c.uint(1)
		c.skip(11)
		shape = readArrayShape(c, 4)[:min(rank, 4)]
	}
	if m.datatype = readDatatype(c, depth+1); len(shape) > 0 {
		base := m.datatype
		m.datatype = &datatype{class: arrayClass, size: product(product(shape...), base.size)}
		m.setElements(c, shape, base)
	}
	return m
}

func readArrayShape(c *cursor, rank uint64) []uint64 {
	shape := make([]uint64, rank)
	for i := range shape {
		shape[i] = c.uint(4)
	}
	return shape
}

func (t *datatype) readArray(c *cursor, version uint64, depth int) {
	rank := c.uint(1)
	if version < 3 {
		c.skip(3)
	}
	shape := readArrayShape(c, rank)
	if version < 3 {
		c.skip(4 * rank) // a permutation of the dimensions, which is never used
	}
	t.setElements(c, shape, readDatatype(c, depth+1))
}

func (t *datatype) setElements(c *cursor, shape []uint64, base *datatype) {
	t.dimensions, t.base, t.description = shape, base, fmt.Sprintf("an array of %d values", product(shape...))
	if len(shape) > maxRank {
		c.fail(unsupported("an array of more than %d dimensions", maxRank))
	}
	if t.size == 0 || t.size != product(product(shape...), base.size) {
		c.fail(damaged("an array's size does not match its shape"))
	}
}

// readComplex gives a complex number the members of the compound that h5py writes for one.
func (t *datatype) readComplex(c *cursor, flags uint64, depth int) {
	const sameTypesRectangular = 0x01
	t.description = "a complex number"
	if part := readDatatype(c, depth+1); flags&0x07 == sameTypesRectangular && t.size == 2*part.size {
		t.members = []member{{"r", 0, part}, {"i", part.size, part}}
	}
}

// parts returns the members of a compound or the elements of a short array, as columns are named.
func (m member) parts() (parts []member) {
	for _, inner := range m.members {
		parts = append(parts, member{m.name + "." + inner.name, m.offset + inner.offset, inner.datatype})
	}
	if m.class != arrayClass || product(m.dimensions...) > maxArrayColumns {
		return parts
	}
	for i := range product(m.dimensions...) {
		indices, rest := "", i
		for _, length := range slices.Backward(m.dimensions) {
			indices, rest = fmt.Sprintf("[%d]%s", rest%length, indices), rest/length
		}
		parts = append(parts, member{m.name + indices, m.offset + i*m.base.size, m.base})
	}
	return parts
}
