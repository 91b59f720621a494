package hdf5

import "math/bits"

// Kinds of version-2 B-tree.
const (
	hugeObjectTree    = 1
	linkNameTree      = 5
	attributeNameTree = 8
	plainChunkTree    = 10
	filteredChunkTree = 11
)

// tree2 is a version-2 B-tree, whose inner nodes hold records too.
type tree2 struct {
	read        reader
	visit       func(record *cursor) error
	widths      widths
	kind        uint64
	recordBytes uint64
	// countBytes is the size of the number of records in a child.
	countBytes uint64
	levels     []treeLevel // from the leaves up
	visited    uint64
}

type treeLevel struct {
	maxRecords uint64
	// pointerBytes is the size of the reference to a child, and 0 for a leaf.
	pointerBytes uint64
}

// nodePrefixBytes are a node's signature, version and kind.
const nodePrefixBytes = 6

func bytesToHold(n uint64) uint64 { return max(1, uint64(bits.Len64(n)+7)/8) }

// walkTree2 visits the records in order, holding one node of each level.
// Only read bounds the work if nodes are shared, as in no sound file.
func walkTree2(read reader, w widths, address, kind uint64, visit func(record *cursor) error) error {
	c, err := read.checked("a B-tree header", "BTHD\x00", address, 18+w.addressBytes+w.lengthBytes)
	if err != nil {
		return err
	}
	t := tree2{read: read, visit: visit, widths: w, kind: c.uint(1)}
	nodeBytes := c.uint(4)
	t.recordBytes = c.uint(2)
	depth := c.uint(2)
	c.skip(2) // when nodes split and merge
	root, count, total := c.address(), c.uint(2), c.length()
	switch {
	case t.kind != kind || t.recordBytes == 0 || nodeBytes < nodePrefixBytes+checksumBytes:
		return damaged("the B-tree at address %d is out of place", address)
	case depth > maxTreeDepth:
		return unsupported("a B-tree more than %d deep", maxTreeDepth)
	case root != undefined:
		t.planLevels(nodeBytes-nodePrefixBytes-checksumBytes, depth)
		if err := t.walk(root, count, depth); err != nil {
			return err
		}
	}
	if t.visited != total {
		return damaged("the B-tree at address %d has %d of its %d records", address, t.visited, total)
	}
	return nil
}

// planLevels works out the sizes of fields, which follow from how much could fit in a node.
func (t *tree2) planLevels(room, depth uint64) {
	below := room / t.recordBytes // the most records in a child and all under it
	t.levels, t.countBytes = []treeLevel{{maxRecords: below}}, bytesToHold(below)
	for level := range depth {
		pointerBytes := t.widths.addressBytes + t.countBytes
		if level > 0 {
			pointerBytes += bytesToHold(below)
		}
		records := (room - min(room, pointerBytes)) / (t.recordBytes + pointerBytes)
		t.levels = append(t.levels, treeLevel{records, pointerBytes})
		below = sum(product(records+1, below), records)
	}
}

func (t *tree2) walk(address, count, depth uint64) error {
	level, signature := t.levels[depth], "BTIN\x00"
	if depth == 0 {
		signature = "BTLF\x00"
	}
	if count > level.maxRecords {
		return damaged("the B-tree node at address %d has too many records", address)
	}
	c, err := t.read.checked("a B-tree node", signature, address, nodePrefixBytes+count*t.recordBytes+(count+1)*level.pointerBytes)
	if err != nil {
		return err
	}
	if c.uint(1) != t.kind {
		return damaged("the B-tree node at address %d is out of place", address)
	}
	records := c.part(count * t.recordBytes)
	for i := uint64(0); ; i++ {
		if depth > 0 {
			child := c.part(level.pointerBytes)
			if err := t.walk(child.address(), child.uint(t.countBytes), depth-1); err != nil {
				return err
			}
		}
		if i == count {
			return nil
		}
		t.visited++
		if err := t.visit(records.part(t.recordBytes)); err != nil {
			return err
		}
	}
}
