package hdf5

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// file is an open HDF5 file. Only read and readInto are safe for concurrent use. Its errors leave out the path.
type file struct {
	superblock
	handle *os.File
	stat   fs.FileInfo

	objects map[uint64]outcome[*object]
	groups  map[*object]outcome[[]link]
	// readOnce is for headers, groups and attributes.
	readOnce reader
	// inNamedType is set while the named type of a dataset is being read.
	inNamedType bool
}

// outcome remembers a parse, failed or not, so that nothing is parsed twice.
type outcome[T any] struct {
	value T
	err   error
}

func openFile(path string) (*file, error) {
	// Opening a pipe would wait for its writer.
	if stat, err := os.Stat(path); err == nil && !stat.Mode().IsRegular() {
		return nil, errors.New("not a regular file; HDF5 cannot be read from a folder or a pipe")
	}
	handle, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	f := &file{handle: handle, objects: map[uint64]outcome[*object]{}, groups: map[*object]outcome[[]link]{}}
	if f.stat, err = handle.Stat(); err == nil {
		f.superblock, err = readSuperblock(handle, f.stat.Size())
	}
	if err != nil {
		f.close()
		return nil, withoutPath(err)
	}
	f.readOnce = f.newReader("its headers and groups")
	return f, nil
}

func (f *file) close() { f.handle.Close() }

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// checkExtent must pass before anything is allocated for size bytes at address.
func (s *superblock) checkExtent(what string, address, size uint64) error {
	if address > s.end || size > s.end-address {
		return damaged("%s of %d bytes at address %d lies outside it", what, size, address)
	}
	return nil
}

// readInto fills buffer from an extent that has been checked.
func (f *file) readInto(buffer []byte, address uint64) error {
	_, err := f.handle.ReadAt(buffer, f.base+int64(address))
	if errors.Is(err, io.EOF) {
		return cutOff("it shrank while it was being read")
	}
	return withoutPath(err)
}

// read returns a cursor over a structure of the file.
func (f *file) read(what string, address, size uint64) (*cursor, error) {
	if err := f.checkExtent(what, address, size); err != nil {
		return nil, err
	}
	if size > maxStructureBytes {
		return nil, unsupported("%s of more than %d MiB", what, maxStructureBytes>>20)
	}
	data := make([]byte, size)
	if err := f.readInto(data, address); err != nil {
		return nil, err
	}
	return f.cursor(what, data), nil
}

// newReader is for structures that are read once each. In a sound file these do not
// overlap, so its size bounds the time and the memory that all of them can take.
func (f *file) newReader(structures string) reader {
	var total uint64
	return func(what string, address, size uint64) (*cursor, error) {
		if err := f.checkExtent(what, address, size); err != nil {
			return nil, err
		}
		if total += size; total > f.end {
			return nil, damaged("%s overlap", structures)
		}
		return f.read(what, address, size)
	}
}
