package prior_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func contents(t *testing.T, dir string) map[string][]byte {
	files := map[string][]byte{}
	for _, entry := range testenv.Must(os.ReadDir(dir))(t) {
		files[entry.Name()] = read(t, dir, entry.Name())
	}
	return files
}

func wantSame(t *testing.T, what, dir string, want map[string][]byte) {
	t.Helper()
	got := contents(t, dir)
	for name := range want {
		if !bytes.Equal(got[name], want[name]) {
			t.Fatalf("%s: %s differs", what, name)
		}
	}
	if entries := testenv.Must(os.ReadDir(filepath.Dir(dir)))(t); len(got) != len(want) || len(entries) != 1 {
		t.Fatalf("%s: left %v, and %v beside them", what, slices.Collect(maps.Keys(got)), entries)
	}
}

// countSteps counts the checkpoints of builds, as their journals are put in place.
func countSteps(steps *atomic.Int64, op, path string) {
	if op == "rename" && strings.Contains(path, "journal") {
		steps.Add(1)
	}
}

func TestAFailedOperationLosesNoFinishedWork(t *testing.T) {
	prior.UseSmallParts(t, 150, 60_000)
	r, whole := withEvent(t, recipe(t, galaxies(300))), filepath.Join(t.TempDir(), "prior")
	var operations, steps atomic.Int64
	restore := disk.Inject(func(op, path string) error { operations.Add(1); countSteps(&steps, op, path); return nil })
	build(t, r, testenv.Options(t, 1), whole)
	restore()
	want, total, allSteps := contents(t, whole), operations.Load(), steps.Load()
	if allSteps < 7 {
		t.Fatalf("only %d checkpoints", allSteps)
	}
	stride := int64(1)
	if testing.Short() {
		stride = 7
	}
	for n := int64(1); n <= total; n += stride {
		dir, staysFull := filepath.Join(t.TempDir(), "prior"), n%2 == 0
		operations.Store(0)
		steps.Store(0)
		restore := disk.Inject(func(op, path string) error {
			if at := operations.Add(1); at == n || at > n && staysFull {
				return syscall.ENOSPC
			}
			countSteps(&steps, op, path)
			return nil
		})
		_, _, err := r.Build(t.Context(), testenv.Options(t, 1), dir)
		restore()
		// Closing a file that was only read cannot lose anything.
		if _, statErr := os.Stat(dir); err != nil && (!errors.Is(err, syscall.ENOSPC) || !errors.Is(statErr, fs.ErrNotExist)) {
			t.Fatalf("operation %d: %v, and the folder gives %v", n, err, statErr)
		}
		restore = disk.Inject(func(op, path string) error { countSteps(&steps, op, path); return nil })
		build(t, r, testenv.Options(t, 2), dir)
		restore()
		if wantSame(t, fmt.Sprint("operation ", n), dir, want); steps.Load() != allSteps {
			t.Fatalf("operation %d: the two builds took %d steps, and one alone %d", n, steps.Load(), allSteps)
		}
	}
}

const childFolder = "SIRENFLOW_TEST_PRIOR"

func TestAKilledBuildResumes(t *testing.T) {
	prior.UseSmallParts(t, 500, 30_000)
	r := withEvent(t, recipe(t, galaxies(4000)))
	if dir := os.Getenv(childFolder); dir != "" {
		defer disk.Inject(func(string, string) error { fmt.Println(); time.Sleep(100 * time.Microsecond); return nil })()
		build(t, r, pipeline.Options{Workers: 2}, dir)
		return
	}
	var operations atomic.Int64
	whole, restore := filepath.Join(t.TempDir(), "prior"), disk.Inject(func(string, string) error { operations.Add(1); return nil })
	build(t, r, testenv.Options(t, 2), whole)
	restore()
	want, rng, resumed := contents(t, whole), rand.New(rand.NewPCG(9, 9)), 0
	for range 20 {
		dir, moment := filepath.Join(t.TempDir(), "prior"), rng.Int64N(operations.Load())
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), childFolder+"="+dir, "TMPDIR="+t.TempDir())
		lines := bufio.NewScanner(testenv.Must(child.StdoutPipe())(t))
		testenv.Must(0, child.Start())(t)
		for line := int64(0); line <= moment && lines.Scan(); line++ { //nolint:revive // only waits
		}
		_ = child.Process.Kill() // it may have finished
		_ = child.Wait()
		if _, err := os.Stat(dir); err == nil {
			testenv.Must(prior.Open(t.Context(), dir))(t)
		}
		if _, work := build(t, r, testenv.Options(t, 2), dir); work.Resumed {
			resumed++
		}
		wantSame(t, fmt.Sprint("killed at ", moment), dir, want)
	}
	if resumed < 10 {
		t.Errorf("only %d builds resumed", resumed)
	}
}

