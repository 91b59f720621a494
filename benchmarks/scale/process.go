//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// usage is what the kernel saw of one child.
type usage struct {
	seconds, cpuSeconds float64
	// peak is resident bytes. A child starts with its parent's, so all heavy work is left to children.
	peak int64
	// read counts the bytes that its system calls read, whether from the disk or the page cache.
	read           int64
	killed         bool
	stdout, stderr string
}

// never is the moment to kill a child that is left to finish.
const never = time.Duration(1 << 62)

// watch runs a command, and kills it if it is still running after a time.
func watch(ctx context.Context, command *exec.Cmd, killAfter time.Duration) (u usage, err error) {
	var stdout, stderr bytes.Buffer
	command.Stdout, command.Stderr = &stdout, &stderr
	start := time.Now()
	if err := command.Start(); err != nil {
		return u, err
	}
	timer := time.AfterFunc(killAfter, func() { _ = command.Process.Kill() }) // it may have just ended
	// The child's counters go when it is reaped, so the first wait leaves it a zombie.
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Waitid(unix.P_PID, command.Process.Pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil)
	}
	u.seconds = time.Since(start).Seconds()
	due := !timer.Stop()
	u.read = procNumber(fmt.Sprintf("/proc/%d/io", command.Process.Pid), "rchar:")
	err = errors.Join(err, command.Wait())
	u.stdout, u.stderr = stdout.String(), stderr.String()
	if state := command.ProcessState; state != nil {
		u.cpuSeconds = (state.UserTime() + state.SystemTime()).Seconds()
		u.peak = 1024 * state.SysUsage().(*syscall.Rusage).Maxrss
		u.killed = due && state.Sys().(syscall.WaitStatus).Signal() == syscall.SIGKILL
	}
	if ctx.Err() != nil {
		return u, context.Cause(ctx)
	}
	if err != nil && !u.killed {
		return u, fmt.Errorf("%s: %w\n%s", strings.Join(command.Args, " "), err, strings.TrimSpace(u.stderr))
	}
	return u, nil
}

// procNumber returns the number after a label in a file of /proc, or -1.
func procNumber(path, label string) int64 {
	text, _ := os.ReadFile(path) // some containers hide it
	_, rest, _ := strings.Cut(string(text), label)
	if fields := strings.Fields(rest); len(fields) > 0 {
		if number, err := strconv.ParseInt(fields[0], 10, 64); err == nil {
			return number
		}
	}
	return -1
}
