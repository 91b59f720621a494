//go:build !unix

package paths

import "io/fs"

// Identity is equal for two paths to one file or folder, whatever symbolic links lie between.
func Identity(path string, _ fs.FileInfo) any { return canonical(path) }
