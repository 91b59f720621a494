package catalog

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// importSteps records how far each step had come when it was first and last heard of.
type importSteps map[string][2]int64

func (r *importRun) watch() importSteps {
	steps := importSteps{}
	r.options.Resources.Progress = func(step string, done, _ int64) {
		if span, seen := steps[step]; seen {
			steps[step] = [2]int64{span[0], done}
		} else {
			steps[step] = [2]int64{done, done}
		}
	}
	return steps
}

// checkpointed returns a small import with several checkpoints in each step, and what it must give.
func checkpointed(t *testing.T) (r *importRun, report ImportReport, content []byte) {
	r = newImportRun(t, importText(2300, false))
	report, content = r.finish(t)
	testenv.Must(0, os.Remove(r.output))(t)
	r.options.checkpointRows, r.options.Resources.BatchRows = 1024, 256
	return r, report, content
}

// failFrom makes operations on the disk fail, from the first to the last counted from 1.
func failFrom(first, last int64) (calls *atomic.Int64, restore func()) {
	calls = new(atomic.Int64)
	return calls, disk.Inject(func(string, string) error {
		if n := calls.Add(1); n >= first && n <= last {
			return syscall.ENOSPC
		}
		return nil
	})
}

func TestImportResumesAfterAnyFailureOfTheDisk(t *testing.T) {
	r, wantReport, want := checkpointed(t)
	for _, staysFull := range []int64{0, 1000} {
		r.options.Resources.Workers = 1 + int(staysFull/1000)
		for nth, reached := int64(1), true; reached; nth++ {
			before := r.watch()
			calls, restore := failFrom(nth, nth+staysFull)
			_, err := r.try(t)
			restore()
			// Closing a file that is no longer needed may fail unnoticed.
			if reached = calls.Load() >= nth; err != nil {
				testenv.WantError(t, err, r.output+": cannot write: no space left")
				if _, err := os.Stat(r.output); err == nil {
					t.Fatalf("operation %d failed, and there is an output", nth)
				}
				after := r.watch()
				report, _ := r.finish(t)
				if !reflect.DeepEqual(report, wantReport) {
					t.Errorf("operation %d: report %+v, want %+v", nth, report, wantReport)
				}
				for step, span := range after {
					if lost := before[step][1] - span[0]; lost > 1024 || r.says("damaged") || before[step][1] > 1024 && !r.says("resuming") {
						t.Errorf("operation %d: %d rows of %s were done again; said %q", nth, lost, step, r.said)
					}
				}
				if _, wrote := before["writing"]; wrote && after["reading"] != [2]int64{} {
					t.Errorf("operation %d: read the input again", nth)
				}
			}
			if got := testenv.Must(os.ReadFile(r.output))(t); !bytes.Equal(got, want) {
				t.Fatalf("operation %d: other bytes", nth)
			}
			testenv.Must(0, os.Remove(r.output))(t)
		}
	}
}

// interrupt cancels an import in the midst of a step.
func (r *importRun) interrupt(t *testing.T, step string) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	options := r.options
	options.Resources.Progress = func(at string, done, _ int64) {
		if at == step && done > 2000 {
			cancel()
		}
	}
	if _, err := testenv.Must(Open(r.layout, r.input))(t).Import(ctx, r.output, options); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want a cancellation", err)
	}
}

func TestImportStartsAgainIfItsWorkIsDamaged(t *testing.T) {
	r, _, want := checkpointed(t)
	for _, c := range []struct{ step, file string }{
		{"reading", "buckets/bucket-0000"}, {"writing", "buckets/bucket-0000"}, {"writing", "output"}, {"writing", "output.groups"},
	} {
		r.interrupt(t, c.step)
		path := filepath.Join(filepath.Dir(r.output), ".out.parquet.import", c.file)
		content := testenv.Must(os.ReadFile(path))(t)
		clear(content[20:200])
		testenv.Must(0, os.WriteFile(path, content, 0o666))(t)
		if _, got := r.finish(t); !bytes.Equal(got, want) || !r.says("starting again") {
			t.Errorf("%+v: said %q", c, r.said)
		}
		testenv.Must(0, os.Remove(r.output))(t)
	}
}

func TestImportIsDoneOnceItsFileHasMoved(t *testing.T) {
	r, wantReport, want := checkpointed(t)
	restore := disk.Inject(func(op, path string) error {
		if op == "rename" && path == r.output {
			return errors.Join(os.Rename(filepath.Join(filepath.Dir(path), ".out.parquet.import", "output"), path), io.ErrClosedPipe)
		}
		return nil
	})
	_, err := r.try(t)
	restore()
	steps := r.watch()
	if report, got := r.finish(t); err == nil || len(steps) > 0 || !bytes.Equal(got, want) || !reflect.DeepEqual(report, wantReport) {
		t.Errorf("after %v, did %v again and reported %+v", err, steps, report)
	}
}

