package hdf5

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"
)

const (
	gzipFilter     = 1
	shuffleFilter  = 2
	fletcherFilter = 3
	lzfFilter      = 32000

	checksumBytes = 4
)

// otherFilters names those that are refused, as h5py and hdf5plugin do.
var otherFilters = map[uint64]string{
	4: "szip", 5: "nbit", 6: "scaleoffset", 307: "bzip2",
	32013: "zfp", 32026: "blosc2", 32001: "blosc", 32004: "lz4", 32008: "bitshuffle", 32015: "zstd",
}

var (
	errChecksum  = damaged("a chunk fails its fletcher32 checksum")
	errLongChunk = damaged("a compressed chunk is longer than its rows")
)

type filter struct {
	id uint64
	// parameter is the first, if any: for shuffle, the bytes in an element.
	parameter uint64
}

func (f filter) compresses() bool { return f.id == gzipFilter || f.id == lzfFilter }

// readFilters returns filters in the order in which the writer applied them.
func readFilters(c *cursor) ([]filter, error) {
	const firstThirdParty = 256
	version, count := c.uint(1), c.uint(1)
	if c.err == nil && version != 1 && version != 2 {
		return nil, unsupported("a version-%d filter pipeline", version)
	}
	if version == 1 {
		c.skip(6)
	}
	var filters []filter
	for range count {
		id := c.uint(2)
		var nameBytes uint64
		if version == 1 || id >= firstThirdParty {
			nameBytes = c.uint(2)
		}
		c.skip(2) // whether it is optional
		parameters := c.uint(2)
		c.skip(nameBytes)
		values := c.bytes(4 * parameters)
		if version == 1 {
			c.skip(4 * (parameters % 2))
		}
		switch {
		case c.err != nil:
			return nil, c.err
		case id != lzfFilter && (id < gzipFilter || id > fletcherFilter):
			return nil, refuseFilter(id)
		case slices.ContainsFunc(filters, func(f filter) bool { return f.id == id }):
			return nil, unsupported("applying filter %d twice", id)
		case (filter{id: id}).compresses() && slices.ContainsFunc(filters, filter.compresses):
			return nil, unsupported("gzip together with lzf")
		}
		filters = append(filters, filter{id, c.cursor(c.what, values).uint(4)})
	}
	return filters, c.err
}

func refuseFilter(id uint64) error {
	feature := fmt.Sprintf("filter number %d", id)
	if name, ok := otherFilters[id]; ok {
		feature = "the " + name + " filter"
	}
	return &unsupportedError{feature, `write the dataset again with h5py and compression="gzip", or none`}
}

// checkStoredSize must pass before room is made for a chunk.
func (s *storage) checkStoredSize(stored uint64) error {
	// Deflate makes data at most an eighth longer, and at most 1032 times shorter; lzf does less of either.
	size := s.chunkBytes
	if stored > size+size/4+1024 || size > product(1032, stored) || len(s.filters) == 0 && stored != size {
		return damaged("a chunk of %d bytes is stored in %d", size, stored)
	}
	return nil
}

// A chunkDecoder undoes filters, passing a chunk back and forth between two buffers.
type chunkDecoder struct {
	data, spare []byte
	expander    expander
}

// decode returns the size bytes of a chunk, which last until the next call.
func (d *chunkDecoder) decode(f *file, e *block, filters []filter, size uint64) ([]byte, error) {
	d.data = resized(d.data, e.size)
	err := f.readInto(d.data, e.address)
	for i := len(filters) - 1; i >= 0 && err == nil; i-- {
		if e.skipped>>i&1 != 0 {
			continue
		}
		switch filters[i].id {
		case gzipFilter, lzfFilter:
			err = d.inflate(filters[i].id, size+checksumBytes)
		case shuffleFilter:
			err = d.unshuffle(filters[i].parameter)
		case fletcherFilter:
			err = d.verify()
		}
	}
	if err == nil && uint64(len(d.data)) != size {
		err = damaged("a chunk has %d bytes instead of %d", len(d.data), size)
	}
	return d.data, err
}

