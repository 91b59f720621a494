package prior

import "testing"

func set[T any](t testing.TB, target *T, value T) {
	before := *target
	*target = value
	t.Cleanup(func() { *target = before })
}

// UseSmallParts gives a small prior many checkpoints.
func UseSmallParts(t testing.TB, rows, samples int64) {
	set(t, &stretchRows, rows)
	set(t, &partSamples, samples)
	set(t, &missingSamples, 233)
}

func CheckQuicklyFrom(t testing.TB, bytes int64) { set(t, &quickBytes, bytes) }

func JudgeRoomBy(t testing.TB, need func(dir string, bytes int64, what, remedy string) error) {
	set(t, &needRoom, need)
}
