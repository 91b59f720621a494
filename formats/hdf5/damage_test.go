package hdf5_test

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/formats/hdf5"
)

var le = binary.LittleEndian

func allFixtures(t testing.TB) (files [][]byte) {
	paths, err := filepath.Glob(fixture("*.h5"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no fixtures: %v", err)
	}
	for _, path := range paths {
		files = append(files, contents(t, filepath.Base(path)))
	}
	return files
}

func TestCutFilesAreRefusedWhenOpened(t *testing.T) {
	path := temporary(t, nil)
	for name, start := range map[string]int{"samples.h5": 0, "indices.h5": 0, "narrow.h5": 1024 + 8} {
		data := contents(t, name)
		for size := len(data) - 1; size >= start; size-- {
			if size > start+120 && (len(data)-size)%211 != 1 {
				continue
			}
			_, err := hdf5.OpenTable(write(t, path, data[:size]), "/")
			wantError(t, err, path+": the file is cut off")
		}
	}
}

func TestRandomDamage(t *testing.T) {
	hdf5.SkipChecksums(t)
	random := rand.New(rand.NewPCG(1, 2))
	path := temporary(t, nil)
	for _, sound := range allFixtures(t) {
		for range 40 {
			data := slices.Clone(sound)
			for range 1 + random.IntN(6) {
				// Most zeros are padding, so aim just after a byte that is not.
				at := random.IntN(len(data))
				for at > 0 && data[at] == 0 {
					at--
				}
				at = min(at+random.IntN(4), len(data)-1)
				data[at] = []byte{0, 0xff, data[at] + 1, byte(random.Uint32())}[random.IntN(4)]
			}
			write(t, path, data)
			if size := allocated(func() { _ = readEverything(t, path) }); size > 64<<20 {
				t.Fatalf("a file of %d bytes allocated %d", len(data), size)
			}
		}
	}
}

// after returns the offset that follows the first occurrence of a pattern.
func after(t *testing.T, data []byte, pattern string) int {
	t.Helper()
	at := bytes.Index(data, []byte(pattern))
	if at < 0 {
		t.Fatalf("the fixture lacks %q", pattern)
	}
	return at + len(pattern)
}

func TestParticularDamage(t *testing.T) {
	// From the end of a node's signature, kind and level to its first key, and the size of a chunk's entry.
	const toKeys, entry = 18, 32
	for _, c := range []struct {
		name, file, want string
		spoil            func(t *testing.T, data []byte)
	}{
		{"line endings", "samples.h5", "converts line endings", func(_ *testing.T, data []byte) {
			copy(data[4:], data[5:])
		}},
		{"chunk tree in a circle", "chunked.h5", "B-tree node", func(t *testing.T, data []byte) {
			at := after(t, data, "TREE\x01\x01")
			le.PutUint64(data[at+toKeys+24:], uint64(at-6))
		}},
		{"group tree in a circle", "chunked.h5", "B-tree node", func(t *testing.T, data []byte) {
			at := after(t, data, "TREE\x00\x01")
			le.PutUint64(data[at+toKeys+8:], uint64(at-6))
		}},
		{"node reached twice", "chunked.h5", "a chunk that starts after row", func(t *testing.T, data []byte) {
			at := after(t, data, "TREE\x01\x01") + toKeys
			copy(data[at+entry+24:], data[at+24:at+entry])
		}},
		{"continuation in a circle", "unchunked.h5", "continues in a circle", func(t *testing.T, data []byte) {
			at := after(t, data, "\x10\x00\x10\x00\x00\x00\x00\x00")
			le.PutUint64(data[at:], uint64(at-8))
			le.PutUint64(data[at+8:], 24)
		}},
		{"heap of any size", "samples.h5", "lies outside it", func(t *testing.T, data []byte) {
			le.PutUint64(data[after(t, data, "HEAP")+4:], 1<<62)
		}},
		{"more rows than bytes", "samples.h5", "36 bytes for 4 values", func(t *testing.T, data []byte) {
			at := after(t, data, "\x01\x01\x01\x00\x00\x00\x00\x00\x03") - 1
			data[at], data[at+8] = 4, 4
		}},
		{"checksum", "chunked.h5", "fails its fletcher32 checksum", func(t *testing.T, data []byte) {
			data[after(t, data, "\x07\x00\x00\x00\x07\x00\x0e")-6]++ // the last chunk of "odd"
		}},
		{"gzip data", "narrow.h5", "does not decompress", func(t *testing.T, data []byte) {
			data[after(t, data, "\x78\x5e")+20]++
		}},
		{"gzip bomb", "narrow.h5", "longer than its rows", func(t *testing.T, data []byte) {
			copy(data[after(t, data, "\x78\x5e")-2:], zeros(t, 10000))
		}},
		{"short gzip chunk", "narrow.h5", "has 10 bytes instead of 56", func(t *testing.T, data []byte) {
			copy(data[after(t, data, "\x78\x5e")-2:], zeros(t, 10))
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			data := contents(t, c.file)
			c.spoil(t, data)
			wantError(t, readEverything(t, temporary(t, data)), "file.h5: ", "the file is damaged", c.want)
		})
	}
}

func TestEveryStructuresChecksumIsVerified(t *testing.T) {
	for file, signatures := range map[string][]string{
		"ordered.h5":   {"\x89HDF\r\n\x1a\n", "OHDR", "FRHP", "FHIB", "FHDB", "BTHD", "BTLF"},
		"continued.h5": {"OCHK"},
		"pages.h5":     {"FAHD", "FADB", "EAHD", "EAIB", "EASB", "EADB", "BTIN"},
	} {
		for _, signature := range signatures {
			data := contents(t, file)
			data[after(t, data, signature)+6]++
			wantError(t, readEverything(t, temporary(t, data)), "the file is damaged", "fails its checksum")
		}
	}
}

func TestFileLeftOpenByItsWriterIsRefused(t *testing.T) {
	const flagsAt = 11
	hdf5.SkipChecksums(t)
	data := contents(t, "indices.h5")
	data[flagsAt] = 1
	wantError(t, readEverything(t, temporary(t, data)), "its writer never closed it")
}

// zeros returns a zlib stream of that many.
func zeros(t *testing.T, count int) []byte {
	var stream bytes.Buffer
	w := zlib.NewWriter(&stream)
	if _, err := w.Write(make([]byte, count)); err != nil || w.Close() != nil {
		t.Fatal("cannot compress")
	}
	return stream.Bytes()
}
