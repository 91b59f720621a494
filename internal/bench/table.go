package bench

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/sirenflow/sirenflow/internal/profile"
)

// String lays the figures out as a table.
func (r *Report) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "sirenflow %s, %s, %s, %s kernels\n", r.Version, r.Go, r.System, r.Kernels)
	fmt.Fprintf(&text, "processor: %s; cores: %d; rounds: %d\n\n", cmp.Or(r.Processor, "unknown"), r.Cores, r.Rounds)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	width := len(slices.MaxFunc(r.Results, func(a, b Result) int { return len(a.Name) - len(b.Name) }).Name)
	fmt.Fprintf(table, "%*s\tworkers\ta run\tMrows/s\tMB/s\tof copy\tof scan\tspeed-up\toverhead\t\n", width, "")
	for _, result := range r.Results {
		for k, t := range result.Timings {
			name, speedup, overhead := result.Name, "", ""
			if k > 0 {
				name, speedup = "", fmt.Sprintf("%.2f", result.Speedup)
			}
			if t.Overhead > 0 {
				overhead = fmt.Sprintf("%.1f %%", 100*t.Overhead)
			}
			fmt.Fprintf(table, "%-*s\t%d\t%s\t%.1f\t%.0f\t%s\t%s\t%s\t%s\t\n", width, name, t.Workers, profile.Duration(time.Duration(t.Seconds*1e9)),
				t.RowsPerSecond/1e6, t.BytesPerSecond/1e6, r.against(copyName, k, t), r.against(scanName, k, t), speedup, overhead)
		}
	}
	_ = table.Flush() // a strings.Builder cannot fail
	var tidy strings.Builder
	for line := range strings.Lines(text.String()) {
		tidy.WriteString(strings.TrimRight(strings.TrimPrefix(line, "  "), " \n") + "\n")
	}
	return tidy.String()
}

// against compares bytes per second with those of a baseline on as many workers, if that was measured.
func (r *Report) against(baseline string, k int, t Timing) string {
	for _, result := range r.Results {
		if result.Name == baseline {
			return fmt.Sprintf("%.2f", t.BytesPerSecond/result.Timings[k].BytesPerSecond)
		}
	}
	return "-"
}
