package fits

import "fmt"

// The limits lie far above what real files need. A map that is mostly zeros packs
// as tightly as a gzip bomb, so they bound what is read and held, not the ratio.
const (
	maxHeaderBlocks = 4096
	maxFillerBytes  = 1 << 20

	// maxDataBytes keeps sums of sizes and offsets from overflowing.
	maxDataBytes = 1 << 60
	// maxInflation is the most that deflate can pack into a byte.
	maxInflation = 1032

	// The finest maps of the whole sky that are streamed, and that are held to reorder them from RING.
	maxNestedOrder = 14
	maxRingOrder   = 12
	// maxHeldCells is those of nside 2048, and bounds a map that is held with its cells.
	maxHeldCells = 12 << 22
)

// checkSize refuses a map that is too large, before any of it is read.
func (m *MapFile) checkSize(cells int64, held bool) error {
	finest := maxNestedOrder
	if m.ordering == Ring {
		finest = maxRingOrder
	}
	switch {
	case (held || m.index != nil) && cells > maxHeldCells:
		return fmt.Errorf("%s: %d cells, above the limit of %d (nside 2048) for a map that is held in memory; lower its resolution", m.Path, cells, maxHeldCells)
	case m.index == nil && m.Order > finest:
		return fmt.Errorf("%s: nside %d, above the limit of %d for a %s map; lower its resolution", m.Path, 1<<m.Order, 1<<finest, m.ordering)
	}
	return nil
}
