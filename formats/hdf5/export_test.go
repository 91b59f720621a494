package hdf5

import "testing"

// SkipChecksums lets damaged metadata through to its parsers, until the test ends.
func SkipChecksums(t testing.TB) {
	skipChecksums = true
	t.Cleanup(func() { skipChecksums = false })
}
