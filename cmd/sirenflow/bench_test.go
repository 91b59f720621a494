package main

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/bench"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const tinyBench = "bench --rows 2e4 --scale 0.01 --rounds 1 --time 0 --workers 2 --quiet"

func TestBenchMeasuresEveryCaseAndLeavesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	stdout, _ := sirenflow(t, 0, tinyBench+" --json")
	var report bench.Report
	testenv.Must(0, json.Unmarshal([]byte(stdout), &report))(t)
	if len(report.Results) != len(bench.Cases) {
		t.Fatalf("%d results for %d cases", len(report.Results), len(bench.Cases))
	}
	for _, r := range report.Results {
		if len(r.Timings) != 2 || r.Rows < 1 || r.Bytes < r.Rows {
			t.Fatalf("%+v", r)
		}
		testenv.Near(t, r.Name+": rows", r.Timings[1].RowsPerSecond*r.Timings[1].Seconds, float64(r.Rows), 1e-3)
		testenv.Near(t, r.Name+": speed-up", r.Speedup, r.Timings[0].Seconds/r.Timings[1].Seconds, 1e-9)
	}
	if scan := report.Results[1]; scan.Rows != 20_000 || scan.Bytes != 20_000*5*8 {
		t.Errorf("the scan of five columns is %+v", scan)
	}
	if left := testenv.Must(os.ReadDir("."))(t); len(left) > 0 {
		t.Errorf("left %v behind", left)
	}
}

func TestBenchPicksCasesByName(t *testing.T) {
	t.Chdir(t.TempDir())
	stdout, _ := sirenflow(t, 0, tinyBench+" baselines weight")
	if !regexp.MustCompile(`(?m)^copy +1 .* 1\.00 `).MatchString(stdout) || !strings.Contains(stdout, "\nweight ") || strings.Contains(stdout, "pixelize") {
		t.Errorf("printed\n%s", stdout)
	}
	for line, fragment := range map[string]string{"wieght": "weight", "--rows 12": "1e4", "--rounds 0": "at least 1", "--scale NaN": "0.001"} {
		if _, stderr := sirenflow(t, exitUsage, "bench "+line); !strings.Contains(stderr, fragment) {
			t.Errorf("bench %s: %s", line, stderr)
		}
	}
}

func TestProfileShowsEachStageAndChangesNoResult(t *testing.T) {
	inSmallUniverse(t)
	const line = "run u/analysis.toml --quiet --set parameters.H0.points=11 --set parameters.epsilon=1"
	plain, _ := sirenflow(t, 0, line+" --out plain")
	profiled, stderr := sirenflow(t, 0, line+" --profile --out profiled")
	for _, want := range []string{"Pixelize", "ThresholdMask", "SampleRedshifts", "likelihood calls: 11,", "total"} {
		if !strings.Contains(stderr, want) {
			t.Errorf("no %q in\n%s", want, stderr)
		}
	}
	if plain != profiled || read(t, "plain/posterior.parquet") != read(t, "profiled/posterior.parquet") {
		t.Errorf("the results differ: %q and %q", plain, profiled)
	}
}
