package hdf5

// Kinds of version-1 B-tree.
const (
	groupTree = 0
	chunkTree = 1
)

// A treeWalk visits the entries in the leaves of a version-1 B-tree from left to
// right, holding one node of each level.
//
// Levels must fall by one at each step, which rules out cycles, and only the root
// may be empty. A node that is reached twice therefore repeats an entry, which
// callers notice as keys or names that are out of order.
type treeWalk struct {
	read     reader
	widths   widths
	kind     uint64
	keyBytes uint64
	stack    []treeNode
}

type treeNode struct {
	level   uint64
	entries *cursor
}

// push descends into a node, starting with the root.
func (w *treeWalk) push(address uint64) error {
	const what = "a B-tree node"
	prefixBytes := 8 + 2*w.widths.addressBytes
	c, err := w.read(what, address, prefixBytes)
	if err != nil {
		return err
	}
	c.expect("TREE")
	kind, level, count := c.uint(1), c.uint(1), c.uint(2)
	if c.err != nil {
		return c.err
	}
	if level > maxTreeDepth {
		return unsupported("a B-tree more than %d deep", maxTreeDepth)
	}
	if kind != w.kind || len(w.stack) > 0 && (count == 0 || level+1 != w.stack[len(w.stack)-1].level) {
		return damaged("the B-tree node at address %d is out of place", address)
	}
	if c, err = w.read(what, address+prefixBytes, count*(w.keyBytes+w.widths.addressBytes)); err != nil {
		return err
	}
	w.stack = append(w.stack, treeNode{level, c})
	return nil
}

// next returns an entry's key and the address that it points to. The key is nil at the end.
func (w *treeWalk) next() (key []byte, address uint64, err error) {
	for len(w.stack) > 0 {
		node := w.stack[len(w.stack)-1]
		if len(node.entries.data) == 0 {
			w.stack = w.stack[:len(w.stack)-1]
			continue
		}
		key, address = node.entries.bytes(w.keyBytes), node.entries.address()
		if node.level == 0 {
			return key, address, nil
		}
		if err := w.push(address); err != nil {
			return nil, 0, err
		}
	}
	return nil, 0, nil
}
