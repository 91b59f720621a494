package hdf5

import "slices"

type messageType uint16

const (
	nilMessage           messageType = 0x00
	dataspaceMessage     messageType = 0x01
	linkInfoMessage      messageType = 0x02
	datatypeMessage      messageType = 0x03
	oldFillMessage       messageType = 0x04
	fillMessage          messageType = 0x05
	linkMessage          messageType = 0x06
	externalFilesMessage messageType = 0x07
	layoutMessage        messageType = 0x08
	filtersMessage       messageType = 0x0b
	attributeMessage     messageType = 0x0c
	continuationMessage  messageType = 0x10
	symbolTableMessage   messageType = 0x11
	attributeInfoMessage messageType = 0x15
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
	group   bool
	dataset *dataset  // nil unless it is one
	named   *datatype // likewise
	// attributes is nil until they are asked for.
	attributes *outcome[[]attribute]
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
	o := &object{header: h, group: h.find(symbolTableMessage) != nil || h.find(linkInfoMessage) != nil}
	switch {
	case o.group:
	case h.find(dataspaceMessage) != nil || h.find(layoutMessage) != nil:
		o.dataset, err = f.readDataset(h)
	default:
		c := f.open("a datatype message", h.find(datatypeMessage))
		o.named = readDatatype(c, 0)
		err = c.err
	}
	return o, err
}

// A headerReader gathers the messages from the blocks of one header.
type headerReader struct {
	file *file
	// version2 headers have checksums, and ordered ones number their messages.
	version2, ordered bool
	messages          header
	// blocks are the first and all the continuations that were met so far.
	blocks []block
}

func (f *file) readHeader(address uint64) (header, error) {
	const what = "an object header"
	r := headerReader{file: f}
	prefixBytes, err := r.start(address)
	if err != nil {
		return nil, err
	}
	var total uint64
	seen := map[uint64]bool{}
	for i := 0; i < len(r.blocks); i++ {
		b := r.blocks[i]
		if seen[b.address] {
			return nil, damaged("the object header at address %d continues in a circle", address)
		}
		seen[b.address] = true
		if total = sum(total, b.size); total > maxStructureBytes && total <= f.end {
			return nil, unsupported("%s of more than %d MiB", what, maxStructureBytes>>20)
		}
		c, err := f.readOnce(what, b.address, b.size)
		if err != nil {
			return nil, err
		}
		if r.version2 {
			c.verify()
		}
		if i == 0 {
			c.skip(prefixBytes)
		} else if r.version2 {
			c.expect("OCHK")
		}
		if err := r.readMessages(c); err != nil {
			return nil, err
		}
	}
	return r.messages, nil
}

// start finds the first block, and returns how many of its bytes come before its messages.
func (r *headerReader) start(address uint64) (prefixBytes uint64, _ error) {
	const longest, widthMask, ordered, hasThresholds, hasTimes = 34, 0x03, 0x04, 0x10, 0x20
	f := r.file
	available := min(longest, f.end-min(address, f.end))
	c, err := f.read("an object header", address, max(available, 1))
	if err != nil {
		return 0, err
	}
	var size uint64
	if r.version2 = c.data[0] == 'O'; r.version2 {
		c.expect("OHDR\x02")
		flags := c.uint(1)
		if flags&hasTimes != 0 {
			c.skip(16)
		}
		if flags&hasThresholds != 0 {
			c.skip(4)
		}
		r.ordered, size = flags&ordered != 0, sum(c.uint(1<<(flags&widthMask)), checksumBytes)
	} else {
		c.expect("\x01")
		c.skip(7) // the numbers of messages and of links to the object
		size = c.uint(4)
		c.skip(4)
	}
	prefixBytes = available - uint64(len(c.data))
	r.blocks = []block{{address: address, size: sum(prefixBytes, size)}}
	return prefixBytes, c.err
}

func (r *headerReader) readMessages(c *cursor) error {
	// A version-2 block may end in a gap too short for a message.
	kindBytes, spareBytes, gapBytes := uint64(2), uint64(3), 0
	switch {
	case r.ordered:
		kindBytes, spareBytes, gapBytes = 1, 2, 5
	case r.version2:
		kindBytes, spareBytes, gapBytes = 1, 0, 3
	}
	for len(c.data) > gapBytes {
		kind, size, flags := messageType(c.uint(kindBytes)), c.uint(2), uint8(c.uint(1))
		c.skip(spareBytes)
		m := message{kind, flags, c.bytes(size)}
		switch {
		case c.err != nil || kind == nilMessage:
		case len(r.messages)+len(r.blocks) > maxMessages:
			return unsupported("an object header of more than %d messages", maxMessages)
		case kind == continuationMessage:
			next := r.file.open("a continuation message", &m)
			if r.blocks = append(r.blocks, block{address: next.address(), size: next.length()}); next.err != nil {
				return next.err
			}
		case kind <= lastKnownMessage:
			r.messages = append(r.messages, m)
		case flags&mustUnderstandFlag != 0:
			return unsupported("a header message of type %d", kind)
		}
	}
	return c.err
}