func TestImportResumesOnlyTheSameWork(t *testing.T) {
	r, want, _ := checkpointed(t)
	r.interrupt(t, "writing")
	r.layout.Where = nil
	if report, _ := r.finish(t); r.says("resuming") || report.Kept != want.Kept+23 {
		t.Errorf("another layout: %+v; said %q", report, r.said)
	}
	r.interrupt(t, "reading")
	testenv.Must(0, os.WriteFile(r.input, []byte(strings.Replace(importText(2300, false), ",0.001,", ",-0.01,", 1)), 0o666))(t)
	if report, _ := r.finish(t); r.says("resuming") || report.Kept != want.Kept+22 {
		t.Errorf("another input: %+v; said %q", report, r.said)
	}
}

func TestImportsOfOneOutputTakeTurns(t *testing.T) {
	first, _, want := checkpointed(t)
	second := *first
	waiting, started := make(chan struct{}), make(chan struct{})
	first.options.Resources.Progress = func(string, int64, int64) { <-waiting }
	first.options.Info = func(line string) {
		if strings.HasPrefix(line, "recipe") {
			close(started)
		}
	}
	second.options.Info = func(line string) {
		if strings.HasPrefix(line, "waiting") {
			close(waiting)
		}
	}
	var reports [2]ImportReport
	var errs [2]error
	var group sync.WaitGroup
	for i, r := range []*importRun{first, &second} {
		c := testenv.Must(Open(r.layout, r.input))(t)
		group.Go(func() { reports[i], errs[i] = c.Import(t.Context(), r.output, r.options) })
		<-started
	}
	group.Wait()
	if err := errors.Join(errs[:]...); err != nil || !reflect.DeepEqual(reports[0], reports[1]) {
		t.Fatalf("%+v: %v", reports, err)
	}
	if left := first.files(t); len(left) != 1 || !bytes.Equal(testenv.Must(os.ReadFile(first.output))(t), want) {
		t.Errorf("other bytes, or other files than the output: %q", left)
	}
}

// The child writes a dot for each operation on the disk, and is killed soon after a chosen one.
func TestImportOutlastsBeingKilled(t *testing.T) {
	const variable = "SIRENFLOW_TEST_IMPORT"
	if paths := filepath.SplitList(os.Getenv(variable)); len(paths) == 2 {
		r := &importRun{input: paths[0], output: paths[1], layout: importLayout, options: ImportOptions{checkpointRows: 1024}}
		r.options.Resources.BatchRows = 256
		disk.Inject(func(string, string) error {
			// The answer keeps the child from outrunning its parent.
			_, err := os.Stdout.WriteString(".")
			_, _ = os.Stdin.Read(make([]byte, 1))
			return err
		})
		testenv.Must(r.try(t))(t)
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	r, _, want := checkpointed(t)
	calls, restore := failFrom(0, 0)
	r.finish(t)
	restore()
	random, resumed := rand.New(rand.NewPCG(9, 20)), 0
	for range 20 {
		testenv.Must(0, os.Remove(r.output))(t)
		child := exec.CommandContext(t.Context(), testenv.Must(os.Executable())(t), "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"="+r.input+string(filepath.ListSeparator)+r.output)
		dots, answers := testenv.Must(child.StdoutPipe())(t), testenv.Must(child.StdinPipe())(t)
		testenv.Must(0, child.Start())(t)
		moment := 1 + random.Int64N(calls.Load())
		testenv.Must(answers.Write(make([]byte, moment)))(t)
		_, err := io.CopyN(io.Discard, dots, moment)
		if err = errors.Join(err, child.Process.Kill()); child.Wait() == nil || err != nil {
			t.Fatalf("the child was not killed at operation %d: %v", moment, err)
		}
		if got, err := os.ReadFile(r.output); err == nil && !bytes.Equal(got, want) {
			t.Fatalf("operation %d left a false output", moment)
		}
		if _, got := r.finish(t); !bytes.Equal(got, want) || r.says("damaged") {
			t.Fatalf("operation %d: other bytes, or lost work; said %q", moment, r.said)
		}
		if r.says("resuming") {
			resumed++
		}
	}
	if resumed < 10 {
		t.Errorf("only %d of 20 runs had work to resume", resumed)
	}
}
