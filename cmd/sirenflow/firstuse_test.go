package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestInitLeavesOpenWhatTheFilesDoNotSay(t *testing.T) {
	inSmallUniverse(t)
	stdout, _ := sirenflow(t, 0, "init u")
	drafted := read(t, "analysis.toml")
	total := regexp.MustCompile(`total = \d+`).FindString(read(t, "u/analysis.toml"))
	for _, c := range []struct{ asks, open, settled string }{
		{"band", `# band = "K"`, `band = "K"`}, {"set total", "# total =", total}, {"set prior", "# prior =", "prior ="},
	} {
		if _, stderr := sirenflow(t, 1, "run analysis.toml --dry-run"); !strings.Contains(stderr, c.asks) || !strings.Contains(stdout, c.asks) {
			t.Fatalf("%q was not asked for:\n%s%s", c.asks, stdout, stderr)
		}
		drafted = strings.Replace(drafted, c.open, c.settled, 1)
		write(t, "analysis.toml", drafted)
	}
	sirenflow(t, 0, "run analysis.toml")
	sirenflow(t, 0, "map u/analysis.toml --out own.out")
	if read(t, "analysis.out/pixels.csv") != read(t, "own.out/pixels.csv") {
		t.Error("the draft has other galaxies, sky maps or thresholds than the universe's own file")
	}

	if _, stderr := sirenflow(t, 1, "init u"); !strings.Contains(stderr, "--force") || read(t, "analysis.toml") != drafted {
		t.Errorf("an edited file was not spared: %s", stderr)
	}
	sirenflow(t, 1, "init u --force --out u/galaxies.parquet")
	if stdout, _ := sirenflow(t, 0, "init --force"); !strings.Contains(stdout, "u/galaxies.parquet") {
		t.Errorf("output folders were taken for downloads:\n%s", stdout)
	}
}

func TestInitKeepsOddNamesAsText(t *testing.T) {
	inSmallUniverse(t)
	const odd = "a\"b\\[c]* # 'é'"
	for from, to := range map[string]string{"u/galaxies.parquet": "u/" + odd, "u/events": "u/" + odd + "s"} {
		testenv.Must(0, os.Rename(from, to))(t)
	}
	write(t, "u/notes\nseed = 'x'", "words\n")
	write(t, "u/GW150914.h5", "\x89HDF\r\n\x1a\n")
	testenv.Must(0, os.Symlink(".", "u/loop"))(t)
	if stdout, _ := sirenflow(t, 0, "init u"); !strings.Contains(stdout, "GW150914.h5: is named for an event, but was left out") {
		t.Errorf("a cut-off download went unmentioned:\n%s", stdout)
	}
	stdout, _ := sirenflow(t, 0, "run analysis.toml --dry-run --set catalog.band=K --set events.prior=euclidean --set injections.total=1e5")
	if !strings.Contains(stdout, "4: 4 localised") {
		t.Errorf("printed\n%s", stdout)
	}
}

func TestInitNeverChoosesAmongCatalogues(t *testing.T) {
	inSmallUniverse(t)
	write(t, "u/second.parquet", read(t, "u/galaxies.parquet"))
	sirenflow(t, 0, "init u")
	if _, stderr := sirenflow(t, 1, "run analysis.toml --set catalog.band=K"); !strings.Contains(stderr, "path") || !strings.Contains(read(t, "analysis.toml"), `# path = "u/second.parquet"`) {
		t.Errorf("printed %s", stderr)
	}
	sirenflow(t, 1, "init --out empty.toml "+t.TempDir())
}

func TestADryRunWritesNothing(t *testing.T) {
	inSmallUniverse(t)
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	const line = "run u/analysis.toml --set catalog.threshold=median --set parameters.H0.points=11"
	before, _ := sirenflow(t, 0, line+" --dry-run")
	if made := testenv.Must(filepath.Glob("*.out"))(t); len(made)+len(testenv.Must(os.ReadDir(scratch))(t)) > 0 {
		t.Errorf("it left %v, or a temporary file", made)
	}
	sirenflow(t, 0, line)
	after, _ := sirenflow(t, 0, line+" --dry-run")
	if !strings.Contains(before, "build it") || !strings.Contains(before, "grid of 231 points") || !strings.Contains(after, "keep it") {
		t.Errorf("printed\n%s\nand then\n%s", before, after)
	}
	sirenflow(t, 1, line+" --dry-run --out points.csv/below")
	for _, input := range []string{"events/E002.fits", "events/E003.parquet", "injections.parquet", "galaxies.parquet", "threshold.fits"} {
		whole := read(t, "u/"+input)
		write(t, "u/"+input, whole[:len(whole)/2])
		if stdout, stderr := sirenflow(t, 1, "run u/analysis.toml --dry-run"); stdout != "" || !strings.Contains(stderr, input) {
			t.Errorf("half of %s gave %q and %q", input, stdout, stderr)
		}
		write(t, "u/"+input, whole)
	}
}

func TestEveryCommandHasExamplesWithItsOwnFlags(t *testing.T) {
	root := (&app{}).rootCommand()
	var check func(*cobra.Command)
	check = func(command *cobra.Command) {
		if command.Example == "" && !command.HasSubCommands() && !command.Hidden {
			t.Errorf("%s has no example", command.CommandPath())
		}
		for _, match := range regexp.MustCompile(` --([a-z0-9-]+)`).FindAllStringSubmatch(command.Example, -1) {
			if command != root && command.Flag(match[1]) == nil {
				t.Errorf("%s has no flag%s", command.CommandPath(), match[0])
			}
		}
		for _, below := range command.Commands() {
			check(below)
		}
	}
	check(root)
}

func TestCompletionAndVersion(t *testing.T) {
	for line, want := range map[string]string{
		"completion bash": "__start_sirenflow", "__complete li": "likelihood", "__complete run a": "toml\n:8",
		"__complete run a.toml --evaluator s": "stream", "version": " kernels)",
	} {
		if stdout, _ := sirenflow(t, 0, line); !strings.Contains(stdout, want) {
			t.Errorf("%q printed %q", line, stdout)
		}
	}
}

func TestTimeRemainingCountsOnlyThisRunsWork(t *testing.T) {
	var p pace
	for _, c := range []struct {
		after time.Duration
		done  float64
		want  string
	}{
		{0, 0.5, ""}, {time.Second, 0.55, ""}, {time.Minute, 0.6, ", about 4 min left"},
		{time.Hour, 0.625, ", about 3.0 h left"}, {2 * time.Hour, 0, ""}, {2*time.Hour + 5*time.Second, 0.5, ", about 5 s left"},
	} {
		if got := p.remaining(time.Time{}.Add(c.after), c.done); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
