package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestMain(m *testing.M) {
	serveAsTask()
	goleak.VerifyTestMain(m)
}

// sirenflow runs a command line, which must end with the given status.
func sirenflow(t *testing.T, status int, line string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	if got := execute(t.Context(), strings.Fields(line), strings.NewReader(""), &out, &errs); got != status {
		t.Fatalf("sirenflow %s: exit status %d, want %d\n%s", line, got, status, &errs)
	}
	return out.String(), errs.String()
}

const smallUniverse = "simulate universe --events 4 --samples 300 --injections 2000 --galaxies 3000 --out u"

func inSmallUniverse(t *testing.T) {
	t.Chdir(t.TempDir())
	sirenflow(t, 0, smallUniverse)
	write(t, "points.csv", "H0,epsilon\n60,1\n70,0.5\n")
}

func write(t *testing.T, path, content string) {
	testenv.Must(0, os.WriteFile(path, []byte(content), 0o666))(t)
}

func read(t *testing.T, path string) string { return string(testenv.Must(os.ReadFile(path))(t)) }

func TestDemoRecoversItsTruth(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the whole demo")
	}
	t.Chdir(t.TempDir())
	stdout, stderr := sirenflow(t, 0, "demo --quiet")
	summary, truth := testenv.Must(inference.ReadSummary("demo.out"))(t), simulate.DefaultUniverse()
	for name, c := range map[string]struct{ truth, widest float64 }{"H0": {truth.H0, 3}, "epsilon": {truth.Epsilon, 0.3}} {
		e := summary.Parameters[name]
		if sigma := (e.Upper - e.Lower) / 2; sigma > c.widest || math.Abs(e.Median-c.truth) > 2.5*sigma {
			t.Errorf("%s = %+v, where the truth is %g", name, e, c.truth)
		}
	}
	if !strings.Contains(stdout, "truth") || stderr != "" || !strings.HasPrefix(read(t, "demo.out/plots/posterior.png"), "\x89PNG") {
		t.Errorf("printed %q and %q", stdout, stderr)
	}
}

func TestStepsWriteToTheDefaultFolder(t *testing.T) {
	inSmallUniverse(t)
	var pixels string
	for _, step := range []struct{ command, prints, makes, notYet string }{
		{"map", "GOOD and cover", "map.fits", "prior"},
		{"prior", "samples of", "prior/manifest.json", "summary.json"},
		{"run", "km/s/Mpc", "summary.json", "nothing"},
	} {
		stdout, _ := sirenflow(t, 0, step.command+" u/analysis.toml")
		read(t, filepath.Join("analysis.out", step.makes))
		if _, err := os.Stat(filepath.Join("analysis.out", step.notYet)); err == nil || !strings.Contains(stdout, step.prints) {
			t.Errorf("%s went too far, or printed %q", step.command, stdout)
		}
		if now := read(t, "analysis.out/pixels.csv"); pixels == "" {
			pixels = now
		} else if now != pixels {
			t.Errorf("%s counts other galaxies than map", step.command)
		}
	}
}

func TestOutputIsTheSameForAnyResources(t *testing.T) {
	inSmallUniverse(t)
	for _, evaluator := range []string{"condensed", "stream"} {
		command := "likelihood u/analysis.toml --points points.csv --evaluator " + evaluator
		one, _ := sirenflow(t, 0, command+" --out a --workers 1 --memory 4GiB")
		two, _ := sirenflow(t, 0, command+" --out b --workers 2 --memory 4MiB")
		if one != two || read(t, "a/prior/galaxies.parquet") != read(t, "b/prior/galaxies.parquet") || !strings.HasPrefix(one, "H0,epsilon,ln_likelihood,event:") {
			t.Errorf("%s:\n%s\n%s", evaluator, one, two)
		}
	}
}

