package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"sync"

	"github.com/apache/arrow-go/v18/arrow/memory"
	arrowparquet "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

const (
	maxPageBytes   = 256 << 20
	maxHeaderBytes = 1 << 10 // a page of numbers has a header of about 100
)

// pageReader feeds Arrow's decoders in place of Arrow's own page reader, which
// ignores checksums and allocates new buffers for every row group.
type pageReader struct {
	// Reading a column from start to end calls only the methods below.
	file.PageReader

	file       io.ReaderAt
	chunk      columnChunk // the part that is still to be read
	valuesLeft int64
	buffers    *pageBuffers
	page       file.Page
	err        error
}

type pageBuffers struct {
	header                    [maxHeaderBytes]byte
	stored, plain, dictionary []byte
}

var pageBufferPool = sync.Pool{New: func() any { return new(pageBuffers) }}

// zstdDecoder never grows its output, so a damaged frame cannot claim memory.
var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true))
})

func newPageReader(from io.ReaderAt, chunk columnChunk, values int64) *pageReader {
	return &pageReader{file: from, chunk: chunk, valuesLeft: values, buffers: pageBufferPool.Get().(*pageBuffers), err: chunk.err}
}

func (r *pageReader) Page() file.Page { return r.page }

func (r *pageReader) Err() error { return r.err }

// GetDictionaryPage is called only for a dictionary that did not come before its pages.
func (r *pageReader) GetDictionaryPage() (*file.DictionaryPage, error) {
	return nil, errors.New("a page refers to a dictionary that is missing")
}

func (r *pageReader) Close() error {
	pageBufferPool.Put(r.buffers)
	r.buffers = nil
	return nil
}

func (r *pageReader) Next() bool {
	for r.page = nil; r.page == nil && r.err == nil && r.valuesLeft > 0; {
		r.page, r.err = r.readPage()
	}
	return r.page != nil
}

// readPage returns nil for a page without values.
func (r *pageReader) readPage() (file.Page, error) {
	header, stored, err := r.readStored()
	if err != nil {
		return nil, err
	}
	size := header.UncompressedPageSize
	switch {
	case header.Type == format.DictionaryPage && header.DictionaryPageHeader.Valid:
		h := header.DictionaryPageHeader.V
		if h.NumValues < 0 || h.NumValues > size {
			return nil, errors.New("a dictionary has an impossible size")
		}
		plain, err := r.decompress(stored, int(size), 0, true)
		if err != nil {
			return nil, err
		}
		// The decoder may keep pointing into the page.
		copy(resize(&r.buffers.dictionary, plain.Len()), plain.Bytes())
		return file.NewDictionaryPage(memory.NewBufferBytes(r.buffers.dictionary), h.NumValues, arrowparquet.Encoding(h.Encoding)), nil

	case header.Type == format.DataPage && header.DataPageHeader.Valid:
		h := header.DataPageHeader.V
		if err := r.count(h.NumValues); err != nil || h.NumValues == 0 {
			return nil, err
		}
		plain, err := r.decompress(stored, int(size), 0, true)
		if err != nil {
			return nil, err
		}
		return file.NewDataPageV1(plain, h.NumValues, arrowparquet.Encoding(h.Encoding),
			arrowparquet.Encoding(h.DefinitionLevelEncoding), arrowparquet.Encoding(h.RepetitionLevelEncoding), size), nil

	case header.Type == format.DataPageV2 && header.DataPageHeaderV2.Valid:
		h := header.DataPageHeaderV2.V
		if err := r.count(h.NumValues); err != nil || h.NumValues == 0 {
			return nil, err
		}
		levels := int(h.DefinitionLevelsByteLength) + int(h.RepetitionLevelsByteLength)
		plain, err := r.decompress(stored, int(size), levels, !h.IsCompressed.Valid || h.IsCompressed.V)
		if err != nil {
			return nil, err
		}
		return file.NewDataPageV2(plain, h.NumValues, h.NumNulls, h.NumRows, arrowparquet.Encoding(h.Encoding),
			h.DefinitionLevelsByteLength, h.RepetitionLevelsByteLength, size, false), nil

	case header.Type == format.IndexPage:
		return nil, nil
	}
	return nil, errors.New("a page is of no known kind")
}

