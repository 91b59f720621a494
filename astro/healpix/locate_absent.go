//go:build !amd64 || purego

package healpix

func locateVectors(_, _ []float64, _ float64, _ int, _ []int64) (done int, declined bool) {
	return 0, false
}
