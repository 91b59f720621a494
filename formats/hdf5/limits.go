package hdf5

// The limits that docs/hdf5.md states.
const (
	maxPathBytes = 4096
	maxSoftLinks = 16
	// maxLinkSteps bounds the names in the targets of the soft links on one path.
	maxLinkSteps = 256

	// maxStructureBytes is for one object's header, or one block of a heap or an index.
	maxStructureBytes = 64 << 20
	maxMessages       = 1 << 17
	maxTypeDepth      = 32
	maxRank           = 32
	maxTreeDepth      = 32

	maxRowBytes  = 1 << 20
	maxColumns   = 1 << 16
	maxNameBytes = 4 << 20 // of all a table's columns
	// An array in a row gives a column for each element, unless it has more than this.
	maxArrayColumns = 256
	maxChunkBytes   = 4 << 30
	// Unwritten rows take no space, so the file's size does not bound them.
	maxUnwrittenRows = 1 << 27

	// These are for what is read whole.
	maxValues         = 1 << 24
	maxValueBytes     = 256 << 20
	maxUnwrittenBytes = 1 << 20
)
