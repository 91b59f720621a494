package hdf5

import (
	"fmt"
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

// A datatype says how the bytes of one element are to be understood.
type datatype struct {
	class typeClass
	size  uint64
	// description names the type, unless it is a number that can be read.
	description       string
	bigEndian, signed bool
	// enumeration has the names of an integer's values, if they have any.
	enumeration map[uint64][]byte
	// padding says how a string of fixed length ends.
	padding uint64
	// variableText marks a string of varying length.
	variableText bool
	members      []member
	// An array has dimensions, and elements of the base type.
	dimensions []uint64
	base       *datatype
}

func (t *datatype) isNumber() bool { return t.description == "" }

func (t *datatype) isText() bool { return t.class == stringClass || t.variableText }

// A member is a field of a compound type.
type member struct {
	name   string
	offset uint64
	*datatype
}

// readDatatype consumes the description of any type, readable or not, since the
// next member of a compound starts where that of the last one ends.
func readDatatype(c *cursor, depth int) *datatype {
	const newestVersion = 5
	first, flags := c.uint(1), c.uint(3)
	version := first >> 4
	t := &datatype{class: typeClass(first & 0x0f), size: c.uint(4)}
	switch {
	case version == 0 || t.size == 0:
		c.fail(damaged("a datatype has no version or no size"))
	case version > newestVersion || t.class > complexClass:
		c.fail(unsupported("a datatype of class %d and version %d", t.class, version))
	case depth > maxTypeDepth:
		c.fail(unsupported("a datatype nested more than %d deep", maxTypeDepth))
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
		t.description = "a time"
		c.skip(2)
	case stringClass:
		t.description, t.padding = "a string", flags&0x0f
	case bitFieldClass:
		t.description = "a bit field"
		c.skip(4)
	case opaqueClass:
		t.description = "an opaque value"
		c.skip(flags & 0xff)
	case compoundClass:
		t.readCompound(c, count, version, depth)
	case referenceClass:
		t.description = "a reference"
	case enumClass:
		t.readEnum(c, readDatatype(c, depth+1), count, version)
	case variableClass:
		if t.description, t.variableText = "a variable-length array", flags&0x0f == 1; t.variableText {
			t.description = "a string"
		}
		readDatatype(c, depth+1)
	case arrayClass:
		t.readArray(c, version, depth)
	case complexClass:
		t.readComplex(c, flags, depth)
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
	if offset != 0 || precision != 8*t.size || t.size > 8 || !isPowerOfTwo(t.size) {
		t.description = fmt.Sprintf("a %d-bit integer in %d bytes", precision, t.size)
	}
}

func (t *datatype) readEnum(c *cursor, base *datatype, count, version uint64) {
	var names []string
	for i := uint64(0); i < count && c.err == nil; i++ {
		names = append(names, c.name(nameAlignment(version)))
	}
	values := c.bytes(count * base.size)
	if c.err != nil || base.class != integerClass || !base.isNumber() || base.size != t.size {
		t.description = "an enumeration of other than plain integers"
		return
	}
	*t = *base
	t.enumeration = make(map[uint64][]byte, len(names))
	for i, name := range names {
		t.enumeration[t.bits(values[uint64(i)*t.size:])] = []byte(name)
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

// extendedFields is NumPy's longdouble on x86.
var extendedFields = floatFields{0, 80, 64, 15, 0, 64, 16383, 79}

func (t *datatype) readFloat(c *cursor, flags uint64) {
	const vaxOrder, normalization, impliedLeadingBit = 0x40, 0x30, 0x20
	t.bigEndian = flags&0x01 != 0
	fields := floatFields{c.uint(2), c.uint(2), c.uint(1), c.uint(1), c.uint(1), c.uint(1), c.uint(4), flags >> 8 & 0xff}
	ieee, ok := ieeeFields[t.size]
	isIEEE := ok && fields == ieee && flags&(vaxOrder|normalization) == impliedLeadingBit
	isExtended := t.size >= 10 && fields == extendedFields && flags&(vaxOrder|normalization) == 0 && !t.bigEndian
	if !isIEEE && !isExtended {
		t.description = fmt.Sprintf("a float of %d bytes that is not IEEE half, single or double precision, or an x86 long double,", t.size)
	}
}
