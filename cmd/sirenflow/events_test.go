package main

import (
	"strings"
	"testing"
)

func TestImportAndInspectEvents(t *testing.T) {
	inSmallUniverse(t)
	if stdout, stderr := sirenflow(t, 0, "events import u/analysis.toml"); !strings.HasPrefix(stdout, "analysis.events.parquet: events 4, samples 1200, sky maps 4") ||
		!strings.Contains(stderr, "prior euclidean") {
		t.Errorf("printed %q and %q", stdout, stderr)
	}
	stdout, stderr := sirenflow(t, 1, "inspect absent.h5 analysis.events.parquet u/truth.json")
	if !strings.HasPrefix(strings.TrimSpace(stdout), "analysis.events.parquet\n  format      Parquet") || !strings.Contains(stdout, "the truth of a simulated universe") ||
		!strings.Contains(stderr, "absent.h5: no such file") || !strings.Contains(stderr, "1 of 3 files cannot be read") {
		t.Errorf("printed %q and %q", stdout, stderr)
	}
	if stdout, _ := sirenflow(t, 0, `inspect u/analysis.toml --set events={samples="../analysis.events.parquet"}`); strings.Count(stdout, "imported sky map") != 4 {
		t.Errorf("printed %q", stdout)
	}
	for _, line := range []string{"inspect", "events", "events import"} {
		sirenflow(t, 2, line)
	}
}
