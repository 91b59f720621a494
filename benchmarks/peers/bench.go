//go:build linux

package main

import (
	"bytes"
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

//go:embed python/*.py requirements/*.txt
var embedded embed.FS

// A bench is one run of the benchmark.
type bench struct {
	settings
	report
	dir, binary string
	// installed holds the outcome for each environment that has been asked for.
	installed map[string]error
	universes map[string]universe
	failures  []error
}

func (b *bench) prepare(ctx context.Context, dir string) (err error) {
	if b.dir, err = filepath.Abs(dir); err != nil {
		return err
	}
	b.installed, b.universes = map[string]error{}, map[string]universe{}
	if b.environments == "" {
		b.environments = b.path("environments")
	}
	if err := os.CopyFS(b.dir, embedded); err != nil {
		return err
	}
	b.binary = b.path("sirenflow")
	_, err = run(command(ctx, "go", "build", "-o", b.binary, "github.com/sirenflow/sirenflow/cmd/sirenflow"))
	return err
}

func (b *bench) path(names ...string) string { return filepath.Join(b.dir, filepath.Join(names...)) }

func (b *bench) wants(peer string) bool { return slices.Contains(b.peers, peer) }

func logf(format string, args ...any) {
	fmt.Fprintln(os.Stderr, time.Now().Format(time.TimeOnly), fmt.Sprintf(format, args...))
}

// fail notes a failure for the end of the run, and returns a cell for the table.
func (b *bench) fail(what string, err error) string {
	b.failures = append(b.failures, fmt.Errorf("%s: %w", what, err))
	lines := strings.Split(strings.TrimSpace(err.Error()), "\n")
	last := lines[len(lines)-1]
	logf("%s failed: %s", what, last)
	return fmt.Sprintf("**failed**: %.150s", strings.ReplaceAll(last, "|", "/"))
}

func (b *bench) sirenflow(ctx context.Context, args ...string) (usage, error) {
	return run(command(ctx, b.binary, slices.Concat(args, []string{"--quiet", "--workers", strconv.Itoa(b.workers)})...))
}

// script returns the command that runs a Python file in an environment, which is installed if need be.
func (b *bench) script(ctx context.Context, environment, file string, args ...string) (*exec.Cmd, error) {
	python := b.python
	if !b.quick || environment != "numpy" {
		folder := filepath.Join(b.environments, environment)
		if _, tried := b.installed[environment]; !tried {
			b.installed[environment] = b.install(ctx, folder, b.path("requirements", environment+".txt"))
		}
		if err := b.installed[environment]; err != nil {
			return nil, err
		}
		python = filepath.Join(folder, "bin", "python")
	}
	script := command(ctx, python, append([]string{b.path("python", file)}, args...)...)
	// These would keep a peer from the kernels that are best for the processor.
	script.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return strings.HasPrefix(setting, "OPENBLAS_CORETYPE=") || strings.HasPrefix(setting, "OPENBLAS_L2_SIZE=")
	})
	return script, nil
}

// runScript decodes what the script prints into result, unless that is nil.
func (b *bench) runScript(ctx context.Context, result any, environment, file string, args ...string) (usage, error) {
	script, err := b.script(ctx, environment, file, args...)
	if err != nil {
		return usage{}, err
	}
	u, err := run(script)
	if err != nil || result == nil {
		return u, err
	}
	return u, json.Unmarshal(u.stdout, result)
}

// install leaves a copy of the requirements in an environment that has them all.
func (b *bench) install(ctx context.Context, folder, requirements string) error {
	wanted, err := os.ReadFile(requirements)
	if err != nil {
		return err
	}
	stamp := filepath.Join(folder, "requirements.txt")
	if has, err := os.ReadFile(stamp); err == nil && bytes.Equal(has, wanted) {
		return nil
	}
	logf("installing %s", folder)
	if _, err := run(command(ctx, b.python, "-c", "import sys; sys.exit(sys.version_info[:2] != (3, 11))")); err != nil {
		return errors.Join(err, errors.New("the peers' pinned versions need Python 3.11; give -python one"))
	}
	if _, err := run(command(ctx, b.python, "-m", "venv", folder)); err != nil {
		return err
	}
	if _, err := run(command(ctx, filepath.Join(folder, "bin", "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", requirements)); err != nil {
		return err
	}
	return os.WriteFile(stamp, wanted, 0o666)
}
