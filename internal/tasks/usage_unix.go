//go:build unix

package tasks

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"
)

// usage is the process's own so far.
func usage() (cpuSeconds float64, peakBytes int64) {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // it fails only for wrong arguments
	// The peak that Getrusage gives starts at the parent's.
	status, _ := os.ReadFile("/proc/self/status")
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(peak, &peakBytes) // only Linux has it
	return time.Duration(used.Utime.Nano() + used.Stime.Nano()).Seconds(), 1024 * peakBytes
}
