//go:build !unix

package tasks

func usage() (cpuSeconds float64, peakBytes int64) { return 0, 0 }