func (r *pageReader) count(values int32) error {
	if r.valuesLeft -= int64(values); values < 0 || r.valuesLeft < 0 {
		return errors.New("the pages hold more values than there are rows")
	}
	return nil
}

// readStored returns the next page as the file holds it.
func (r *pageReader) readStored() (header format.PageHeader, stored []byte, err error) {
	encoded := r.buffers.header[:min(maxHeaderBytes, r.chunk.end-r.chunk.start)]
	if len(encoded) == 0 {
		return header, nil, errTooFewValues
	}
	if _, err := r.file.ReadAt(encoded, r.chunk.start); err != nil {
		return header, nil, err
	}
	reader := new(thrift.CompactProtocol).NewReaderFromBytes(encoded)
	if thrift.NewDecoder(reader).Decode(&header) != nil {
		return header, nil, errors.New("a page header cannot be read")
	}
	start, size := r.chunk.start+int64(reader.BytesRead()), int64(header.CompressedPageSize)
	if size < 0 || size > r.chunk.end-start || header.UncompressedPageSize < 0 {
		return header, nil, errors.New("a page has an impossible size")
	}
	if max(size, int64(header.UncompressedPageSize)) > maxPageBytes {
		return header, nil, refusal("has a page over the limit of 256 MiB; write the file with smaller pages or row groups")
	}
	stored = resize(&r.buffers.stored, int(size))
	if _, err := r.file.ReadAt(stored, start); err != nil {
		return header, nil, err
	}
	if header.CRC != 0 && uint32(header.CRC) != crc32.ChecksumIEEE(stored) {
		return header, nil, errors.New("a page fails its checksum")
	}
	r.chunk.start = start + size
	return header, stored, nil
}

var errPageSize = errors.New("a page is not of the size that its header states")

// decompress expands a page to size bytes, of which the first levels are stored as they are.
func (r *pageReader) decompress(stored []byte, size, levels int, compressed bool) (*memory.Buffer, error) {
	if levels < 0 || levels > min(size, len(stored)) {
		return nil, errPageSize
	}
	if !compressed || r.chunk.codec == compress.Codecs.Uncompressed || levels == len(stored) {
		if len(stored) != size {
			return nil, errPageSize
		}
		return memory.NewBufferBytes(stored), nil
	}
	plain := resize(&r.buffers.plain, size)
	copy(plain, stored[:levels])
	values, err := expand(r.chunk.codec, plain[levels:], stored[levels:])
	if err != nil {
		return nil, err
	}
	if len(values) != size-levels {
		return nil, errPageSize
	}
	if len(values) > 0 && &values[0] != &plain[levels] {
		copy(plain[levels:], values)
	}
	return memory.NewBufferBytes(plain), nil
}

func expand(kind compress.Compression, plain, stored []byte) ([]byte, error) {
	switch kind {
	case compress.Codecs.Zstd:
		decoder, err := zstdDecoder()
		if err != nil {
			return nil, err
		}
		return decoder.DecodeAll(stored, plain[:0])
	case compress.Codecs.Snappy:
		if claimed, _ := binary.Uvarint(stored); claimed != uint64(len(plain)) {
			return nil, errPageSize
		}
	}
	codec, err := compress.GetCodec(kind)
	if err != nil {
		return nil, refusal(fmt.Sprintf("is compressed with %s, which cannot be read; write the file with snappy, zstd or gzip", kind))
	}
	return compress.Decode(codec, plain, stored)
}

// resize gives *buffer a length, and keeps its memory where it can. Arrow casts
// the end of a page to a *float64, which the race detector allows only with room to spare.
func resize[T any](buffer *[]T, length int) []T {
	*buffer = slices.Grow((*buffer)[:0], length+8)[:length]
	return *buffer
}
