//go:build !purego

package kernel

// forms lists the sets of kernels that this processor can run, each with a function that selects it.
func forms() map[string]func() {
	all := map[string]func(){"go": func() { useAVX2, useAVX512 = false, false }}
	if useAVX2 {
		all["avx2"] = func() { useAVX2, useAVX512 = true, false }
	}
	if useAVX512 {
		all["avx512"] = func() { useAVX2, useAVX512 = true, true }
	}
	return all
}
