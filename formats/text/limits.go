package text

import (
	"errors"
	"fmt"
	"io"
)

// The limits lie far above what real tables need, and bound the time and memory that any other file takes.
const (
	maxLineBytes = 1 << 20
	maxColumns   = 10_000

	// The first row must come within both of these.
	maxHeadBytes = 4 << 20
	maxHeadLine  = 100_000

	// Tables of measurements shrink to a tenth or so. Up to freeBytes, any ratio is harmless.
	maxInflation = 250
	freeBytes    = 64 << 20
)

var errInflation = fmt.Errorf("unpacks to more than the limit of %d times its size, as no real table does; if it is sound, run gunzip on it first", maxInflation)

// boundedInflater refuses gzip data that unpack to too much.
type boundedInflater struct {
	io.Reader
	packed   *countingReader
	unpacked int64
}

func (r *boundedInflater) Read(p []byte) (int, error) {
	if r.unpacked > max(freeBytes, maxInflation*r.packed.count) {
		return 0, errInflation
	}
	n, err := r.Reader.Read(p)
	r.unpacked += int64(n)
	return n, err
}

var errLongHead = errors.New("no table starts within the limit of 4 MiB and 100,000 lines; remove the comments and blank lines above it")

// checkWidth comes before the search for the header, whose work grows with the fields.
func (h *head) checkWidth() error {
	for _, line := range h.lines {
		if len(line.text) < maxColumns {
			continue
		}
		if fields := len(h.alone(line).fields); fields > maxColumns {
			return fmt.Errorf("%s: line %d: %d fields, above the limit of 10,000 columns; a table has one row on each line", h.path, line.line, fields)
		}
	}
	return nil
}
