package parquet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"sync"

	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
)

const (
	// wholePageBytes is the largest page that is held whole. DuckDB's reach 100 MiB.
	wholePageBytes = 2 << 20
	// maxHeldBytes limits the pages that cannot be streamed.
	maxHeldBytes = 256 << 20

	wrongPageSize = "a page is not of the size that its header states"
	badChecksum   = "a page fails its checksum"
)

type pageHeader struct {
	kind                     format.PageType
	storedBytes, plainBytes  int64
	crc                      uint32
	hasCRC, uncompressed     bool
	values                   int64
	encoding, levelsEncoding format.Encoding
	levelsBytes              int64 // in version 2, which never compresses them
	repetitionBytes          int64 // the first of those
}

// The fields of a page header that describe each kind of page.
var detailsOf = map[format.PageType]int64{format.DataPage: 5, format.IndexPage: 6, format.DictionaryPage: 7, format.DataPageV2: 8}

func readPageHeader(from *cursor) (h pageHeader) {
	details := int64(-1)
	for id, field := range (value{from, kindStruct}).fields() {
		switch id {
		case 1:
			h.kind = format.PageType(field.int())
		case 2:
			h.plainBytes = field.int()
		case 3:
			h.storedBytes = field.int()
		case 4:
			h.crc, h.hasCRC = uint32(field.int()), true
		case 5, 6, 7, 8:
			details = id
			h.readDetails(field)
		default:
			field.skip()
		}
	}
	require(details == detailsOf[h.kind], "a page is of no known kind")
	require(0 <= min(h.levelsBytes, h.repetitionBytes) && max(h.levelsBytes, h.repetitionBytes) <= math.MaxInt32, "a page has an impossible size")
	h.levelsBytes += h.repetitionBytes
	require(0 <= h.levelsBytes && h.levelsBytes <= min(h.storedBytes, h.plainBytes) && h.storedBytes <= from.remaining() &&
		0 <= h.values && max(h.values, h.plainBytes) <= math.MaxInt32, "a page has an impossible size")
	return h
}

func (h *pageHeader) readDetails(v value) {
	second := h.kind == format.DataPageV2
	for id, field := range v.fields() {
		switch {
		case id == 1:
			h.values = field.int()
		case id == 2 && !second, id == 4 && second:
			h.encoding = format.Encoding(field.int())
		case id == 3 && h.kind == format.DataPage:
			h.levelsEncoding = format.Encoding(field.int())
		case id == 5 && second:
			h.levelsBytes = field.int()
		case id == 6 && second:
			h.repetitionBytes = field.int()
		case id == 7 && second:
			h.uncompressed = !field.bool()
		default:
			field.skip()
		}
	}
}

// A pageReader goes through the pages of one column chunk, and reads no byte outside it.
type pageReader struct {
	file   io.ReaderAt
	chunk  columnChunk
	stored cursor

	plain   cursor
	expands []byte
	// A large page may be read at several places at once, each with a window of megabytes.
	zstdStreams []*zstd.Decoder
}

func (r *pageReader) start(file io.ReaderAt, chunk columnChunk) {
	check(chunkFaults[chunk.fault])
	// Reading a little past a page brings the next header along.
	const smallChunk, headerBytes = 32 << 10, 256
	r.file, r.chunk = file, chunk
	r.stored = cursor{size: chunk.size, unread: chunk.size, from: io.NewSectionReader(file, chunk.start, chunk.size), ahead: headerBytes, buffer: r.stored.buffer}
	if chunk.size <= smallChunk {
		r.stored.ahead = smallChunk
	}
}

// next returns the header of the next page, whose body must then be skipped or opened.
func (r *pageReader) next() pageHeader {
	require(r.stored.remaining() > 0, "the pages hold fewer values than there are rows")
	return readPageHeader(&r.stored)
}

func (r *pageReader) skip(h pageHeader) { r.stored.skip(h.storedBytes) }

