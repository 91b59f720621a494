//go:build !linux

package disk

import "os"

// StartSync does nothing on this system.
func (f *File) StartSync(offset, bytes int64) {}

// Forget does nothing on this system.
func Forget(file *os.File, offset, bytes int64) {}
