//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// usage is what the kernel saw of one child.
type usage struct {
	seconds, cpuSeconds float64
	// peak is resident bytes. A child starts with its parent's, so all heavy work is left to children.
	peak   int64
	stdout []byte
}

// command gives the child a process group, so that a cancellation also ends its own children.
func command(ctx context.Context, program string, args ...string) *exec.Cmd {
	child := exec.CommandContext(ctx, program, args...)
	child.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	child.Cancel = func() error { return syscall.Kill(-child.Process.Pid, syscall.SIGKILL) }
	child.WaitDelay = 10 * time.Second
	return child
}

func run(child *exec.Cmd) (usage, error) {
	var stdout, stderr bytes.Buffer
	child.Stdout, child.Stderr = &stdout, &stderr
	start := time.Now()
	if err := child.Run(); err != nil {
		return usage{}, failureOf(child, err, stderr.String())
	}
	state := child.ProcessState
	return usage{
		seconds: time.Since(start).Seconds(), cpuSeconds: (state.UserTime() + state.SystemTime()).Seconds(),
		peak: 1024 * state.SysUsage().(*syscall.Rusage).Maxrss, stdout: stdout.Bytes(),
	}, nil
}

// failureOf ends with the child's last words.
func failureOf(child *exec.Cmd, err error, stderr string) error {
	lines := strings.Split(strings.TrimSpace(stderr), "\n")
	return fmt.Errorf("%s: %w\n%s", filepath.Base(child.Path), err, strings.Join(lines[max(0, len(lines)-15):], "\n"))
}

// procValue returns what follows a label and its colon in a file of /proc, or "".
func procValue(path, label string) string {
	text, _ := os.ReadFile(path) // some containers hide it
	for line := range strings.Lines(string(text)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == label {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// procBytes reads a value that is in kB, or returns 0.
func procBytes(path, label string) (bytes int64) {
	_, _ = fmt.Sscan(procValue(path, label), &bytes)
	return 1024 * bytes
}
