//go:build !amd64 || purego

package kernel

import "unsafe"

const useAVX2, useAVX512 = false, false

// These are never called. They let the dispatch compile everywhere.
var (
	locateAVX512 func(m *Model, lnV []float32, vectors []Vector, cells []int16, work *Work)
	lookUpAVX512 func(m *Model, lnV []float32, vectors []Vector, work *Work) float32
	expAVX512    func(x []float32, shift float32, constants *[9]float32) (sum, squares float32)
	fetchAVX2    func(start unsafe.Pointer, bytes uintptr)
	gatherAVX2   func(toZ, toW, z, w []float32, members []int32)
	productsAVX2 func(z, w []float32) (sum, moment float32)
	shareAVX2    func(m *Moments, z, w []float32, perSum, least float32)
	binAVX2      func(grid *Grid, bins, z, w, work []float32)
	convolveAVX2 func(out []float64, in, taps []float32, scale float64)
	multiplyAVX2 func(values, factors []float64)
	dotAVX2      func(column []float32, factors []float64) float64
	sumRowsAVX2  func(sums *[16]float64, matrix []float32, factors []float64, width int)
	maxAVX2      func(x []float32) float32
	expAVX2      func(x []float32, shift float32, constants *[9]float32) (sum, squares float32)
	weightedAVX2 func(x, factors []float32, start float32) (sum, squares float32)
	locateAVX2   func(m *Model, lnV []float32, vectors []Vector, cells []int16, work *Work)
	lookUpAVX2   func(m *Model, lnV []float32, vectors []Vector, work *Work) float32
	evaluateAVX2 func(d *Distances, first, left, sum []float32, vectors []Vector, cells []int16)
)
