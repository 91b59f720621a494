//go:build linux

package main

import (
	"cmp"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sys/cpu"

	"github.com/sirenflow/sirenflow/internal/version"
)

// A report gathers what is printed at the end.
type report struct {
	tables   []*table
	verdicts [][]string
	versions []string
}

type table struct {
	title, note string
	header      []string
	rows        [][]string
}

func (r *report) table(title, note string, header ...string) *table {
	r.tables = append(r.tables, &table{title: title, note: note, header: header})
	return r.tables[len(r.tables)-1]
}

// add fills a short row with empty cells, and logs it, so that a long run shows its results as they come.
func (t *table) add(cells ...string) {
	t.rows = append(t.rows, append(cells, make([]string, len(t.header)-len(cells))...))
	logf("%s", line(cells))
}

func line(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" }

func (t *table) print(out io.Writer) {
	fmt.Fprintf(out, "\n## %s\n\n%s\n\n%s\n|%s\n", t.title, t.note, line(t.header), strings.Repeat("---|", len(t.header)))
	for _, row := range t.rows {
		fmt.Fprintln(out, line(row))
	}
}

// atLeast judges a ratio under a numbered target. With a bound of 0 it is only for information.
func (r *report) atLeast(target int, what string, ratio, bound float64) {
	if bound == 0 {
		r.verdicts = append(r.verdicts, []string{fmt.Sprint(target), what, figure(ratio), "", ""})
		return
	}
	r.judge(target, what, ratio, fmt.Sprint("at least ", bound), ratio >= bound)
}

func (r *report) atMost(target int, what string, ratio, bound float64) {
	r.judge(target, what, ratio, fmt.Sprint("at most ", bound), ratio <= bound)
}

func (r *report) judge(target int, what string, ratio float64, bound string, met bool) {
	verdict := "**missed**"
	if met {
		verdict = "met"
	}
	r.verdicts = append(r.verdicts, []string{fmt.Sprint(target), what, figure(ratio), bound, verdict})
}

func (r *report) noteVersions(versions string) {
	if versions != "" && !slices.Contains(r.versions, versions) {
		r.versions = append(r.versions, versions)
	}
}

func (r *report) print(out io.Writer) {
	fmt.Fprintf(out, "%s; %s, %.0f GiB of memory.\n\n- sirenflow %s, %s\n", processor(), counted(runtime.NumCPU(), "core"),
		float64(procBytes("/proc/meminfo", "MemTotal"))/(1<<30), version.String(), runtime.Version())
	for _, versions := range r.versions {
		fmt.Fprintln(out, "-", versions)
	}
	for _, t := range r.tables {
		t.print(out)
	}
	if len(r.verdicts) == 0 {
		return
	}
	slices.SortStableFunc(r.verdicts, func(a, b []string) int { return strings.Compare(a[0], b[0]) })
	targets := table{"Targets", "Where a peer was run in several ways, its fastest counts. One that failed has no ratio.", []string{"", "Ratio", "Measured", "Target", ""}, r.verdicts}
	targets.print(out)
}

func processor() string {
	name := cmp.Or(procValue("/proc/cpuinfo", "model name"), runtime.GOARCH)
	if cpu.X86.HasAVX512F {
		return name + " (AVX-512)"
	} else if cpu.X86.HasAVX2 {
		return name + " (AVX2)"
	}
	return name
}

// figure keeps three digits, or all of a large number's.
func figure(value float64) string {
	if value >= 100 {
		return fmt.Sprintf("%.0f", value)
	}
	return fmt.Sprintf("%#.3g", value)
}

func duration(seconds float64) string {
	if seconds < 1 {
		return figure(1e3*seconds) + " ms"
	}
	return figure(seconds) + " s"
}

func mebibytes(bytes int64) string { return fmt.Sprintf("%d MiB", bytes>>20) }

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
