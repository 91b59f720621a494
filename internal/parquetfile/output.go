package parquetfile

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"math"

	"github.com/parquet-go/parquet-go/format"
)

// A Mark says what a file held when some row group had ended. The zero value is an empty file.
type Mark struct {
	Rows   int64 `json:"rows"`
	Groups int64 `json:"groups"`
	// Bytes of the file are kept, and have this SHA256, in hex.
	Bytes  int64  `json:"bytes"`
	SHA256 string `json:"sha256"`
	// GroupsBytes of the sidecar describe the row groups, and have this checksum.
	GroupsBytes int64  `json:"groups_bytes"`
	GroupsCRC   uint32 `json:"groups_crc"`
	// LayoutCRC keeps a file from being continued in another layout.
	LayoutCRC uint32 `json:"layout_crc"`
	// Key is the last value of the integers that the rows are sorted by.
	Key int64 `json:"key,string"`
}

// An output appends encoded row groups to a file, and their descriptions to a
// second stream, from which the footer is made.
type output struct {
	name          string
	layout        Layout
	pages, groups *bufio.Writer
	hash          hash.Hash
	at            Mark // but for its SHA256
	// fragment, if set, takes the descriptions in place of groups.
	fragment *Fragment
}

func newOutput(name string, layout Layout, pages, groups io.Writer) *output {
	return &output{
		name: name, layout: layout, pages: bufio.NewWriterSize(pages, 256<<10), groups: bufio.NewWriterSize(groups, 32<<10), hash: sha256.New(),
		at: Mark{LayoutCRC: crc32.ChecksumIEEE(fmt.Appendf(nil, "%s %#v", createdBy, layout)), Key: math.MinInt64},
	}
}

// Write appends to the file. A failure is also that of every later write.
func (o *output) Write(p []byte) (int, error) {
	o.hash.Write(p)
	o.at.Bytes += int64(len(p))
	return o.pages.Write(p)
}

func (o *output) mark() Mark {
	at := o.at
	at.SHA256 = hex.EncodeToString(o.hash.Sum(nil))
	return at
}

func (o *output) flush() error {
	if err := o.pages.Flush(); err != nil {
		return err
	}
	return o.groups.Flush()
}

// writeGroup hands every page to done as soon as it can, even after a failure.
func (o *output) writeGroup(g *group, done func(*page)) (err error) {
	described := rowGroup{NumRows: int64(g.rows), FileOffset: o.at.Bytes}
	key := o.layout.key()
	if key >= 0 {
		described.SortingColumns = []format.SortingColumn{{ColumnIdx: int32(key)}}
	}
	for i, c := range o.layout.Columns {
		chunk := format.ColumnMetaData{
			Type: c.Type.physical(), Encoding: []format.Encoding{c.Type.encoding(), format.RLE}, PathInSchema: []string{c.Name},
			Codec: format.Snappy, NumValues: int64(g.rows), DataPageOffset: o.at.Bytes,
		}
		var all statistics
		for _, slab := range g.slabs {
			p := slab[i]
			if err == nil && i == key && c.Type == Int64 {
				err = o.checkOrder(p)
			}
			if err == nil {
				_, _ = o.Write(p.head)
				_, err = o.Write(p.body)
			}
			all.merge(p.statistics)
			chunk.TotalUncompressedSize += int64(p.plainBytes)
			done(p)
		}
		chunk.TotalCompressedSize, chunk.Statistics = o.at.Bytes-chunk.DataPageOffset, all.format(c.Type)
		described.Columns = append(described.Columns, format.ColumnChunk{MetaData: chunk})
		described.TotalByteSize += chunk.TotalUncompressedSize
	}
	if err != nil {
		return err
	}
	described.TotalCompressedSize = o.at.Bytes - described.FileOffset
	return o.describe(&described)
}

func (o *output) describe(g *rowGroup) error {
	encoded := marshal(g)
	o.at.Rows, o.at.Groups = o.at.Rows+g.NumRows, o.at.Groups+1
	if o.fragment != nil {
		o.fragment.Groups = append(o.fragment.Groups, encoded)
		return nil
	}
	o.at.GroupsBytes, o.at.GroupsCRC = o.at.GroupsBytes+int64(len(encoded)), crc32.Update(o.at.GroupsCRC, crc32.IEEETable, encoded)
	_, err := o.groups.Write(encoded)
	return err
}

func (o *output) checkOrder(p *page) error {
	if p.unsorted || p.first < o.at.Key {
		return fmt.Errorf("%s: the rows are not sorted by %q, as they were said to be", o.name, o.layout.SortedBy)
	}
	if o.at.Key = p.last; o.fragment != nil {
		o.fragment.FirstKey = min(o.fragment.FirstKey, p.first)
	}
	return nil
}
