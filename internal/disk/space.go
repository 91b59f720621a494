package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
)

// Free returns the bytes that this user may still write to the disk of dir,
// which need not exist yet.
func Free(dir string) (int64, error) {
	for {
		bytes, err := free(dir)
		if parent := filepath.Dir(dir); errors.Is(err, fs.ErrNotExist) && parent != dir {
			dir = parent
			continue
		}
		return bytes, err
	}
}

// Need refuses if the disk of dir has no room for that many more bytes. What
// names the work, as in "the prior". A disk that does not tell its size passes.
func Need(dir string, bytes int64, what, remedy string) error {
	if free, err := Free(dir); err == nil && bytes > free {
		return fmt.Errorf("%s: %s needs about %s of disk and %s is free; %s", dir, what, Size(bytes), Size(free), remedy)
	}
	return nil
}

// Size words a number of bytes in decimal units, as in "1.2 GB".
func Size(bytes int64) string {
	if bytes < 1000 {
		return fmt.Sprintf("%d B", bytes)
	}
	size, units := float64(bytes)/1000, "kMGTPE"
	for size >= 999.5 {
		size, units = size/1000, units[1:]
	}
	if size < 9.95 {
		return fmt.Sprintf("%.1f %cB", size, units[0])
	}
	return fmt.Sprintf("%.0f %cB", size, units[0])
}