func resized(buffer []byte, size uint64) []byte {
	if uint64(cap(buffer)) < size {
		return make([]byte, size)
	}
	return buffer[:size]
}

// An expander decompresses one chunk after another.
type expander struct {
	gzip io.ReadCloser
	lzf  *lzfReader
}

func (e *expander) open(id uint64, stored io.Reader) (_ io.Reader, err error) {
	switch {
	case id == lzfFilter && e.lzf == nil:
		e.lzf = newLZFReader(stored)
		return e.lzf, nil
	case id == lzfFilter:
		e.lzf.reset(stored)
		return e.lzf, nil
	case e.gzip == nil:
		e.gzip, err = zlib.NewReader(stored)
		return e.gzip, err
	}
	return e.gzip, e.gzip.(zlib.Resetter).Reset(stored, nil)
}

func (d *chunkDecoder) inflate(id, limit uint64) error {
	inflater, err := d.expander.open(id, bytes.NewReader(d.data))
	// The extra byte lets the stream reach its end, where its checksum is tested.
	out, length := resized(d.spare, limit+1), 0
	for err == nil && length < len(out) {
		var n int
		n, err = inflater.Read(out[length:])
		length += n
	}
	if err == nil {
		return errLongChunk
	}
	if !errors.Is(err, io.EOF) {
		return damaged("a chunk does not decompress: %v", err)
	}
	d.data, d.spare = out[:length], d.data
	return nil
}

// unshuffle gathers each element from planes of first bytes, second bytes and so on.
func (d *chunkDecoder) unshuffle(elementBytes uint64) error {
	if err := checkShuffle(elementBytes, maxValueBytes); err != nil {
		return err
	}
	width := int(elementBytes)
	count := len(d.data) / width
	out := resized(d.spare, uint64(len(d.data)))
	interleave(out, d.data, width, count)
	copy(out[count*width:], d.data[count*width:])
	d.data, d.spare = out, d.data
	return nil
}

func checkShuffle(elementBytes, most uint64) error {
	if elementBytes == 0 || elementBytes > most {
		return damaged("the shuffle filter has elements of %d bytes", elementBytes)
	}
	return nil
}

// interleave makes count elements of width bytes from as many planes of count bytes.
func interleave(out, planes []byte, width, count int) {
	if count == 0 {
		return
	}
	plane := 0
	for ; plane+4 <= width; plane += 4 {
		four := planes[plane*count:]
		a, b, c, d := four[:count], four[count:][:count], four[2*count:][:count], four[3*count:][:count]
		for i := range a {
			binary.LittleEndian.PutUint32(out[i*width+plane:], uint32(a[i])|uint32(b[i])<<8|uint32(c[i])<<16|uint32(d[i])<<24)
		}
	}
	for ; plane < width; plane++ {
		for i, b := range planes[plane*count:][:count] {
			out[i*width+plane] = b
		}
	}
}

func (d *chunkDecoder) verify() error {
	end := len(d.data) - checksumBytes
	if end < 0 || (fletcher32{}).add(d.data[:end]).sum() != binary.LittleEndian.Uint32(d.data[end:]) {
		return errChecksum
	}
	d.data = d.data[:end]
	return nil
}

// fletcher32 sums big-endian 16-bit words in ones' complement, where a
// multiple of 65535 is 0 only if every word is.
type fletcher32 struct{ low, high uint64 }

func (f fletcher32) sum() uint32 { return uint32(f.high<<16 | f.low) }

// add takes an even number of bytes, unless they are the last.
func (f fletcher32) add(data []byte) fletcher32 {
	const blockBytes = 1 << 16 // short enough that the sums cannot overflow
	reduce := func(sum uint64) uint64 {
		if sum == 0 {
			return 0
		}
		return (sum-1)%0xffff + 1
	}
	low, high := f.low, f.high
	for block := range slices.Chunk(data, blockBytes) {
		for ; len(block) >= 2; block = block[2:] {
			low += uint64(binary.BigEndian.Uint16(block))
			high += low
		}
		if len(block) == 1 {
			low += uint64(block[0]) << 8
			high += low
		}
		low, high = reduce(low), reduce(high)
	}
	return fletcher32{low, high}
}
