//go:build linux

package main

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"

	"github.com/sirenflow/sirenflow/internal/disk"
)

const mebibyte = 1 << 20

// A figure is one row of the table. One without a target is only for information.
type figure struct {
	item, what, value, target string
	met                       bool
}

func (f figure) String() string {
	verdict := "**missed**"
	if f.target == "" {
		verdict = ""
	} else if f.met {
		verdict = "met"
	}
	return fmt.Sprintf("| %s | %s | %s | %s | %s |", f.item, f.what, f.value, f.target, verdict)
}

// record also logs the figure, so that a long run shows its results as they come.
func (b *bench) record(f figure) {
	b.figures = append(b.figures, f)
	fmt.Fprintln(os.Stderr, f)
}

// recordMemory judges a step by its peak, and gives the size of what it wrote unless that is "".
func (b *bench) recordMemory(item, what string, rows count, u usage, output string) {
	value := fmt.Sprintf("%d MiB; %.2f s (%.1f s of CPU), %.3f s per million rows", u.peak/mebibyte, u.seconds, u.cpuSeconds, u.perMillion(rows))
	if output != "" {
		value += "; " + disk.Size(sizeOf(output)) + " on disk"
	}
	limit := int64(b.memoryMiB + 256)
	b.record(figure{item, fmt.Sprintf("%s, %s rows", what, rows), value, fmt.Sprintf("under %d MiB", limit), u.peak < limit*mebibyte})
}

func (u usage) perMillion(rows count) float64 { return u.seconds / float64(rows) * 1e6 }

func (b *bench) print(out io.Writer) {
	fmt.Fprintf(out, "%s, %d workers, a budget of %d MiB. %d events give %d GOOD pixels over %.0f square degrees. No peak can read under about %d MiB, the benchmark's own.\n\n",
		runtime.Version(), b.workers, b.memoryMiB, b.events, b.sky.good, b.sky.squareDegrees(), procNumber("/proc/self/status", "VmHWM:")/1024)
	fmt.Fprintln(out, "| Item | Measured | Figure | Target | |\n|---|---|---|---|---|")
	slices.SortStableFunc(b.figures, func(a, b figure) int { return slices.Index(items, a.item) - slices.Index(items, b.item) })
	for _, f := range b.figures {
		fmt.Fprintln(out, f)
	}
}
