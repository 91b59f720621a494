package paths

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// A Stamp changes whenever a file is written.
type Stamp struct {
	Bytes int64
	// Modified is in nanoseconds since 1970.
	Modified int64
}

// StampOf returns the stamp of a file.
func StampOf(info fs.FileInfo) Stamp { return Stamp{info.Size(), info.ModTime().UnixNano()} }

// Check refuses a file that no longer has the stamp.
func (s Stamp) Check(path string) error {
	info, err := StatFile(path)
	if err == nil && StampOf(info) != s {
		return fmt.Errorf("%s: the file changed while it was in use; try again once it is complete", path)
	}
	return err
}

// SumEnds identifies a file by its stamp and by both its ends, which are at
// most 64 KiB and, but for tiny files, 0.4 % of it.
func SumEnds(path string) (Checksum, error) {
	file, err := os.Open(path)
	if err != nil {
		return Checksum{}, Explain(path, err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return Checksum{}, Explain(path, err)
	}
	stamp, hash := StampOf(info), sha256.New()
	fmt.Fprintln(hash, stamp.Bytes, stamp.Modified)
	end := min(max(stamp.Bytes/512, 64), 32<<10, stamp.Bytes)
	for _, start := range []int64{0, stamp.Bytes - end} {
		if _, err := io.CopyN(hash, io.NewSectionReader(file, start, end), end); err != nil {
			return Checksum{}, Explain(path, err)
		}
	}
	return Checksum{
		Name: filepath.Base(path), Bytes: stamp.Bytes, SHA256: hex.EncodeToString(hash.Sum(nil)),
		Covers: fmt.Sprintf("size, modification time and %d bytes at each end", end),
	}, nil
}

func canonical(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}
