//go:build !amd64 || purego

package text

var vectorized = false

func findFieldsVector(*fieldStarts, *byte, int, *[4]byte, uint64) int {
	panic("no vector instructions")
}

func hasLoneCRVector(*byte, int) bool { panic("no vector instructions") }

func convertPlain(*window, *byte, *uint16, *int64, int) int { panic("no vector instructions") }
