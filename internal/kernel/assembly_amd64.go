//go:build !purego

package kernel

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// VBMI2 is not used. It marks the processors, from Ice Lake and Zen 4 on, whose clocks AVX-512 does not slow.
var useAVX512 = useAVX2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VBMI2

//go:noescape
func gatherAVX2(toZ, toW, z, w []float32, members []int32)

//go:noescape
func productsAVX2(z, w []float32) (sum, moment float32)

//go:noescape
func shareAVX2(m *Moments, z, w []float32, perSum, least float32)

//go:noescape
func binAVX2(grid *Grid, bins, z, w, work []float32)

//go:noescape
func convolveAVX2(out []float64, in, taps []float32, scale float64)

//go:noescape
func multiplyAVX2(values, factors []float64)

//go:noescape
func dotAVX2(column []float32, factors []float64) float64

//go:noescape
func sumRowsAVX2(sums *[16]float64, matrix []float32, factors []float64, width int)

//go:noescape
func maxAVX2(x []float32) float32

//go:noescape
func expAVX2(x []float32, shift float32, constants *[9]float32) (sum, squares float32)

//go:noescape
func weightedAVX2(x, factors []float32, start float32) (sum, squares float32)

//go:noescape
func locateAVX2(m *Model, lnV []float32, vectors []Vector, cells []int16, work *Work)

//go:noescape
func lookUpAVX2(m *Model, lnV []float32, vectors []Vector, work *Work) float32

//go:noescape
func evaluateAVX2(d *Distances, first, left, sum []float32, vectors []Vector, cells []int16)

//go:noescape
func fetchAVX2(start unsafe.Pointer, bytes uintptr)

//go:noescape
func locateAVX512(m *Model, lnV []float32, vectors []Vector, cells []int16, work *Work)

//go:noescape
func lookUpAVX512(m *Model, lnV []float32, vectors []Vector, work *Work) float32

//go:noescape
func expAVX512(x []float32, shift float32, constants *[9]float32) (sum, squares float32)