// interrupt stops a build once it has written some parts, and returns the files that it leaves.
func interrupt(t *testing.T, r prior.Recipe, dir, step string) []string {
	ctx, cancel := context.WithCancel(t.Context())
	options := testenv.Options(t, 2)
	options.Progress = func(name string, done, total int64) {
		if name == step && 2*done > total {
			cancel()
		}
	}
	if _, _, err := r.Build(ctx, options, dir); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled build gives %v", err)
	}
	return testenv.Must(filepath.Glob(filepath.Join(filepath.Dir(dir), ".prior.work", "*", "*.parquet")))(t)
}

func TestDamagedWorkIsNotTrusted(t *testing.T) {
	prior.UseSmallParts(t, 500, 30_000)
	r, whole := withEvent(t, recipe(t, galaxies(2000))), filepath.Join(t.TempDir(), "prior")
	build(t, r, testenv.Options(t, 2), whole)
	for i := range 3 {
		dir := filepath.Join(t.TempDir(), "prior")
		file := interrupt(t, r, dir, "sampling redshifts")[i]
		content := read(t, file)
		content[100]++
		write(t, content, file)
		if _, work := build(t, r, testenv.Options(t, 2), dir); work.Resumed {
			t.Errorf("resumed from a damaged %s", file)
		}
		wantSame(t, file, dir, contents(t, whole))
	}
}

func TestNewEventsAreCondensedFromTheStoredSamples(t *testing.T) {
	prior.UseSmallParts(t, 500, 30_000)
	r := withEvent(t, recipe(t, galaxies(2000)))
	for _, discard := range []bool{false, true} {
		dir, fresh := filepath.Join(t.TempDir(), "prior"), filepath.Join(t.TempDir(), "prior")
		build(t, r, testenv.Options(t, 2), dir)
		wider := r
		wider.Epsilon, wider.DiscardSamples = [2]float64{-1, 3}, discard
		interrupt(t, wider, dir, "condensing")
		testenv.Must(prior.Open(t.Context(), dir))(t)
		if p, work := build(t, wider, testenv.Options(t, 2), dir); !work.Resumed || p.KeepsSamples() == discard {
			t.Errorf("%+v", work)
		}
		build(t, wider, testenv.Options(t, 1), fresh)
		wantSame(t, "condensed again", dir, contents(t, fresh))
		wider.Epsilon = r.Epsilon
		if _, work := build(t, wider, testenv.Options(t, 2), dir); work.Why != "" {
			t.Errorf("a narrower range was built because %s", work.Why)
		}
	}
}

func TestBuildsOfOneFolderTakeTurns(t *testing.T) {
	prior.UseSmallParts(t, 500, 30_000)
	r, whole, dir := withEvent(t, recipe(t, galaxies(2000))), filepath.Join(t.TempDir(), "prior"), filepath.Join(t.TempDir(), "prior")
	build(t, r, testenv.Options(t, 2), whole)
	var builders sync.WaitGroup
	var built atomic.Int64
	for range 3 {
		own := r
		own.Catalog = testenv.Must(catalog.Open(catalog.Layout{}, r.Catalog.Files()...))(t)
		builders.Go(func() {
			if _, work, err := own.Build(t.Context(), pipeline.Options{}, dir); err != nil {
				t.Error(err)
			} else if work.Why != "" {
				built.Add(1)
			}
		})
	}
	builders.Wait()
	if wantSame(t, "three at once", dir, contents(t, whole)); built.Load() != 1 {
		t.Errorf("built %d times", built.Load())
	}
}
