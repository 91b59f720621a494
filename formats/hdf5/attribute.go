package hdf5

import (
	"slices"
	"strings"
)

// An attribute is parsed no further than its name until its value is asked for,
// so that one of a kind that cannot be read does not hide the others.
type attribute struct {
	name                string
	datatype, dataspace message
	data                []byte
}

func compareAttributes(a, b attribute) int { return strings.Compare(a.name, b.name) }

// attributes returns those of an object, sorted by name.
func (f *file) attributes(o *object) ([]attribute, error) {
	if o.attributes == nil {
		attributes, err := f.readAttributes(o.header)
		o.attributes = &outcome[[]attribute]{attributes, err}
	}
	return o.attributes.value, o.attributes.err
}

func (f *file) readAttributes(h header) ([]attribute, error) {
	messages, err := f.collect(h, attributeStorage)
	if err != nil {
		return nil, err
	}
	attributes := make([]attribute, len(messages))
	for i := range messages {
		if attributes[i], err = readAttribute(f.open("an attribute", &messages[i])); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(attributes, compareAttributes)
	for i := 1; i < len(attributes); i++ {
		if attributes[i].name == attributes[i-1].name {
			return nil, damaged("the attribute %.60q is repeated", attributes[i].name)
		}
	}
	return attributes, nil
}

func readAttribute(c *cursor) (a attribute, _ error) {
	const sharedType, sharedSpace = 0x01, 0x02
	version, flags := c.uint(1), c.uint(1)
	nameBytes, typeBytes, spaceBytes := c.uint(2), c.uint(2), c.uint(2)
	align := uint64(1)
	switch {
	case c.err != nil || version == 2:
	case version == 1:
		align, flags = 8, 0
	case version == 3:
		c.skip(1) // the name's character set
	default:
		return a, unsupported("a version-%d attribute", version)
	}
	a.name, _, _ = strings.Cut(string(c.bytes(roundUp(nameBytes, align))), "\x00")
	a.datatype.body, a.dataspace.body = c.bytes(roundUp(typeBytes, align)), c.bytes(roundUp(spaceBytes, align))
	if flags&sharedType != 0 {
		a.datatype.flags = sharedFlag
	}
	if flags&sharedSpace != 0 {
		a.dataspace.flags = sharedFlag
	}
	a.data = c.data
	return a, c.err
}

func (f *file) attributeValue(a attribute) (Value, error) {
	t, err := f.datatypeIn(&a.datatype)
	if err != nil {
		return Value{}, err
	}
	space, err := readDataspace(f.open("a dataspace message", &a.dataspace))
	if err != nil {
		return Value{}, err
	}
	if product(space.count, t.size) > uint64(len(a.data)) {
		return Value{}, damaged("an attribute takes %d bytes for %d values of %d", len(a.data), space.count, t.size)
	}
	if err := checkValue(t, space.count); err != nil {
		return Value{}, err
	}
	return f.decodeValue(t, space.shape, a.data[:space.count*t.size])
}
