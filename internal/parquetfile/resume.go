package parquetfile

import (
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/workdir"
)

// Resume continues a file at a mark, and drops whatever follows it; the zero mark
// starts afresh. Nothing was synced, so it reads all that it keeps, and wraps
// [workdir.ErrLost] if that is not what was written. 0 workers are one for each core.
//
// The writer also keeps a sidecar, path+".groups", which is the caller's to delete.
func Resume(path string, layout Layout, mark Mark, workers int) (*Writer, error) {
	layout, err := layout.resolve()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	w := new(Writer)
	if err := w.reopen(path, layout, mark); err != nil {
		w.closeFiles()
		return nil, err
	}
	w.start(workers)
	return w, nil
}

func (w *Writer) reopen(path string, layout Layout, mark Mark) (err error) {
	if w.file, err = disk.OpenFile(path, os.O_RDWR|os.O_CREATE); err != nil {
		return err
	}
	if w.sidecar, err = disk.OpenFile(path+".groups", os.O_RDWR|os.O_CREATE); err != nil {
		return err
	}
	w.out = newOutput(path, layout, &eagerFile{w.file, mark.Bytes, mark.Bytes}, w.sidecar)
	if mark != (Mark{}) {
		if err := w.verify(mark); err != nil {
			return err
		}
		w.out.at = mark
	}
	if err := cut(w.file, mark.Bytes); err != nil {
		return err
	}
	return cut(w.sidecar, mark.GroupsBytes)
}

// An eagerFile has the disk store the earlier parts of a file while the later are made.
type eagerFile struct {
	*disk.File
	started, end int64 // bytes
}

func (f *eagerFile) Write(p []byte) (int, error) {
	const stride = 8 << 20
	n, err := f.File.Write(p)
	f.end += int64(n)
	// The last part is left out, since a write to memory that is being stored may have to wait.
	if whole := f.end / stride * stride; whole > f.started {
		f.StartSync(f.started, whole-f.started)
		f.started = whole
	}
	return n, err
}

// verify also brings the running checksum up to the mark.
func (w *Writer) verify(mark Mark) error {
	if mark.LayoutCRC != w.out.at.LayoutCRC || mark.Bytes < 0 || mark.GroupsBytes < 0 {
		return lost(w.out.name)
	}
	described, buffer := crc32.NewIEEE(), make([]byte, 256<<10)
	groupsBytes, err := io.CopyBuffer(described, io.NewSectionReader(w.sidecar, 0, mark.GroupsBytes), buffer)
	if err != nil {
		return err
	}
	bytes, err := io.CopyBuffer(w.out.hash, io.NewSectionReader(w.file, 0, mark.Bytes), buffer)
	if err != nil {
		return err
	}
	if groupsBytes != mark.GroupsBytes || described.Sum32() != mark.GroupsCRC || bytes != mark.Bytes || w.out.mark().SHA256 != mark.SHA256 {
		return lost(w.out.name)
	}
	return nil
}

func cut(file *disk.File, bytes int64) error {
	if err := file.Truncate(bytes); err != nil {
		return err
	}
	_, err := file.Seek(bytes, io.SeekStart)
	return err
}

func lost(path string) error { return fmt.Errorf("%s: %w", path, workdir.ErrLost) }
