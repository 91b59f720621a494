// Package paths finds and identifies input files, with errors worded for users.
package paths

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Explain words a failure to open or read path.
func Explain(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w; check the path", path, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

// StatFile describes a regular file. Inputs are read more than once, so a pipe will not do.
func StatFile(path string) (fs.FileInfo, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, Explain(path, err)
	case info.IsDir():
		return nil, fmt.Errorf("%s: is a folder; name a file in it, or several with a pattern such as *.parquet", path)
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s: is not a regular file; save its content to one first", path)
	}
	return info, nil
}

// Resolve makes path relative to dir, unless it is absolute.
func Resolve(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// Expand lists, in order, the files that a path or pattern relative to dir
// stands for. The name of dir is never taken as a pattern.
func Expand(dir, pattern string) ([]string, error) {
	literal := Resolve(dir, pattern)
	if _, err := os.Lstat(literal); err == nil || !strings.ContainsAny(pattern, "*?[") {
		return []string{literal}, nil
	}
	escaped := strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]").Replace(dir)
	matches, err := filepath.Glob(Resolve(escaped, pattern))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", literal, err)
	}
	if len(matches) == 0 && strings.Contains(pattern, "**") {
		return nil, fmt.Errorf("%s: no file matches, and ** does not recurse; name a catalogue's folder to read all that is below it", literal)
	}
	if len(matches) == 0 {
		return nil, fmt.Errorf("%s: no file matches; check the pattern", literal)
	}
	return matches, nil
}

// A Checksum identifies the content of a file.
type Checksum struct {
	Name   string `json:"name"`
	Bytes  int64  `json:"bytes"`
	SHA256 string `json:"sha256"`
	// Covers says what SHA256 is the digest of, if not of the whole file.
	Covers string `json:"covers,omitempty"`
}

// Sum reads a file for its checksum. The name is kept without its folder.
func Sum(ctx context.Context, path string) (Checksum, error) {
	file, err := os.Open(path)
	if err != nil {
		return Checksum{}, Explain(path, err)
	}
	defer file.Close()
	sum, hash := Checksum{Name: filepath.Base(path)}, sha256.New()
	for ctx.Err() == nil {
		n, err := io.CopyN(hash, file, 16<<20)
		if sum.Bytes += n; errors.Is(err, io.EOF) {
			sum.SHA256 = hex.EncodeToString(hash.Sum(nil))
			return sum, nil
		} else if err != nil {
			return Checksum{}, Explain(path, err)
		}
	}
	return Checksum{}, context.Cause(ctx)
}
