package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// faultsVariable names a folder of traps. A task that finds there the file KIND-STAGE
// takes it, and at its first sync is killed, or hangs until the sprung trap is removed.
const faultsVariable = "SIRENFLOW_TEST_FAULTS"

// serveAsTask lets the test binary stand in for the program, which tasks run.
func serveAsTask() {
	if len(os.Args) < 5 || os.Args[1] != "task" {
		return
	}
	if dir, stage := os.Getenv(faultsVariable), os.Args[3]; dir != "" {
		spring := sync.OnceFunc(func() { springTrap(dir, stage) })
		disk.Inject(func(op, _ string) error {
			if op == "sync" {
				spring()
			}
			return nil
		})
	}
	main()
}

func springTrap(dir, stage string) {
	take := func(kind string) bool {
		return os.Rename(filepath.Join(dir, kind+"-"+stage), filepath.Join(dir, "sprung-"+kind+"-"+stage)) == nil
	}
	switch {
	case take("kill"):
		self, _ := os.FindProcess(os.Getpid())
		_ = self.Kill()
		time.Sleep(time.Hour)
	case take("hang"):
		_ = os.WriteFile(filepath.Join(dir, "node-"+stage), []byte(os.Getenv("SLURMD_NODENAME")), 0o666)
		for exists(filepath.Join(dir, "sprung-hang-"+stage)) {
			time.Sleep(20 * time.Millisecond)
		}
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func setTraps(t *testing.T, names ...string) (dir string) {
	dir = t.TempDir()
	t.Setenv(faultsVariable, dir)
	for _, name := range names {
		write(t, filepath.Join(dir, name), "")
	}
	t.Cleanup(func() {
		for _, name := range names {
			if exists(filepath.Join(dir, name)) {
				t.Errorf("no task has met the trap %s", name)
			}
		}
	})
	return dir
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > 3*time.Minute {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func wantSameOutput(t *testing.T, got, want string) {
	t.Helper()
	names := []string{"summary.json", "posterior.parquet"}
	entries, _ := os.ReadDir(filepath.Join(want, "prior"))
	for _, entry := range entries {
		names = append(names, "pixels.csv", filepath.Join("prior", entry.Name()))
	}
	for _, name := range names {
		if read(t, filepath.Join(got, name)) != read(t, filepath.Join(want, name)) {
			t.Errorf("%s of %s is not that of %s", name, got, want)
		}
	}
}

func wantAll(t *testing.T, text string, fragments ...string) {
	t.Helper()
	for _, fragment := range fragments {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), fragment) {
			t.Errorf("%q is not in:\n%s", fragment, text)
		}
	}
}

const smallGrid = " u/analysis.toml --set parameters.H0.points=15 --set parameters.epsilon.points=3"

func TestShardsGiveTheSameFilesThoughTasksAreKilled(t *testing.T) {
	inSmallUniverse(t)
	want, wantWarnings := sirenflow(t, 0, "run --quiet --out whole"+smallGrid)
	setTraps(t, "kill-prepare", "kill-read", "kill-region", "kill-merge", "kill-grid", "kill-finish")
	if got, warnings := sirenflow(t, 0, "run --quiet --out cut --shards 4"+smallGrid); got != want || warnings != wantWarnings {
		t.Errorf("printed %q and %q, want %q and %q", got, warnings, want, wantWarnings)
	}
	wantSameOutput(t, "cut", "whole")
	if left, _ := filepath.Glob("cut/.tasks/*/*/*/data"); len(left) > 0 {
		t.Errorf("left %q", left)
	}
	status, _ := sirenflow(t, 0, "status cut")
	wantAll(t, status, "grid 4 4 0 0", "finished")
	if again, said := sirenflow(t, 0, "run --out cut --shards 4"+smallGrid); again != want || !strings.Contains(said, "cut: up to date") {
		t.Errorf("a second run printed %q and %q", again, said)
	}
	testenv.Must(0, os.Remove("cut/posterior.parquet"))(t)
	sirenflow(t, 0, "run --out cut --shards 4"+smallGrid)
	wantSameOutput(t, "cut", "whole")
}

func TestEveryKindOfCatalogueCanBeSharded(t *testing.T) {
	if testing.Short() {
		t.Skip("runs many analyses")
	}
	for name, c := range map[string]struct{ simulation, settings string }{
		"samples":         {"--survey photo-z", ""},
		"bands and sfr":   {"--survey colour --hosts sfr", "--set map.min_probability=0.035"},
		"medians":         {"", "--set catalog.threshold=median --set catalog.threshold_nside=2 --set prior.keep_samples=false"},
		"no GOOD pixel":   {"", "--set map.min_nside=1024"},
		"a gridded prior": {"", "gridded"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			sirenflow(t, 0, smallUniverse+" "+c.simulation)
			line := "run u/analysis.toml --set parameters.H0.points=7 " + c.settings
			if c.settings == "gridded" {
				line = griddedLine(t)
			}
			sirenflow(t, 0, line+" --out whole")
			sirenflow(t, 0, line+" --out cut --shards 2")
			wantSameOutput(t, "cut", "whole")
		})
	}
}

// griddedLine runs the small universe with its prior exported, in place of its catalogue.
func griddedLine(t *testing.T) string {
	sirenflow(t, 0, "prior u/analysis.toml --set parameters.epsilon=1 --set map.max_nside=4 --set map.min_nside=1 --set catalog.threshold=12 --export u/los.hdf5")
	_, rest, _ := strings.Cut(read(t, "u/analysis.toml"), "[events]")
	var kept []string
	for line := range strings.Lines(rest) {
		if !strings.HasPrefix(line, "epsilon") {
			kept = append(kept, line)
		}
	}
	write(t, "u/gridded.toml", "[catalog]\nkind = 'gridded'\npath = 'los.hdf5'\n[events]"+strings.Join(kept, ""))
	return "run u/gridded.toml --set parameters.H0.points=7"
}

type listedTask struct {
	Command []string
	Log     string
}

func listTasks(t *testing.T, line string) (stages [][]listedTask) {
	var plan struct {
		Stages []struct{ Tasks []listedTask }
	}
	printed, _ := sirenflow(t, 0, line+" --executor print")
	testenv.Must(0, json.Unmarshal([]byte(printed), &plan))(t)
	for _, stage := range plan.Stages {
		stages = append(stages, stage.Tasks)
	}
	return stages
}

func (task listedTask) command(t *testing.T) *exec.Cmd {
	command := exec.CommandContext(t.Context(), task.Command[0], task.Command[1:]...)
	command.Dir, command.Stderr = "/", new(bytes.Buffer)
	return command
}

func (task listedTask) run(t *testing.T) error {
	command := task.command(t)
	if err := command.Run(); err != nil {
		return fmt.Errorf("%w: %s", err, strings.TrimSpace(fmt.Sprint(command.Stderr)))
	}
	return nil
}

// runTwice holds one attempt at each stage's first task midway, until a second has begun.
func runTwice(t *testing.T, line string) {
	for _, stage := range listTasks(t, line) {
		name := stage[0].Command[3]
		traps := setTraps(t, "hang-"+name)
		first, second := stage[0].command(t), stage[0].command(t)
		testenv.Must(0, first.Start())(t)
		await(t, "the first attempt", func() bool { return exists(filepath.Join(traps, "node-"+name)) })
		testenv.Must(0, second.Start())(t)
		// The second overtakes the first, unless it has to wait for the output folder.
		await(t, "the second attempt", func() bool {
			return strings.Contains(read(t, stage[0].Log), "waiting") || exists(filepath.Join(stage[0].Command[2], name, "0"))
		})
		testenv.Must(0, os.Remove(filepath.Join(traps, "sprung-hang-"+name)))(t)
		for _, attempt := range []*exec.Cmd{first, second} {
			if err := attempt.Wait(); err != nil {
				t.Fatalf("stage %s: %v: %s", name, err, attempt.Stderr)
			}
		}
		for _, task := range stage[1:] {
			testenv.Must(0, task.run(t))(t)
		}
	}
}

func TestTasksThatRunTwiceAtOnceGiveTheSameFiles(t *testing.T) {
	inSmallUniverse(t)
	sirenflow(t, 0, "run --out whole"+smallGrid)
	runTwice(t, "run --out cut --shards 2"+smallGrid)
	wantSameOutput(t, "cut", "whole")
	sirenflow(t, 0, "catalog import u/galaxies.parquet --out whole.parquet")
	runTwice(t, "catalog import u/galaxies.parquet --out cut.parquet --shards 2")
	if read(t, "cut.parquet") != read(t, "whole.parquet") {
		t.Error("the imports differ")
	}
}

func TestAShardedImportIsTheSameFileAndSaysTheSame(t *testing.T) {
	t.Chdir(t.TempDir())
	sirenflow(t, 0, "simulate catalog --rows 3e5 --out parts/a.parquet")
	write(t, "parts/b.csv", smallSurvey)
	write(t, "parts/c.csv", smallSurvey)
	want, _ := sirenflow(t, 0, "catalog import parts --where z<0.15 --out out.parquet")
	testenv.Must(0, os.Rename("out.parquet", "whole.parquet"))(t)
	setTraps(t, "kill-read", "kill-region", "kill-merge")
	for _, shards := range []string{"1", "7"} {
		if got, _ := sirenflow(t, 0, "catalog import parts --where z<0.15 --out out.parquet --shards "+shards); got != want || read(t, "out.parquet") != read(t, "whole.parquet") {
			t.Errorf("%s shards give another file, or print %q for %q", shards, got, want)
		}
	}
	status, _ := sirenflow(t, 0, "status out.parquet")
	wantAll(t, status, "region 7 7 0 0")
}

func TestRunningAgainRedoesOnlyWhatIsMissing(t *testing.T) {
	inSmallUniverse(t)
	const line = "prior u/analysis.toml --shards 3"
	stages := listTasks(t, line)
	testenv.WantError(t, stages[1][0].run(t), "stage prepare is not done")
	testenv.Must(0, stages[0][0].run(t))(t)
	testenv.Must(0, stages[1][1].run(t))(t)
	status, _ := sirenflow(t, 0, "status u/analysis.toml")
	wantAll(t, status, "prepare 1 1 0 0", "read 3 1 0 0", "not finished")
	printed, said := sirenflow(t, 0, line+" --memory 64MiB")
	if wantAll(t, printed+said, "stage read: 2 of 3 tasks", "samples of"); strings.Contains(said, "prepare") {
		t.Errorf("the first stage was done again: %s", said)
	}
}

func TestChangedInputsAndDamagedWorkAreNeverUsed(t *testing.T) {
	inSmallUniverse(t)
	const line = "catalog import u/galaxies.parquet --out cut.parquet --shards 2"
	stages := listTasks(t, line)
	testenv.Must(0, stages[0][0].run(t))(t)
	testenv.Must(0, os.Chtimes("u/galaxies.parquet", time.Time{}, time.Unix(1e9, 0)))(t)
	testenv.WantError(t, stages[0][1].run(t), "have changed since the plan was made")
	status, _ := sirenflow(t, 0, "status cut.parquet")
	wantAll(t, status, "read 2 1 0 1", "task 1 of stage read", "log: "+stages[0][1].Log)

	sirenflow(t, 0, "catalog import u/galaxies.parquet --out whole.parquet")
	for done, pattern := range map[int][]string{1: {"read/0/data/buckets", "read/0/record"}, 2: {"region/1/data/rows"}} {
		for _, name := range pattern {
			os.Remove("cut.parquet")
			stages := listTasks(t, line)
			for _, stage := range stages[:done] {
				testenv.Must(0, stage[0].run(t))(t)
				testenv.Must(0, stage[1].run(t))(t)
			}
			path := filepath.Join(stages[0][0].Command[2], name)
			content := []byte(read(t, path))
			content[len(content)/2] ^= 1
			write(t, path, string(content))
			_, said := sirenflow(t, exitFailure, line)
			if wantAll(t, said, "damaged", "starts afresh", "its log is"); exists("cut.parquet") {
				t.Errorf("a damaged %s gave an output", name)
			}
			if sirenflow(t, 0, line); read(t, "cut.parquet") != read(t, "whole.parquet") {
				t.Errorf("after a damaged %s, the imports differ", name)
			}
		}
	}
	testenv.WantError(t, stages[0][1].run(t), "a later plan has replaced it")
}

func TestIndependentChainsArePooled(t *testing.T) {
	inSmallUniverse(t)
	// With no GOOD pixel, calls are quick.
	const grid = "run u/analysis.toml --set parameters.epsilon=1 --set map.min_nside=1024"
	const line = grid + " --set inference.method=sample --out chains"
	sirenflow(t, 0, grid+" --out grid")
	sirenflow(t, 0, line+" --out one")
	sirenflow(t, 0, line+" --shards 1")
	wantSameOutput(t, "chains", "one")
	setTraps(t, "kill-chains")
	sirenflow(t, 0, line+" --shards 3")
	got, want := testenv.Must(inference.ReadSummary("chains"))(t), testenv.Must(inference.ReadSummary("grid"))(t)
	if s := got.Sampling; !s.Converged || s.Runs != 3 || s.Effective["H0"] < 1000 || int64(got.Diagnostics.Points) != s.Calls {
		t.Errorf("%+v, with %d points", s, got.Diagnostics.Points)
	}
	h0 := want.Parameters["H0"]
	testenv.Near(t, "H0", got.Parameters["H0"].Median, h0.Median, 4*1.5*(h0.Upper-h0.Lower)/2/math.Sqrt(1000))
	testenv.Near(t, "ln evidence", got.Evidence.Ln, want.Evidence.Ln, 4*got.Evidence.Error)
	if read(t, "chains/chains/1.checkpoint") == read(t, "chains/chains/2.checkpoint") {
		t.Error("two runs are the same")
	}
	printed, said := sirenflow(t, exitFailure, line+" --shards 3 --set inference.ess=100000 --set inference.max_calls="+strconv.FormatInt(got.Sampling.Calls/2, 10))
	wantAll(t, printed+said, "km/s/Mpc", "has not converged", "in run 2")
}

func TestACampaignKeepsEachUniverse(t *testing.T) {
	t.Chdir(t.TempDir())
	const sizes = " --events 4 --samples 300 --injections 2000 --galaxies 3000"
	const settings = " --set parameters.epsilon=1"
	printed, _ := sirenflow(t, 0, "simulate campaign --universes 2 --seed 5"+sizes+settings)
	wantAll(t, printed, "2 universes", "H0: truth 70")
	before := testenv.Must(os.Stat("campaign.out/universes/6.json"))(t)
	sirenflow(t, 0, "simulate campaign --universes 3 --shards 2 --seed 5"+sizes+settings)
	if !os.SameFile(before, testenv.Must(os.Stat("campaign.out/universes/6.json"))(t)) {
		t.Error("a universe was analysed again")
	}
	sirenflow(t, 0, "demo --seed 7"+sizes+settings)
	e, rows := testenv.Must(inference.ReadSummary("demo.out"))(t).Parameters["H0"], strings.Fields(read(t, "campaign.out/campaign.csv"))
	if len(rows) != 4 || !strings.HasPrefix(rows[3], "7,true,") || !strings.HasSuffix(rows[3], fmt.Sprintf(",%v,%v,%v", e.Lower, e.Median, e.Upper)) {
		t.Errorf("the table is %q, where seed 7 gives %v", rows, e)
	}
}

func TestExecutorFlagsAreChecked(t *testing.T) {
	inSmallUniverse(t)
	for line, want := range map[string]string{
		"run u/analysis.toml --shards 0":                              "from 1 to 4096",
		"run u/analysis.toml --executor dask":                         "Python package",
		"run u/analysis.toml --time 10":                               "add --executor slurm",
		"run u/analysis.toml --jobs 2":                                "add --shards",
		"run u/analysis.toml --executor slurm --sbatch=--dep=after:1": "--dependency is not for you",
		"run u/analysis.toml --executor slurm --sbatch=-a1":           "long form",
		"run u/analysis.toml --shards 2 --dry-run":                    "--dry-run works in one process",
		"prior u/analysis.toml --shards 2 --export a.hdf5":            "--export works in one process",
		"status": "give the output",
	} {
		_, said := sirenflow(t, exitUsage, line)
		wantAll(t, said, want)
	}
	_, said := sirenflow(t, exitFailure, "status u")
	wantAll(t, said, "has no plan")
	t.Setenv("PATH", t.TempDir())
	_, said = sirenflow(t, exitFailure, "run u/analysis.toml --executor slurm")
	wantAll(t, said, "is not on the PATH")
}
