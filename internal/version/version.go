// Package version says which sirenflow is running.
package version

import "runtime/debug"

const module = "github.com/sirenflow/sirenflow"

// String is the module's version as the Go toolchain recorded it, or "(devel)".
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path == module && m.Version != "" {
				return m.Version
			}
		}
	}
	return "(devel)"
}
