package hdf5

import (
	"fmt"
	"math/bits"
	"slices"
)

type typeClass uint8

const (
	integerClass typeClass = iota
	floatClass
	timeClass
	stringClass
	bitFieldClass
	opaqueClass
	compoundClass
	referenceClass
	enumClass
	variableClass
	arrayClass
	complexClass
)

const variableString = "a string of varying length"

// A datatype says how the bytes of one element are to be understood.
type datatype struct {
	class typeClass
	size  uint64
	// unreadable names the type, unless it is a number that can be read.
	unreadable        string
	bigEndian, signed bool
	// boolean marks the enumeration that h5py writes for one, which is read as an integer.
	boolean bool
	members []member
}

// A member is a field of a compound type.
type member struct {
	name   string
	offset uint64
	*datatype
}

// readDatatype consumes the description of any type, readable or not, since the
// next member of a compound starts where that of the last one ends.
func readDatatype(c *cursor, depth int) *datatype {
	const maxDepth, newestVersion = 32, 5
	first, flags := c.uint(1), c.uint(3)
	version := first >> 4
	t := &datatype{class: typeClass(first & 0x0f), size: c.uint(4)}
	switch {
	case version == 0 || t.size == 0:
		c.fail(damaged("a datatype has no version or no size"))
	case version > newestVersion || t.class > complexClass:
		c.fail(unsupported("a datatype of class %d and version %d", t.class, version))
	case depth > maxDepth:
		c.fail(unsupported("a datatype nested more than %d deep", maxDepth))
	}
	if c.err != nil {
		return t
	}
	count := flags & 0xffff // of the members of a compound or an enumeration
	switch t.class {
	case integerClass:
		t.readInteger(c, flags)
	case floatClass:
		t.readFloat(c, flags)
	case timeClass:
		t.unreadable = "a time"
		c.skip(2)
	case stringClass:
		t.unreadable = "a string"
	case bitFieldClass:
		t.unreadable = "a bit field"
		c.skip(4)
	case opaqueClass:
		t.unreadable = "an opaque value"
		c.skip(flags & 0xff)
	case compoundClass:
		t.unreadable = "a nested compound"
		if count == 0 {
			c.fail(damaged("a compound has no members"))
		}
		for i := uint64(0); i < count && c.err == nil; i++ {
			t.members = append(t.members, t.readMember(c, version, depth))
		}
	case referenceClass:
		t.unreadable = "a reference"
	case enumClass:
		t.readEnum(c, readDatatype(c, depth+1), count, version)
	case variableClass:
		if t.unreadable = "a variable-length array"; flags&0x0f == 1 {
			t.unreadable = variableString
		}
		readDatatype(c, depth+1)
	case arrayClass:
		t.unreadable = "an array"
		rank := c.uint(1)
		if c.skip(4 * rank); version < 3 {
			c.skip(3 + 4*rank) // padding, and a permutation of the dimensions
		}
		readDatatype(c, depth+1)
	case complexClass:
		t.unreadable = "a complex number"
		readDatatype(c, depth+1)
	}
	return t
}

func nameAlignment(version uint64) uint64 {
	if version < 3 {
		return 8
	}
	return 1
}

func (t *datatype) readInteger(c *cursor, flags uint64) {
	t.bigEndian, t.signed = flags&0x01 != 0, flags&0x08 != 0
	offset, precision := c.uint(2), c.uint(2)
	if offset != 0 || precision != 8*t.size || t.size > 8 || bits.OnesCount64(t.size) != 1 {
		t.unreadable = fmt.Sprintf("a %d-bit integer in %d bytes", precision, t.size)
	}
}

func (t *datatype) readEnum(c *cursor, base *datatype, count, version uint64) {
	var names []string
	for i := uint64(0); i < count && c.err == nil; i++ {
		names = append(names, c.name(nameAlignment(version)))
	}
	values := c.bytes(count * base.size)
	if t.size == 1 && base.size == 1 && slices.Equal(names, []string{"FALSE", "TRUE"}) && string(values) == "\x00\x01" {
		t.class, t.boolean = integerClass, true
	} else {
		t.unreadable = "an enumeration"
	}
}

// floatFields says where the parts of a float are, in bits.
type floatFields struct {
	offset, precision                                  uint64
	exponentAt, exponentBits, mantissaAt, mantissaBits uint64
	bias, signAt                                       uint64
}

// ieeeFields has the standard formats by their size in bytes.
var ieeeFields = map[uint64]floatFields{
	2: {0, 16, 10, 5, 0, 10, 15, 15},
	4: {0, 32, 23, 8, 0, 23, 127, 31},
	8: {0, 64, 52, 11, 0, 52, 1023, 63},
}

func (t *datatype) readFloat(c *cursor, flags uint64) {
	const vaxOrder, normalization, impliedLeadingBit = 0x40, 0x30, 0x20
	t.bigEndian = flags&0x01 != 0
	fields := floatFields{c.uint(2), c.uint(2), c.uint(1), c.uint(1), c.uint(1), c.uint(1), c.uint(4), flags >> 8 & 0xff}
	ieee, ok := ieeeFields[t.size]
	if !ok || fields != ieee || flags&(vaxOrder|normalization) != impliedLeadingBit {
		t.unreadable = fmt.Sprintf("a float of %d bytes that is not IEEE half, single or double precision", t.size)
	}
}

func (t *datatype) readMember(c *cursor, version uint64, depth int) member {
	m := member{name: c.name(nameAlignment(version))}
	if version < 3 {
		m.offset = c.uint(4)
	} else {
		m.offset = c.uint(uint64(bits.Len64(t.size)+7) / 8)
	}
	// Before there was a class for arrays, a member could have dimensions of its own.
	var rank uint64
	if version == 1 {
		rank = c.uint(1)
		c.skip(27)
	}
	if m.datatype = readDatatype(c, depth+1); rank > 0 {
		m.class, m.unreadable = arrayClass, "an array"
	}
	if m.offset+m.size > t.size {
		c.fail(damaged("the member %.60q lies outside its compound", m.name))
	}
	return m
}
