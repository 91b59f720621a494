// Package testenv gives tests their reference data, their Python oracles and a
// leak-checking allocator.
package testenv

import (
	"bytes"
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/sirenflow/sirenflow/pipeline"
)

// unavailable skips the test, except where everything is meant to be installed.
func unavailable(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("SIRENFLOW_REQUIRE_ALL") != "" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Reference returns a path in the folder of public data and reference cases
// that SIRENFLOW_REFERENCE names.
func Reference(t testing.TB, path ...string) string {
	t.Helper()
	root := os.Getenv("SIRENFLOW_REFERENCE")
	if root == "" {
		unavailable(t, "needs the reference data: set SIRENFLOW_REFERENCE to its folder")
	}
	return filepath.Join(root, filepath.Join(path...))
}

// Python runs a script, which imports the given comma-separated modules, and
// returns what it prints. SIRENFLOW_PYTHON names the interpreter.
func Python(t testing.TB, modules, script string, args ...string) []byte {
	t.Helper()
	python := cmp.Or(os.Getenv("SIRENFLOW_PYTHON"), "python3")
	const probe = "import importlib.util as u, sys; sys.exit(not all(u.find_spec(m.strip()) for m in sys.argv[1].split(',')))"
	if exec.CommandContext(t.Context(), python, "-c", probe, modules).Run() != nil {
		unavailable(t, "needs Python with "+modules+": set SIRENFLOW_PYTHON to such an interpreter")
	}
	var stderr bytes.Buffer
	command := exec.CommandContext(t.Context(), python, append([]string{"-"}, args...)...)
	command.Stdin, command.Stderr = strings.NewReader(script), &stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("Python: %v\n%s", err, &stderr)
	}
	return output
}

// Options returns resources for a run whose batches must all be released by the end of the test.
func Options(t testing.TB, workers int) pipeline.Options {
	t.Helper()
	allocator := memory.NewCheckedAllocator(spoiler{memory.NewGoAllocator()})
	t.Cleanup(func() { allocator.AssertSize(t, 0) })
	return pipeline.Options{Workers: workers, Allocator: allocator, TempDir: t.TempDir()}
}

// spoiler overwrites what is freed, as the engine's own allocator does by reusing it.
type spoiler struct{ memory.Allocator }

func (s spoiler) Free(b []byte) {
	memory.Set(b, 0xfb)
	s.Allocator.Free(b)
}
