// Package disk is the one way to write stored and scratch data: its errors name
// the file and the remedy, and tests can make any operation fail.
package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
)

var injected atomic.Pointer[func(op, path string) error]

// Inject is for tests. Until restore is called, fault is asked before each
// "create" (any opening for writing), "write", "truncate", "sync", "close",
// "rename" and "mkdir", from any goroutine, and its error is the operation's.
// A write that fails leaves half of its bytes, as on a full disk.
func Inject(fault func(op, path string) error) (restore func()) {
	previous := injected.Swap(&fault)
	return func() { injected.Store(previous) }
}

func fault(op, path string) error {
	if fault := injected.Load(); fault != nil {
		return (*fault)(op, path)
	}
	return nil
}

// do runs one operation that changes the disk.
func do(op, path string, operation func() error) error {
	err := fault(op, path)
	if err == nil {
		err = operation()
	}
	return Failure(path, err)
}

// WriteError is a failure of the disk, and not of the data that was going there.
type WriteError struct {
	Path  string
	Cause error
}

func (e *WriteError) Error() string {
	text := fmt.Sprintf("%s: cannot write: %v", e.Path, e.Cause)
	if isFull(e.Cause) {
		text += "; free some space, or choose another disk with --out, and run again"
	}
	return text
}

func (e *WriteError) Unwrap() error { return e.Cause }

// Failure reports err as a failure to write path, in place of any file that it
// names already. It returns nil for nil.
func Failure(path string, err error) error {
	if err == nil {
		return nil
	}
	if named, ok := errors.AsType[*WriteError](err); ok {
		err = named.Cause
	} else if named, ok := errors.AsType[*fs.PathError](err); ok {
		err = named.Err
	} else if named, ok := errors.AsType[*os.LinkError](err); ok {
		err = named.Err
	}
	return &WriteError{path, err}
}

// File is an open file, whose methods are those of [os.File].
type File struct {
	file     *os.File
	writable bool
	closed   atomic.Bool
}

// OpenFile opens path with the flags of [os.OpenFile].
func OpenFile(path string, flag int) (*File, error) {
	f := &File{writable: flag&(os.O_WRONLY|os.O_RDWR) != 0}
	open := func() (err error) {
		f.file, err = os.OpenFile(path, flag, 0o666)
		return err
	}
	var err error
	if f.writable {
		err = do("create", path, open)
	} else {
		err = readFailure(path, open())
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

func readFailure(path string, err error) error {
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s: cannot read: %w", path, named.Err)
	}
	return err
}

// Name is the path that was opened.
func (f *File) Name() string { return f.file.Name() }

// Write writes at the current position.
func (f *File) Write(p []byte) (int, error) { return f.write(p, f.file.Write) }

// WriteAt writes at an offset in bytes.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	return f.write(p, func(p []byte) (int, error) { return f.file.WriteAt(p, offset) })
}

func (f *File) write(p []byte, write func([]byte) (int, error)) (int, error) {
	if err := fault("write", f.Name()); err != nil {
		n, _ := write(p[:len(p)/2])
		return n, Failure(f.Name(), err)
	}
	n, err := write(p)
	return n, Failure(f.Name(), err)
}

// ReadAt reads at an offset in bytes, and returns [io.EOF] if the file ends first.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.file.ReadAt(p, offset)
	return n, readFailure(f.Name(), err)
}

var _ io.WriteSeeker = (*File)(nil)

// Seek sets the position of the next Write.
func (f *File) Seek(offset int64, whence int) (int64, error) {
	position, err := f.file.Seek(offset, whence)
	return position, Failure(f.Name(), err)
}

// Truncate sets the size in bytes.
func (f *File) Truncate(size int64) error {
	return do("truncate", f.Name(), func() error { return f.file.Truncate(size) })
}

// Sync returns once what was written would outlast a power cut.
func (f *File) Sync() error { return do("sync", f.Name(), f.file.Sync) }

// Close reports a write that failed late, as on network disks. Further calls do nothing.
func (f *File) Close() error {
	if f.closed.Swap(true) {
		return nil
	}
	err := f.file.Close()
	if !f.writable {
		return nil
	}
	return do("close", f.Name(), func() error { return err })
}

// Abandon closes a file whose content no longer matters. It does nothing after Close.
func (f *File) Abandon() {
	if !f.closed.Swap(true) {
		f.file.Close()
	}
}

// Rename moves a file or folder, in place of any file that is there.
func Rename(from, to string) error {
	return do("rename", to, func() error { return os.Rename(from, to) })
}

// Mkdir makes a folder and its parents, unless they exist.
func Mkdir(path string) error {
	return do("mkdir", path, func() error { return os.MkdirAll(path, 0o777) })
}
