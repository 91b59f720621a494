// Package atomicfile writes files and folders that appear whole or not at all.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
	"regexp"

	"github.com/sirenflow/sirenflow/internal/disk"
)

// partialName is a hidden sibling of path, so that the rename stays on one file system.
func partialName(path string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".partial-"+rand.Text()[:8])
}

// Write gives path the bytes that fill writes. If anything fails, path is left as it was.
func Write(path string, fill func(io.Writer) error) error {
	file, err := disk.OpenFile(partialName(path), os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return disk.Failure(path, err)
	}
	// Both do nothing once the file is in place.
	defer os.Remove(file.Name())
	defer file.Abandon()
	buffered := bufio.NewWriterSize(namedWriter{file, path}, 1<<18)
	if err := fill(buffered); err != nil {
		return err
	}
	if err := buffered.Flush(); err != nil {
		return err
	}
	for _, step := range []func() error{file.Sync, file.Close, func() error { return disk.Rename(file.Name(), path) }} {
		if err := step(); err != nil {
			return disk.Failure(path, err)
		}
	}
	return nil
}

// namedWriter reports failures under the name that the user knows.
type namedWriter struct {
	file *disk.File
	path string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	return n, disk.Failure(w.path, err)
}

// leftover matches what partialName names, and the folders where plans spill.
var leftover = regexp.MustCompile(`^\.(.+\.partial-[A-Z2-7]{8}|spill-[0-9]+)$`)

// Sweep deletes the partial files and the spills that killed runs left in dir.
// The caller holds the [disk.Lock] of dir. What cannot be deleted is left.
func Sweep(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if leftover.MatchString(entry.Name()) {
			os.RemoveAll(filepath.Join(dir, entry.Name()))
		}
	}
}
