// Package atomicfile writes files and folders that appear whole or not at all.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// partialName is a hidden sibling of path, so that the rename stays on one file system.
func partialName(path string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".partial-"+rand.Text()[:8])
}

// Write gives path the bytes that fill writes. If anything fails, path is left as it was.
func Write(path string, fill func(io.Writer) error) error {
	file, err := os.OpenFile(partialName(path), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return writeError(path, err)
	}
	// Both fail harmlessly once the file is in place.
	defer os.Remove(file.Name())
	defer file.Close()
	buffered := bufio.NewWriterSize(namedWriter{file, path}, 1<<18)
	if err := fill(buffered); err != nil {
		return err
	}
	if err := buffered.Flush(); err != nil {
		return err
	}
	for _, step := range []func() error{file.Sync, file.Close, func() error { return os.Rename(file.Name(), path) }} {
		if err := step(); err != nil {
			return writeError(path, err)
		}
	}
	return nil
}

// WriteDir makes path the folder that fill fills, in place of any that is
// there. If anything fails, path is left as it was.
func WriteDir(path string, fill func(dir string) error) error {
	partial, old := partialName(path), partialName(path)
	if err := os.Mkdir(partial, 0o777); err != nil {
		return writeError(path, err)
	}
	defer os.RemoveAll(partial)
	if err := fill(partial); err != nil {
		return err
	}
	if err := os.Rename(path, old); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return writeError(path, err)
	}
	if err := os.Rename(partial, path); err != nil {
		_ = os.Rename(old, path) // there may have been none
		return writeError(path, err)
	}
	return os.RemoveAll(old)
}

// namedWriter reports failures under the name that the user knows.
type namedWriter struct {
	file *os.File
	path string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	if err != nil {
		err = writeError(w.path, err)
	}
	return n, err
}

func writeError(path string, err error) error {
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return fmt.Errorf("%s: cannot write: %w", path, err)
}
