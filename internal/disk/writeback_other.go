//go:build !linux

package disk

// StartSync does nothing on this system.
func (f *File) StartSync(offset, bytes int64) {}
