package hdf5_test

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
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

// readEverything reads the start of every column, and returns the first error.
func readEverything(t testing.TB, path string) error {
	names, err := hdf5.Tables(path)
	errs := []error{err}
	for _, name := range names {
		opened, err := hdf5.OpenTable(path, name)
		if err != nil {
			t.Fatalf("%q is listed but does not open: %v", name, err)
		}
		for _, column := range opened.Columns() {
			batches, enough := 0, errors.New("enough")
			sink := pipeline.Consume("Start", func(*pipeline.Binder) pipeline.Kernel {
				return func(*pipeline.Batch) error {
					if batches++; batches > 4 {
						return enough
					}
					return nil
				}
			})
			source := opened.Select(table.Column{Name: "x", From: column.Name})
			if _, err := pipeline.Run(t.Context(), pipeline.Options{Workers: 1, BatchRows: 64}, source, sink); !errors.Is(err, enough) {
				errs = append(errs, err)
			}
		}
	}
	return cmp.Or(errs...)
}

func TestCutFilesAreRefusedWhenOpened(t *testing.T) {
	path := temporary(t, nil)
	for name, start := range map[string]int{"samples.h5": 0, "chunked.h5": 0, "narrow.h5": 1024 + 8} {
		data := contents(t, name)
		for size := len(data) - 1; size >= start; size-- {
			if size > start+120 && (len(data)-size)%101 != 1 {
				continue
			}
			_, err := hdf5.OpenTable(write(t, path, data[:size]), "/")
			wantError(t, err, path+": the file is cut off")
		}
	}
}

func TestRandomDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	path := temporary(t, nil)
	for _, sound := range allFixtures(t) {
		for range 150 {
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
			if size := allocated(func() { _ = readEverything(t, path) }); size > 32<<20 {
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
		{"more rows than bytes", "samples.h5", "36 bytes for 4 rows", func(t *testing.T, data []byte) {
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

// zeros returns a zlib stream of that many.
func zeros(t *testing.T, count int) []byte {
	var stream bytes.Buffer
	w := zlib.NewWriter(&stream)
	if _, err := w.Write(make([]byte, count)); err != nil || w.Close() != nil {
		t.Fatal("cannot compress")
	}
	return stream.Bytes()
}

func FuzzRead(f *testing.F) {
	for _, data := range allFixtures(f) {
		f.Add(data)
	}
	path := temporary(f, nil)
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := readEverything(t, write(t, path, data)); err == nil && !hdf5.Is(bytes.NewReader(data), int64(len(data))) {
			t.Error("read a file that has no signature")
		}
	})
}
