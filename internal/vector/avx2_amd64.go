//go:build !purego

package vector

import "golang.org/x/sys/cpu"

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// Each takes whole vectors, and at least one. Those that return a count stop at a vector that they cannot do.

//go:noescape
func runAVX2(values []int64) int

//go:noescape
func rangeAVX2(values []float64, highest, lowest float64) (low, high float64, anyNaN bool)

//go:noescape
func subtractAVX2(x []float64, from, low, high float64)

//go:noescape
func expsAVX2(out, x []float64, slope, origin float64, operands *[len(expOperands)][lanes]float64) (done int)

//go:noescape
func densitiesAVX2(densities []float64, r *recurrence)

//go:noescape
func placeAVX2(nodes, weights []float64, l *Lattice, scale float64)

//go:noescape
func octavesAVX2(out, x []float64, cells *[octaves << cellBits]Cubic, perTop float64) (done int)

//go:noescape
func locateAVX2(points *located, c *ladderOperands, x, y, weights []float64)

//go:noescape
func scatterAVX2(points *located, count int, levels [][]float64, table []float64, rowBytes int)

//go:noescape
func coarsenAVX2(coarse, fine []float64, rowBytes int)

//go:noescape
func histogramAVX2(cells [][4]float64, x, weights []float64, origin, perStep, last float64)

//go:noescape
func evenAVX2(x, weights []float64, least, tolerance float64) (even, sameOctave uint64)

//go:noescape
func narrowAVX2(out []float32, columns int, in []float64, width int)

//go:noescape
func widenAVX2(out []float64, in []float32)

//go:noescape
func interpolateAVX2(out, x, values []float64, perStep, first, count float64) (done int)
