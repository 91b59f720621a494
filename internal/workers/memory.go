package workers

import "cmp"

const (
	defaultMemory = 2 << 30
	leastMemory   = 1 << 20
)

// Memory is the budget in bytes that a setting asks for, 0 being the engine's default.
func Memory(setting int64) int64 { return cmp.Or(setting, defaultMemory) }

// Share is one of several equal parts of a budget, but no less than a plan needs.
func Share(setting, parts int64) int64 {
	return max(Memory(setting)/parts, min(Memory(setting), leastMemory))
}
