package hdf5_test

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// What follows writes files that h5py will not: a root group with one object, "x".

const (
	nowhere   = ^uint64(0)
	gzip, lzf = 1, 32000
	// payloadAt is the address of the bytes that a crafted object may point to.
	payloadAt = 96
)

// pack joins strings, bytes and little-endian integers, of which an int takes one byte.
func pack(fields ...any) (data []byte) {
	for _, field := range fields {
		switch field := field.(type) {
		case int:
			data = append(data, byte(field))
		case uint16:
			data = le.AppendUint16(data, field)
		case uint32:
			data = le.AppendUint32(data, field)
		case uint64:
			data = le.AppendUint64(data, field)
		case string:
			data = append(data, field...)
		default:
			data = append(data, field.([]byte)...)
		}
	}
	return data
}

func message(kind uint16, fields ...any) []byte {
	body := pack(fields...)
	return pack(kind, uint16(len(body)), uint32(0), body)
}

func header(messages ...[]byte) []byte {
	all := slices.Concat(messages...)
	return pack(1, make([]byte, 7), uint32(len(all)), uint32(0), all)
}

var byteType = pack(0x10, 0, 0, 0, uint32(1), uint16(0), uint16(8))

func arrayOf(length, size uint32, base []byte) []byte {
	return pack(0x3a, 0, 0, 0, size, 1, length, base)
}

func stringType(size uint32) []byte { return pack(0x13, 0, 0, 0, size) }

// compoundOf has one member, whose offset must fit the compound's size.
func compoundOf(size uint32, offset any, member []byte) []byte {
	return pack(0x36, 1, 0, 0, size, "m\x00", offset, member)
}

func dataset(datatype []byte, shape []uint64, others ...[]byte) []byte {
	space := pack(2, len(shape), 0, 1)
	for _, length := range shape {
		space = pack(space, length)
	}
	return header(append(others, message(0x01, space), message(0x03, datatype))...)
}

func contiguous(address, size uint64) []byte { return message(0x08, 3, 1, address, size) }

// oneChunk is the layout and the filter of a chunk of bytes at payloadAt.
func oneChunk(filter uint16, size, stored uint64) []byte {
	return pack(message(0x08, 4, 2, 2, 2, 8, size, uint64(1), 1, stored, uint32(0), uint64(payloadAt)),
		message(0x0b, 1, 1, make([]byte, 6), filter, make([]byte, 6)))
}

func group(links ...[]byte) []byte {
	return header(append(links, message(0x02, 0, 0, nowhere, nowhere))...)
}

func softLink(name, target string) []byte {
	return message(0x06, 1, 8, 1, len(name), name, uint16(len(target)), target)
}

