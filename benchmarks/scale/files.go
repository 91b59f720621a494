//go:build linux

package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// sizeOf is the bytes of a file, or of all that are under a folder.
func sizeOf(path string) (bytes int64) {
	_ = filepath.WalkDir(path, func(_ string, entry fs.DirEntry, err error) error { // what is missing has no size
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			bytes += info.Size()
		}
		return err
	})
	return bytes
}

func copyTo(out io.Writer, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.Copy(out, file)
	return err
}

// warm brings a file into the page cache.
func warm(path string) error { return copyTo(io.Discard, path) }

// digests returns the SHA-256 of a file, or of each under a folder, by relative name. A missing path has none.
func digests(root string) (map[string]string, error) {
	sums := map[string]string{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		hash := sha256.New()
		err = copyTo(hash, path)
		sums[path[len(root):]] = fmt.Sprintf("%x", hash.Sum(nil))
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return sums, nil
	}
	return sums, err
}
