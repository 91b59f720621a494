// Package kernel holds the inner loops of the likelihood. Each has a plain Go
// form, and one in AVX2 that is chosen at run time where the processor has it. The two
// busiest also have one in AVX-512. The build tag purego leaves the assembly out.
//
// The assembly checks no bounds, so each kernel checks its slices' lengths first
// and clamps every index that it reads from memory.
package kernel

import "unsafe"

// Lanes is the number of samples in a vector. Slices of samples hold whole vectors.
const Lanes = 8

// Padded rounds a number of samples up to whole vectors.
func Padded(n int) int { return (n + Lanes - 1) / Lanes * Lanes }

// A Cubic holds a polynomial's coefficients, from the constant up.
type Cubic [4]float32

// At evaluates the polynomial.
func (c *Cubic) At(x float32) float32 { return c[0] + x*(c[1]+x*(c[2]+x*c[3])) }

// Name says which kernels are in use.
func Name() string {
	if useAVX512 {
		return "avx512"
	} else if useAVX2 {
		return "avx2"
	}
	return "go"
}

// Fetch starts to bring a short slice into the cache, and does not wait for it.
func Fetch[T any](values []T) {
	if useAVX2 && len(values) > 0 {
		fetchAVX2(unsafe.Pointer(&values[0]), uintptr(len(values))*unsafe.Sizeof(values[0]))
	}
}

func require(fits bool) {
	if !fits {
		panic("kernel: the slices' lengths do not fit together")
	}
}
