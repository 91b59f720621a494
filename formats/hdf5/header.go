package hdf5

import "slices"

type messageType uint16

const (
	dataspaceMessage     messageType = 0x01
	linkInfoMessage      messageType = 0x02
	datatypeMessage      messageType = 0x03
	oldFillMessage       messageType = 0x04
	fillMessage          messageType = 0x05
	linkMessage          messageType = 0x06
	externalFilesMessage messageType = 0x07
	layoutMessage        messageType = 0x08
	filtersMessage       messageType = 0x0b
	continuationMessage  messageType = 0x10
	symbolTableMessage   messageType = 0x11
	lastKnownMessage     messageType = 0x18
)

// Flags of a message.
const (
	sharedFlag         = 1 << 1 // the body only says where the real one is
	mustUnderstandFlag = 1 << 7
)

type message struct {
	kind  messageType
	flags uint8
	body  []byte
}

// A header is the messages that describe an object.
type header []message

// find returns the first message of a kind, or nil.
func (h header) find(kind messageType) *message {
	if i := slices.IndexFunc(h, func(m message) bool { return m.kind == kind }); i >= 0 {
		return &h[i]
	}
	return nil
}

// open returns a cursor over the body of a message, which fails if there is none to read.
func (w widths) open(what string, m *message) *cursor {
	c := w.cursor(what, nil)
	switch {
	case m == nil:
		c.fail(damaged("%s is missing", what))
	case m.flags&sharedFlag != 0:
		c.fail(unsupported("%s in a table of shared messages", what))
	default:
		c.data = m.body
	}
	return c
}

// An object is a group, a dataset or a named datatype.
type object struct {
	header  header
	dataset *dataset  // nil unless it is one
	named   *datatype // likewise
}

func (o *object) isGroup() bool {
	return o.header.find(symbolTableMessage) != nil || o.header.find(linkInfoMessage) != nil
}

// object returns the same pointer whenever it is given the same address.
func (f *file) object(address uint64) (*object, error) {
	known, ok := f.objects[address]
	if !ok {
		// Reading a dataset can lead to the object that holds its datatype.
		f.objects[address] = outcome[*object]{err: damaged("the object at address %d refers to itself", address)}
		known.value, known.err = f.readObject(address)
		f.objects[address] = known
	}
	return known.value, known.err
}

func (f *file) readObject(address uint64) (*object, error) {
	h, err := f.readHeader(address)
	if err != nil {
		return nil, err
	}
	o := &object{header: h}
	switch {
	case o.isGroup():
	case h.find(dataspaceMessage) != nil || h.find(layoutMessage) != nil:
		o.dataset, err = f.readDataset(h)
	default:
		c := f.open("a datatype message", h.find(datatypeMessage))
		o.named = readDatatype(c, 0)
		err = c.err
	}
	return o, err
}

func (f *file) readHeader(address uint64) (header, error) {
	const prefixBytes = 16
	c, err := f.readOnce("an object header", address, prefixBytes)
	if err != nil {
		return nil, err
	}
	if string(c.data[:4]) == "OHDR" {
		return nil, unsupported("a version-2 object header (from track_order=True or libver=\"latest\", for instance)")
	}
	c.expect("\x01")
	c.skip(7) // the numbers of messages and of links to the object
	type block struct{ address, size uint64 }
	blocks := []block{{address + prefixBytes, c.uint(4)}}
	if c.err != nil {
		return nil, c.err
	}
	var h header
	for seen := map[uint64]bool{}; len(blocks) > 0; blocks = blocks[1:] {
		if seen[blocks[0].address] {
			return nil, damaged("the object header at address %d continues in a circle", address)
		}
		seen[blocks[0].address] = true
		if c, err = f.readOnce("an object header", blocks[0].address, blocks[0].size); err != nil {
			return nil, err
		}
		for len(c.data) > 0 {
			kind, size, flags := messageType(c.uint(2)), c.uint(2), uint8(c.uint(1))
			c.skip(3)
			m := message{kind, flags, c.bytes(size)}
			switch {
			case c.err != nil:
				return nil, c.err
			case kind == continuationMessage:
				next := f.open("a continuation message", &m)
				if blocks = append(blocks, block{next.address(), next.length()}); next.err != nil {
					return nil, next.err
				}
			case kind <= lastKnownMessage:
				h = append(h, m)
			case flags&mustUnderstandFlag != 0:
				return nil, unsupported("a header message of type %d", kind)
			}
		}
	}
	return h, nil
}
