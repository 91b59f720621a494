package main

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestCompareAndCombine(t *testing.T) {
	inSmallUniverse(t)
	const grid = "run u/analysis.toml --set parameters.epsilon=1 --set parameters.H0.points=121 "
	sirenflow(t, 0, grid+"--out a")
	for line, want := range map[string]string{"a a/summary.json": "none", "a a/result.json --parameter H0": "grid, 10000"} {
		if stdout, stderr := sirenflow(t, 0, "compare "+line); !strings.Contains(stdout, want) || !strings.Contains(stdout, "agree: below 0.002") || stderr != "" {
			t.Errorf("%s printed %q and %q", line, stdout, stderr)
		}
	}
	stdout, stderr := sirenflow(t, 0, "combine a a/result.json --quiet")
	if !strings.HasPrefix(stdout, "H0  = ") || !strings.Contains(stderr, "counts them twice") || !strings.HasPrefix(read(t, "combined.out/plots/posterior.png"), "\x89PNG") {
		t.Errorf("printed %q and %q", stdout, stderr)
	}
	for _, product := range []string{"combined.out", "combined.out/result.json"} {
		if stdout, _ := sirenflow(t, 0, "compare a "+product); !strings.Contains(stdout, "differ: above 0.002") {
			t.Errorf("%s printed %q", product, stdout)
		}
	}
	stdout, _ = sirenflow(t, 0, "compare a combined.out --plot overlay.svg")
	divergence := testenv.Must(strconv.ParseFloat(strings.Fields(strings.Split(stdout, "\n")[1])[1], 64))(t)
	if figure := read(t, "overlay.svg"); !strings.Contains(figure, fmt.Sprintf(">JS = %.2g nat<", divergence)) || !strings.Contains(figure, ">combined.out<") {
		t.Errorf("the figure lacks the divergence %g, or a result's name", divergence)
	}
	if !strings.Contains(read(t, "combined.out/report.html"), "counts them twice") {
		t.Error("the product's report lacks its warning")
	}
	for _, c := range []struct {
		status     int
		line, want string
	}{
		{2, "compare a a --plot overlay.pdf", ".png or .svg"},
		{2, "compare a", "give two results"},
		{2, "combine a", "give two or more results"},
		{1, "compare a nowhere", "nowhere: no such file"},
		{1, "compare a a --parameter epsilon", "epsilon is fixed at 1"},
		{1, "combine a combined.out", "is an input"},
	} {
		if stdout, stderr := sirenflow(t, c.status, c.line); stdout != "" || !strings.Contains(stderr, c.want) {
			t.Errorf("%q gave %q and %q", c.line, stdout, stderr)
		}
	}
}

func TestAnUndecidedComparisonSaysWhy(t *testing.T) {
	for divergence, want := range map[float64]string{0.003: "within the noise", 0.005: "more than noise"} {
		if got := verdictInWords(inference.Comparison{Divergence: divergence, NoiseLimit: 0.004, Verdict: inference.Undecided}); !strings.Contains(got, want) {
			t.Errorf("%g: %q", divergence, got)
		}
	}
}
