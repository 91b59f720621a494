package hdf5

// A storageKind describes links or attributes. An object keeps few of either in its
// header. More are stored densely: in a fractal heap, with a B-tree of their names.
type storageKind struct {
	what          string
	info, message messageType
	// orderBytes is the size of the highest creation index, if the info message has one.
	orderBytes uint64
	tree       uint64
	// split takes the heap ID and the message's flags from a record of the tree.
	split func(record *cursor) (id []byte, flags uint8)
}

var (
	linkStorage = storageKind{
		what: "a link info message", info: linkInfoMessage, message: linkMessage, orderBytes: 8, tree: linkNameTree,
		split: func(record *cursor) ([]byte, uint8) {
			record.skip(4) // the name's hash
			return record.data, 0
		},
	}
	attributeStorage = storageKind{
		what: "an attribute info message", info: attributeInfoMessage, message: attributeMessage, orderBytes: 2, tree: attributeNameTree,
		split: func(record *cursor) ([]byte, uint8) { return record.bytes(8), uint8(record.uint(1)) },
	}
)

// collect returns an object's messages of one kind, wherever they are stored.
func (f *file) collect(h header, kind storageKind) (messages []message, _ error) {
	heapAddress, tree := uint64(undefined), uint64(undefined)
	if info := h.find(kind.info); info != nil {
		c := f.open(kind.what, info)
		c.expect("\x00")
		c.skip(kind.orderBytes * (c.uint(1) & 1))
		if heapAddress, tree = c.address(), c.address(); c.err != nil {
			return nil, c.err
		}
	}
	if heapAddress == undefined {
		for _, m := range h {
			if m.kind == kind.message {
				messages = append(messages, m)
			}
		}
		return messages, nil
	}
	heap, err := f.openFractalHeap(heapAddress)
	if err != nil {
		return nil, err
	}
	err = walkTree2(f.readOnce, f.widths, tree, kind.tree, func(record *cursor) (err error) {
		id, flags := kind.split(record)
		m := message{kind: kind.message, flags: flags}
		if err = record.err; err == nil && flags&sharedFlag == 0 {
			m.body, err = heap.object(id)
		}
		messages = append(messages, m)
		return err
	})
	return messages, err
}
