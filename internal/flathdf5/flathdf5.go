// Package flathdf5 writes the one kind of HDF5 file that sirenflow exports: float32
// arrays of one length in the root group, which has one attribute of text.
//
// It uses the oldest form of each structure, which every reader knows.
package flathdf5

import (
	"encoding/binary"
	"io"
	"maps"
	"math"
	"slices"
)

const (
	undefined = math.MaxUint64
	// A leaf of the group's tree holds up to leafNames. One node above them holds all the leaves.
	leafNames       = 1024
	superblockBytes = 96
	entryBytes      = 40
)

// A Layout says what a file holds.
type Layout struct {
	// Names gives the number, from 0, of the array that each name stands for. Several may share one.
	Names  map[string]int
	Length int
	// Attribute and Text are the root's attribute.
	Attribute, Text string
}

type buffer []byte

// put appends integers, byte slices and strings as they are.
func (b buffer) put(values ...any) buffer {
	for _, value := range values {
		if text, is := value.(string); is {
			value = []byte(text)
		}
		b, _ = binary.Append(b, binary.LittleEndian, value) // every value here has a fixed size
	}
	return b
}

func (b buffer) padded() buffer { return append(b, make([]byte, -len(b)&7)...) }

func message(kind uint16, body buffer) buffer {
	body = body.padded()
	return buffer{}.put(kind, uint16(len(body)), uint32(0), body)
}

func header(links int, messages ...buffer) buffer {
	all := slices.Concat(messages...)
	return buffer{1, 0}.put(uint16(len(messages)), uint32(links), uint32(len(all)), uint32(0), all)
}

func (l Layout) rootHeader(tree, heap uint64) buffer {
	name, textType, scalar := buffer{}.put(l.Attribute, uint8(0)), buffer{0x13, 1, 0, 0}.put(uint32(len(l.Text))), buffer{1, 0, 0, 0, 0, 0, 0, 0}
	attribute := buffer{1, 0}.put(uint16(len(name)), uint16(len(textType)), uint16(len(scalar)), name.padded(), textType, scalar, l.Text)
	return header(1, message(0x11, buffer{}.put(tree, heap)), message(0x0c, attribute))
}

func (l Layout) arrayHeader(links int, data uint64) buffer {
	float32Type := buffer{0x11, 0x20, 31, 0}.put(uint32(4), uint16(0), uint16(32), []byte{23, 8, 0, 23}, uint32(127))
	return header(links, message(0x01, buffer{1, 1, 0, 0, 0, 0, 0, 0}.put(uint64(l.Length))), message(0x03, float32Type),
		message(0x08, buffer{3, 1}.put(data, uint64(4*l.Length))))
}

// WriteHead writes all but the arrays, which must follow in order through [WriteArray].
func (l Layout) WriteHead(w io.Writer) error {
	names := slices.Sorted(maps.Keys(l.Names))
	links, text, offsets := make([]int, slices.Max(slices.Collect(maps.Values(l.Names)))+1), make(buffer, 8), make([]uint64, len(names))
	for i, name := range names {
		links[l.Names[name]]++
		offsets[i], text = uint64(len(text)), text.put(name, uint8(0)).padded()
	}
	leaves := (len(names) + leafNames - 1) / leafNames
	halfNode := max(16, (leaves+1)/2)
	const heapBytes, leafBytes = 32, 8 + leafNames*entryBytes
	heap := uint64(superblockBytes + len(l.rootHeader(0, 0)))
	tree := heap + heapBytes + uint64(len(text))
	firstLeaf := tree + uint64(24+8*(4*halfNode+1))
	firstHeader, headerBytes := firstLeaf+uint64(leaves*leafBytes), uint64(len(l.arrayHeader(0, 0)))
	firstArray, arrayBytes := firstHeader+uint64(len(links))*headerBytes, uint64(4*l.Length)

	b := buffer{}.put("\x89HDF\r\n\x1a\n", []byte{0, 0, 0, 0, 0, 8, 8, 0}, uint16(leafNames/2), uint16(halfNode), uint32(0),
		[]uint64{0, undefined, firstArray + uint64(len(links))*arrayBytes, undefined}, []uint64{0, superblockBytes, 1, tree, heap})
	const noFreeBlock = 1
	b = b.put(l.rootHeader(tree, heap), "HEAP", uint32(0), []uint64{uint64(len(text)), noFreeBlock, heap + heapBytes}, text)
	b = b.put("TREE", uint16(0), uint16(leaves), []uint64{undefined, undefined, 0})
	for leaf := range leaves {
		b = b.put(firstLeaf+uint64(leaf*leafBytes), offsets[min((leaf+1)*leafNames, len(names))-1])
	}
	for leaf := range leaves {
		own := names[leaf*leafNames : min((leaf+1)*leafNames, len(names))]
		b = b.put(make([]byte, int(firstLeaf)+leaf*leafBytes-len(b)), "SNOD", uint16(1), uint16(len(own)))
		for i, name := range own {
			b = b.put([]uint64{offsets[leaf*leafNames+i], firstHeader + uint64(l.Names[name])*headerBytes, 0, 0, 0})
		}
	}
	b = b.put(make([]byte, int(firstHeader)-len(b)))
	for i, count := range links {
		b = b.put(l.arrayHeader(count, firstArray+uint64(i)*arrayBytes))
	}
	_, err := w.Write(b)
	return err
}

// WriteArray writes the next array.
func WriteArray(w io.Writer, values []float32) error {
	return binary.Write(w, binary.LittleEndian, values)
}
