//go:build !amd64 || purego

package kernel

const useAVX2 = false

// These are never called. They let the dispatch compile everywhere.
var (
	linesAVX2     = linesGo
	addMassesAVX2 = addMassesGo
	maxAVX2       = maxGo
	expAVX2       = expGo
	convolveAVX2  = convolveGo
	sumRowsAVX2   func(*[Stride]float64, []float32, []float64, int)
)