// craft writes a file of at least size bytes.
func craft(t *testing.T, object, payload []byte, size int) string {
	objectAt := uint64(payloadAt + len(payload))
	body := pack(payload, object, group(message(0x06, 1, 0, 1, "x", objectAt)))
	size = max(size, payloadAt+len(body))
	path := temporary(t, pack("\x89HDF\r\n\x1a\n", make([]byte, 5), 8, 8, make([]byte, 9), uint64(0), nowhere, uint64(size), nowhere,
		uint64(0), objectAt+uint64(len(object)), make([]byte, 24), body))
	if err := os.Truncate(path, int64(size)); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestLimitsGiveQuickRefusals(t *testing.T) {
	nested := byteType
	for range 33 {
		nested = arrayOf(1, 1, nested)
	}
	var chain [][]byte
	for i := range 17 {
		chain = append(chain, softLink(string(rune('a'+i)), string(rune('b'+i))))
	}
	one, bomb := []uint64{1}, zeros(t, 1<<20)
	whole := func(name string) func(*hdf5.File) error {
		return func(f *hdf5.File) error { return errorOf(f.Read(name)) }
	}
	streamed := func(name, column string) func(*hdf5.File) error {
		return func(f *hdf5.File) error {
			opened, err := f.Table(name)
			if err != nil {
				return err
			}
			return errorOf(read[float64](t, testenv.Options(t, 1), opened, table.Column{Name: column}))
		}
	}
	for _, c := range []struct {
		want            string
		object, payload []byte
		size            int
		// room is what a list may allocate on the way to its limit.
		room uint64
		use  func(*hdf5.File) error
	}{
		{want: "a datatype nested more than 32 deep", object: dataset(nested, one)},
		{want: "more than 32 dimensions", object: dataset(byteType, make([]uint64, 33))},
		{want: "a chain of more than 16", object: group(chain...), use: whole("x/a")},
		{want: "or 256 names", object: group(softLink("a", strings.Repeat("./", 257))), use: whole("x/a")},
		{want: "more than 4096 bytes", object: group(softLink("a", strings.Repeat("n", 4097))), use: whole("x/a")},
		{want: "an object header of more than 64 MiB", object: header(message(0x10, uint64(4096), uint64(64<<20))), size: 65 << 20},
		{want: "more than 131072 messages", object: header(bytes.Repeat(message(0x0d), 1<<17+1)), room: 40 << 20},
		{
			want: "a B-tree more than 32 deep", payload: pack("TREE", 1, 33, make([]byte, 18)),
			object: dataset(byteType, one, message(0x08, 3, 2, 2, uint64(payloadAt), uint32(1), uint32(1))),
		},
		{want: "lies outside it", object: dataset(byteType, []uint64{1 << 50}, contiguous(0, 1<<50))},
		{want: "a dataset takes 0 bytes", object: dataset(byteType, []uint64{1 << 32, 1 << 32}, contiguous(0, 0))},
		{want: "more than 16777216 values", object: dataset(byteType, []uint64{1<<24 + 1}, contiguous(0, 1<<24+1)), size: 17 << 20},
		{want: "more than 256 MiB", object: dataset(stringType(1<<20), []uint64{257}, contiguous(nowhere, 257<<20))},
		{want: "1 MiB of values that were never written", object: dataset(byteType, []uint64{1<<20 + 1}, contiguous(nowhere, 1<<20+1))},
		{want: "more than 134217728 rows were never written", object: dataset(byteType, []uint64{1<<27 + 1}, contiguous(nowhere, 1<<27+1)), use: streamed("/", "x")},
		{want: "a row of more than 1 MiB", object: dataset(compoundOf(1<<20+1, "\x00\x00\x00", byteType), one, contiguous(nowhere, 1<<20+1)), use: streamed("x", "m")},
		{
			want: "more than 65536 columns", use: streamed("x", "m"), room: 40 << 20,
			object: dataset(compoundOf(1<<17, "\x00\x00\x00", arrayOf(256, 1<<17, arrayOf(256, 512, arrayOf(2, 2, byteType)))), one),
		},
		{want: "a chunk of more than 4 GiB", object: dataset(byteType, one, oneChunk(gzip, 1<<32+1, 10))},
		{want: "holding a chunk of more than 256 MiB", object: dataset(byteType, one, oneChunk(gzip, 1<<30, 10))},
		{want: "a chunk of 1073741824 bytes is stored in 10", object: dataset(byteType, one, oneChunk(gzip, 1<<30, 10)), use: streamed("/", "x")},
		{want: "longer than its rows", object: dataset(byteType, one, oneChunk(gzip, 1000, uint64(len(bomb)))), payload: bomb},
		{want: "longer than its rows", object: dataset(byteType, one, oneChunk(lzf, 10, 5)), payload: pack(0, 7, 0xe0, 0xff, 0)},
		{want: "a copy starts before the data", object: dataset(byteType, one, oneChunk(lzf, 10, 4)), payload: pack(0, 7, 0x20, 1)},
		{want: "does not decompress: unexpected EOF", object: dataset(byteType, one, oneChunk(lzf, 10, 3)), payload: pack(9, 7, 7)},
		{want: "its headers and groups overlap", object: header(message(0x10, uint64(4096), uint64(4096)), message(0x10, uint64(4104), uint64(4088))), size: 8192},
		{
			want: "a string of more than 64 MiB", payload: pack(uint32(1<<31), uint64(0), uint32(1)),
			object: dataset(pack(0x19, 1, 0, 0, uint32(16), byteType), one, contiguous(payloadAt, 16)),
		},
	} {
		if c.use == nil {
			c.use = whole("x")
		}
		f := openFile(t, craft(t, c.object, c.payload, c.size))
		var err error
		if size := allocated(func() { err = c.use(f) }); size > max(c.room, 1<<20) {
			t.Errorf("%s: allocated %d bytes", c.want, size)
		}
		wantError(t, err, "file.h5: ", c.want, "; ")
	}
}