// open verifies a page and returns its parts, which last until the next page.
func (r *pageReader) open(h pageHeader) (levels []byte, rest *cursor) {
	codec := r.chunk.codec
	if h.uncompressed || h.storedBytes == h.levelsBytes {
		codec = format.Uncompressed
	}
	require(codec != format.Uncompressed || h.storedBytes == h.plainBytes, wrongPageSize)
	if max(h.storedBytes, h.plainBytes) > wholePageBytes && codec != format.Lz4Raw {
		return r.openLarge(h, codec)
	}
	checkHeld(max(h.storedBytes, h.plainBytes))
	stored := r.stored.take(int(h.storedBytes))
	require(!h.hasCRC || h.crc == crc32.ChecksumIEEE(stored), badChecksum)
	r.plain = inMemory(expand(codec, stored[h.levelsBytes:], int(h.plainBytes-h.levelsBytes), &r.expands))
	return stored[:h.levelsBytes], &r.plain
}

func (r *pageReader) openLarge(h pageHeader, codec format.CompressionCodec) (levels []byte, rest *cursor) {
	file, start := r.file, r.chunk.start+r.stored.offset()
	if h.hasCRC {
		// Beforehand, since the values may be used before the end is reached.
		sum := crc32.NewIEEE()
		_, err := io.Copy(sum, io.NewSectionReader(file, start, h.storedBytes))
		check(err)
		require(h.crc == sum.Sum32(), badChecksum)
	}
	var reopen func() *cursor
	size, streams := h.plainBytes-h.levelsBytes, 0
	reopen = func() *cursor {
		stored := io.NewSectionReader(file, start+h.levelsBytes, h.storedBytes-h.levelsBytes)
		c := streamed(stored, size)
		switch codec {
		case format.Uncompressed:
		case format.Snappy:
			c.from = newSnappyReader(stored, size)
		case format.Zstd:
			c.from = r.zstdStream(streams, stored)
		default:
			c.from = otherStream(codec, stored)
		}
		c.reopen, streams = reopen, streams+1
		return c
	}
	levels = r.stored.take(int(h.levelsBytes))
	r.stored.skip(h.storedBytes - h.levelsBytes)
	return levels, reopen()
}

func (r *pageReader) zstdStream(index int, stored io.Reader) io.Reader {
	if index == len(r.zstdStreams) {
		// With no concurrency it starts no goroutine, and needs no closing.
		decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxHeldBytes/2))
		check(err)
		r.zstdStreams = append(r.zstdStreams, decoder)
	}
	check(r.zstdStreams[index].Reset(stored))
	return r.zstdStreams[index]
}

func checkHeld(bytes int64) {
	if bytes > maxHeldBytes {
		panic(refusal("has a page over 256 MiB that cannot be read in parts; write the file with smaller pages, or with zstd"))
	}
}

// zstdDecoder never grows its output, so a damaged frame cannot claim memory.
var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true))
})

// expand decompresses a whole page of size bytes, into the buffer if it needs one.
func expand(codec format.CompressionCodec, stored []byte, size int, buffer *[]byte) (plain []byte) {
	var err error
	switch codec {
	case format.Uncompressed:
		return stored
	case format.Snappy:
		claimed, _ := binary.Uvarint(stored)
		require(claimed == uint64(size) && size <= maxSnappyRatio*len(stored), wrongPageSize)
		if literal, ok := soleLiteral(stored, size); ok {
			return literal
		}
		plain, err = s2.Decode(resize(buffer, size), stored)
	case format.Zstd:
		decoder, failure := zstdDecoder()
		check(failure)
		plain, err = decoder.DecodeAll(stored, resize(buffer, size)[:0])
	case format.Lz4Raw:
		const maxRatio = 255
		require(size <= maxRatio*len(stored), wrongPageSize)
		plain, err = compress.Decode(otherCodec(codec), resize(buffer, size), stored)
	default:
		plain = resize(buffer, size)
		streamed(otherStream(codec, bytes.NewReader(stored)), int64(size)).read(plain)
	}
	check(err)
	require(len(plain) == size, wrongPageSize)
	return plain
}

func otherStream(codec format.CompressionCodec, stored io.Reader) io.Reader {
	return otherCodec(codec).(compress.StreamingCodec).NewReader(stored)
}

func otherCodec(kind format.CompressionCodec) compress.Codec {
	codec, err := compress.GetCodec(compress.Compression(kind))
	if err != nil {
		panic(refusal(fmt.Sprintf("is compressed with %s, which cannot be read; write the file with snappy, zstd or gzip", compress.Compression(kind))))
	}
	return codec
}
