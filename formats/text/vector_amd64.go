//go:build !purego

package text

import "golang.org/x/sys/cpu"

var vectorized = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasPOPCNT

// findFieldsVector is [findFieldsPortable] for size > 0.
//
//go:noescape
func findFieldsVector(starts *fieldStarts, text *byte, size int, ends *[4]byte, runs uint64) int

// hasLoneCRVector looks at that many blocks, and at one byte after them.
//
//go:noescape
func hasLoneCRVector(text *byte, blocks int) bool

// convertPlain is [quickNumber] without exponents for one field of each row, given
// starts from that field on. It lists in w.left the rows that it leaves undone, and counts them.
//
//go:noescape
func convertPlain(w *window, text *byte, starts *uint16, values *int64, rows int) int
