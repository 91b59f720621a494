//go:build !amd64 || purego

package kernel

func forms() map[string]func() { return map[string]func(){"go": func() {}} }
