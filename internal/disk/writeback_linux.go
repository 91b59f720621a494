package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// StartSync has the system begin to store some bytes that were written, so that
// [File.Sync] has less to wait for. It is only a hint: Sync reports any failure.
func (f *File) StartSync(offset, bytes int64) {
	if raw, err := f.file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SyncFileRange(int(fd), offset, bytes, unix.SYNC_FILE_RANGE_WRITE) })
	}
}

// Forget lets the system reuse the memory in which it caches some bytes of a file. It is only a hint.
func Forget(file *os.File, offset, bytes int64) {
	_ = unix.Fadvise(int(file.Fd()), offset, bytes, unix.FADV_DONTNEED)
}