func TestAPipeIsAnsweredLineByLine(t *testing.T) {
	inSmallUniverse(t)
	whole, _ := sirenflow(t, 0, "likelihood u/analysis.toml --points points.csv")
	stdin, questions := io.Pipe()
	answers, stdout := io.Pipe()
	status := make(chan int)
	go func() {
		defer close(status)
		code := execute(t.Context(), strings.Fields("likelihood u/analysis.toml --points -"), stdin, stdout, io.Discard)
		stdout.Close()
		status <- code
	}()
	var got strings.Builder
	lines := bufio.NewReader(answers)
	for line := range strings.Lines(read(t, "points.csv")) {
		fmt.Fprint(questions, line)
		got.WriteString(testenv.Must(lines.ReadString('\n'))(t))
	}
	questions.Close()
	if code := <-status; code != 0 || got.String() != whole {
		t.Errorf("exit status %d, with\n%s\nwant\n%s", code, &got, whole)
	}
}

func TestBadPoints(t *testing.T) {
	inSmallUniverse(t)
	for points, want := range map[string]string{
		"H0,epsilon\n70,1\n70,nan\n": "points.csv: line 3: epsilon is missing, NaN or infinite",
		"H0,epsilno\n70,1\n":         `points.csv: the chosen models have no parameter "epsilno"; did you mean "epsilon"?`,
		"H0\n70\n":                   "points.csv: epsilon is free, so each point must give it",
		"H0,epsilon\n":               "points.csv: ",
	} {
		write(t, "points.csv", points)
		if stdout, stderr := sirenflow(t, 1, "likelihood u/analysis.toml --points points.csv"); stdout != "" || strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, want) {
			t.Errorf("%q gave %q and %q", points, stdout, stderr)
		}
	}
	write(t, "points.csv", "H0,epsilon,sigma_g\n70,1,-1\n")
	if stdout, stderr := sirenflow(t, 0, "likelihood u/analysis.toml --points points.csv"); !strings.Contains(stdout, "70,1,-1,-inf,") || !strings.Contains(stderr, "line 2: sigma_g = -1") {
		t.Errorf("an invalid point gave %q and %q", stdout, stderr)
	}
}

func TestWrongUsage(t *testing.T) {
	for line, want := range map[string]string{
		"":                      "a command is needed",
		"rnu a.toml":            `did you mean "run"?`,
		"simulate":              "a command is needed",
		"run":                   "give one analysis file",
		"run a.toml --bogus":    "--bogus",
		"run a --memory lots":   "512MiB",
		"run a --memory 2":      "at least 1MiB",
		"run a --workers -1":    "--workers",
		"run a --set seed":      "section.key=VALUE",
		"likelihood a.toml":     "points",
		"run a --evaluator odd": "condensed or stream",
	} {
		if stdout, stderr := sirenflow(t, 2, line); stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%q gave %q and %q", line, stdout, stderr)
		}
	}
}

func TestSimulatingKeepsTheUsersChanges(t *testing.T) {
	inSmallUniverse(t)
	write(t, "u/notes.txt", "mine")
	sirenflow(t, 0, smallUniverse)
	write(t, "u/analysis.toml", "edited")
	if _, stderr := sirenflow(t, 1, smallUniverse); !strings.Contains(stderr, "--force") || read(t, "u/analysis.toml") != "edited" {
		t.Errorf("printed %q", stderr)
	}
	if sirenflow(t, 0, smallUniverse+" --force"); read(t, "u/analysis.toml") == "edited" || read(t, "u/notes.txt") != "mine" {
		t.Error("--force replaced the wrong files")
	}
}

func TestMemorySizes(t *testing.T) {
	for text, want := range map[string]int64{"256MiB": 256 << 20, "1.5gib": 3 << 29, "2GB": 2e9, "2G": 2 << 30, "2000000": 2e6} {
		var size byteSize
		if err := size.Set(text); err != nil || size.bytes != want {
			t.Errorf("%s is %d bytes, %v", text, size.bytes, err)
		}
	}
}

func TestProgressWithoutATerminalIsPlainLines(t *testing.T) {
	var out bytes.Buffer
	c, now := newConsole(&out, false), time.Time{}
	c.now = func() time.Time { return now }
	for done := range int64(12) {
		c.progress("step", done, 20)
		now = now.Add(time.Second)
	}
	c.warn("an\x1b[31m escape")
	if want := "step: 25 %, about 15 s left\nstep: 50 %, about 10 s left\nwarning: an [31m escape\n"; out.String() != want {
		t.Errorf("printed %q, want %q", &out, want)
	}
}
