//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

//go:noescape
func linesAVX2(t *Table, x, first, second []float32)

//go:noescape
func addMassesAVX2(m *MassTables, lnM1, lnM2, lnScale, base, sum []float32, unresolved []uint8)

//go:noescape
func maxAVX2(x []float32) float32

//go:noescape
func expAVX2(x []float32, shift float32) (sum, squares float64)

//go:noescape
func convolveAVX2(out, in, taps []float64)

//go:noescape
func sumRowsAVX2(sums *[Stride]float64, matrix []float32, factors []float64, width int)
