package profile

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/sirenflow/sirenflow/internal/disk"
)

// Lines lays out all that has been recorded, as a table.
func (p *Profile) Lines() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	row := func(depth int, name string, cells ...string) {
		cells = append(cells, make([]string, 5-len(cells))...)
		fmt.Fprintf(table, "%s%s\t%s\n", strings.Repeat("  ", depth), strings.Join(strings.Fields(name), " "), strings.Join(cells, "\t"))
	}
	row(0, "step or stage", "time", "rows", "waiting", "peak", "spilled")
	p.root.lay(row, 0)
	row(0, "total", Duration(time.Since(p.start)))
	_ = table.Flush() // a strings.Builder cannot fail
	var lines []string
	for line := range strings.Lines(text.String()) {
		lines = append(lines, strings.TrimRight(line, " \n"))
	}
	return lines
}

func (s *step) lay(row func(depth int, name string, cells ...string), depth int) {
	// A pipeline that reads ahead for others ends after them, but its rows come first.
	for _, first := range []bool{true, false} {
		for _, p := range s.plans {
			if (p.Stages[1].Name == readerName) == first {
				p.lay(row, depth)
			}
		}
	}
	for _, part := range s.steps {
		name := part.name
		if part.calls > 0 {
			name = fmt.Sprintf("%s: %d, at %s each", name, part.calls, Duration(part.elapsed/time.Duration(part.calls)))
		}
		row(depth, name, Duration(part.elapsed))
		part.lay(row, depth+1)
	}
}

func (p *plan) lay(row func(depth int, name string, cells ...string), depth int) {
	title, stages := "pipeline", slices.Clone(p.Stages)
	if p.runs > 1 {
		title = fmt.Sprintf("%s, %d runs", title, p.runs)
	}
	if len(p.sources) > 1 {
		stages[0].Name = fmt.Sprint(len(p.sources), " sources")
	}
	row(depth, title, Duration(p.Elapsed))
	for _, stage := range stages {
		row(depth+1, filepath.Base(stage.Name), Duration(stage.Busy), fmt.Sprint(stage.Rows), Duration(stage.Waiting), size(stage.PeakBytes), size(stage.SpilledBytes))
	}
}

func size(bytes int64) string {
	if bytes == 0 {
		return "-"
	}
	return disk.Size(bytes)
}

// Duration has three figures, or whole seconds.
func Duration(d time.Duration) string {
	switch seconds := d.Seconds(); {
	case seconds >= 100:
		return fmt.Sprintf("%.0f s", seconds)
	case seconds >= 0.9995:
		return fmt.Sprintf("%.3g s", seconds)
	case seconds >= 0.9995e-3:
		return fmt.Sprintf("%.3g ms", 1e3*seconds)
	default:
		return fmt.Sprintf("%.3g µs", 1e6*seconds)
	}
}
