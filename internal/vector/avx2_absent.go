//go:build !amd64 || purego

package vector

var useAVX2 = false

// These are never called. They let the dispatch compile everywhere.

func runAVX2([]int64) int                                                            { return 0 }
func rangeAVX2([]float64, float64, float64) (low, high float64, anyNaN bool)         { return 0, 0, false }
func subtractAVX2([]float64, float64, float64, float64)                              {}
func expsAVX2(_, _ []float64, _, _ float64, _ *[len(expOperands)][lanes]float64) int { return 0 }
func densitiesAVX2([]float64, *recurrence)                                           {}
func placeAVX2(_, _ []float64, _ *Lattice, _ float64)                                {}
func octavesAVX2(_, _ []float64, _ *[octaves << cellBits]Cubic, _ float64) int       { return 0 }
func locateAVX2(_ *located, _ *ladderOperands, _, _, _ []float64)                    {}
func scatterAVX2(*located, int, [][]float64, []float64, int)                         {}
func coarsenAVX2(_, _ []float64, _ int)                                              {}
func histogramAVX2(_ [][4]float64, _, _ []float64, _, _, _ float64)                  {}
func evenAVX2(_, _ []float64, _, _ float64) (even, sameOctave uint64)                { return 0, 0 }
func narrowAVX2([]float32, int, []float64, int)                                      {}
func widenAVX2([]float64, []float32)                                                 {}
func interpolateAVX2(_, _, _ []float64, _, _, _ float64) int                         { return 0 }
