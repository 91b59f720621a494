//go:build unix

package paths

import (
	"io/fs"
	"syscall"
)

// Identity is equal for two paths to one file or folder, whatever links lie between.
func Identity(path string, info fs.FileInfo) any {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && stat.Ino != 0 {
		// Some network and FUSE disks repeat their numbers, which the stamp makes harmless.
		return struct {
			device, inode any
			stamp         Stamp
		}{stat.Dev, stat.Ino, StampOf(info)}
	}
	return canonical(path)
}
