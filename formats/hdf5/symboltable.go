package hdf5

import "strings"

// A symbol is an entry of a symbol table. Its strings are offsets into the group's heap.
type symbol struct {
	name, header uint64
	soft         bool
	target       uint64
}

func readSymbol(c *cursor) symbol {
	const softLinkCache = 2
	s := symbol{name: c.length(), header: c.address(), soft: c.uint(4) == softLinkCache}
	c.skip(4)
	s.target = c.uint(4)
	c.skip(12)
	return s
}

// readSymbolTable reads a group in the original form: a B-tree of nodes of
// symbols, with their names in a local heap.
func (f *file) readSymbolTable(h header) ([]link, error) {
	c := f.open("a symbol table message", h.find(symbolTableMessage))
	tree, heapAddress := c.address(), c.address()
	if c.err != nil {
		return nil, c.err
	}
	heap, err := f.readLocalHeap(heapAddress)
	if err != nil {
		return nil, err
	}
	walk := treeWalk{read: f.readOnce, widths: f.widths, kind: groupTree, keyBytes: f.lengthBytes}
	if err := walk.push(tree); err != nil {
		return nil, err
	}
	var links []link
	for {
		key, node, err := walk.next()
		if key == nil {
			return links, err
		}
		if links, err = f.appendSymbols(links, node, heap); err != nil {
			return nil, err
		}
	}
}

func (f *file) appendSymbols(links []link, node uint64, heap string) ([]link, error) {
	const what, prefixBytes = "a symbol table node", 8
	c, err := f.readOnce(what, node, prefixBytes)
	if err != nil {
		return nil, err
	}
	c.expect("SNOD\x01")
	c.skip(1)
	count := c.uint(2)
	if c.err != nil {
		return nil, c.err
	}
	if c, err = f.readOnce(what, node+prefixBytes, count*(f.lengthBytes+f.addressBytes+24)); err != nil {
		return nil, err
	}
	for range count {
		s := readSymbol(c)
		l := link{address: s.header}
		if l.name, err = heapString(heap, s.name); err == nil && s.soft {
			l.kind = softLink
			l.target, err = heapString(heap, s.target)
		}
		if err != nil {
			return nil, err
		}
		links = append(links, l)
	}
	return links, nil
}

func (f *file) readLocalHeap(address uint64) (string, error) {
	const what = "a local heap"
	c, err := f.readOnce(what, address, 8+2*f.lengthBytes+f.addressBytes)
	if err != nil {
		return "", err
	}
	c.expect("HEAP\x00")
	c.skip(3)
	size := c.length()
	c.length() // the list of free blocks
	data := c.address()
	if c.err != nil {
		return "", c.err
	}
	if c, err = f.readOnce(what, data, size); err != nil {
		return "", err
	}
	return string(c.data), nil
}

func heapString(heap string, offset uint64) (string, error) {
	rest := heap[min(offset, uint64(len(heap))):]
	text, _, ended := strings.Cut(rest[:min(len(rest), maxPathBytes+1)], "\x00")
	switch {
	case ended:
		return text, nil
	case len(text) > maxPathBytes:
		return "", unsupported("a name of more than %d bytes", maxPathBytes)
	}
	return "", damaged("a name lies outside its group's heap")
}
