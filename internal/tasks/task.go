package tasks

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/workdir"
)

// An attempt at task 3 works in the folder 3.attempt-XXXXXXXX of its stage, and
// commits by renaming that to 3. Of two attempts, only the first can.
const (
	attemptInfix = ".attempt-"
	failedSuffix = ".failed"

	outcomeFile = "outcome.json"
	recordFile  = "record"
	dataFolder  = "data"

	heartbeat = 10 * time.Second
)

// An Outcome is what a finished task has to tell.
type Outcome struct {
	Host       string  `json:"host"`
	CPUSeconds float64 `json:"cpu_seconds"`
	// PeakBytes is of resident memory. It and CPUSeconds are 0 where the system does not say.
	PeakBytes int64 `json:"peak_bytes"`

	// The last task has the rest: what the command prints, and the files that it leaves.
	Printed  string                 `json:"printed,omitempty"`
	Warnings []string               `json:"warnings,omitempty"`
	Outputs  map[string]paths.Stamp `json:"outputs,omitempty"`
	// Doubt, if set, is why the command fails although its results are written.
	Doubt string `json:"doubt,omitempty"`
}

// Err is the doubt, if there is one.
func (o *Outcome) Err() error {
	if o.Doubt == "" {
		return nil
	}
	return errors.New(o.Doubt)
}

// A Task is one attempt at task Index, of the Count that its stage has.
type Task struct {
	Stage        string
	Index, Count int
	Outcome      Outcome

	plan *Plan
	dir  string
}

// Run does a task unless it is done, and commits what do has left. A failure is
// recorded for [Plan.Status], unless the task was only interrupted.
func (p *Plan) Run(ctx context.Context, stage string, index int, do func(*Task) error) error {
	at := slices.IndexFunc(p.Stages, func(s Stage) bool { return s.Name == stage })
	if at < 0 || index < 0 || index >= p.Stages[at].Tasks {
		return fmt.Errorf("%s: has no task %d in a stage %q; see sirenflow status", p.Path(planFile), index, stage)
	}
	done := func() bool { return !slices.Contains(p.Pending(p.Stages[at]), index) }
	if !done() {
		if at > 0 && len(p.Pending(p.Stages[at-1])) > 0 {
			return fmt.Errorf("%s: stage %s is not done, so %s cannot start; run the stages in order", p.dir, p.Stages[at-1].Name, stage)
		}
		// The other of two attempts may have taken away all that this one was using.
		if err := p.attempt(ctx, at, index, do); err != nil && !done() {
			if errors.Is(err, workdir.ErrLost) && ctx.Err() == nil {
				_ = os.WriteFile(p.Path(lostFile), nil, 0o666) // or the next attempt will
				err = fmt.Errorf("%w; run the same command again, which starts afresh", err)
			}
			if ctx.Err() == nil {
				p.Fail(stage, index, err.Error())
			}
			return err
		}
	}
	p.tidy(at, index)
	outcome, err := p.outcomeOf(stage, index)
	if err != nil {
		return err
	}
	return outcome.Err()
}

// Fail records why a task has failed. Running the plan again forgets that.
func (p *Plan) Fail(stage string, index int, why string) {
	// Without the record, as on a full disk, the task counts as killed.
	_ = os.WriteFile(p.Path(stage, strconv.Itoa(index)+failedSuffix), []byte(why), 0o666)
}

func (p *Plan) attempt(ctx context.Context, at, index int, do func(*Task) error) error {
	stage, name := p.Stages[at], strconv.Itoa(index)
	t := &Task{Stage: stage.Name, Index: index, Count: stage.Tasks, plan: p, dir: p.Path(stage.Name, name+attemptInfix+rand.Text()[:8])}
	// Not with their parents, which would bring back a plan that has been replaced.
	for _, dir := range []string{t.dir, t.Path("")} {
		if err := os.Mkdir(dir, 0o777); err != nil {
			return disk.Failure(dir, err)
		}
	}
	defer os.RemoveAll(t.dir)
	defer keepTouching(t.dir)()
	os.Remove(p.Path(stage.Name, name+failedSuffix))
	if at >= 2 && index == 0 {
		p.dropData(p.Stages[at-2])
	}
	if err := cmp.Or(do(t), context.Cause(ctx)); err != nil {
		return err
	}
	t.Outcome.Host, _ = os.Hostname() // it is only for show
	t.Outcome.CPUSeconds, t.Outcome.PeakBytes = usage()
	if err := writeJSON(filepath.Join(t.dir, outcomeFile), t.Outcome); err != nil {
		return err
	}
	return disk.Rename(t.dir, p.Path(stage.Name, name))
}

// keepTouching shows that an attempt is alive.
func keepTouching(dir string) (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stopping:
				return
			case now := <-time.After(heartbeat):
				_ = os.Chtimes(dir, now, now) // it matters only to the status
			}
		}
	}()
	return func() { close(stopping); <-stopped }
}

// tidy deletes what no one needs once a task is done.
func (p *Plan) tidy(at, index int) {
	stage := p.Stages[at].Name
	entries, _ := os.ReadDir(p.Path(stage))
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), strconv.Itoa(index)+".") {
			os.RemoveAll(p.Path(stage, entry.Name()))
		}
	}
	if at == len(p.Stages)-1 {
		for _, stage := range p.Stages {
			p.dropData(stage)
		}
	}
}

func (p *Plan) dropData(stage Stage) {
	for index := range stage.Tasks {
		os.RemoveAll(p.Path(stage.Name, strconv.Itoa(index), dataFolder))
	}
}

// Path names a large file of the task, which only the next stage may read. The task must sync it.
func (t *Task) Path(name string) string { return filepath.Join(t.dir, dataFolder, name) }

// PathOf is where a task of the stage before has left such a file.
func (t *Task) PathOf(stage string, index int, name string) string {
	return t.plan.Path(stage, strconv.Itoa(index), dataFolder, name)
}

// Share is the task's part of so many things, from the first to before the end.
func (t *Task) Share(things int64) (first, end int64) {
	at := func(index int64) int64 {
		count := int64(t.Count)
		return things/count*index + things%count*index/count
	}
	return at(int64(t.Index)), at(int64(t.Index) + 1)
}

// Leaves notes the command's outputs, which may be folders. A plan is done only while they are unchanged.
func (t *Task) Leaves(outputs ...string) {
	if t.Outcome.Outputs == nil {
		t.Outcome.Outputs = map[string]paths.Stamp{}
	}
	for _, output := range outputs {
		_ = filepath.WalkDir(output, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() {
				if info, err := entry.Info(); err == nil {
					if path, err := filepath.Abs(path); err == nil {
						t.Outcome.Outputs[path] = paths.StampOf(info)
					}
				}
			}
			return nil
		})
	}
}

// Keep stores the task's record, which every later stage may read.
func (t *Task) Keep(record any) error {
	var body bytes.Buffer
	if err := gob.NewEncoder(&body).Encode(record); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(t.dir, recordFile), func(w io.Writer) error {
		_, err := w.Write(binary.LittleEndian.AppendUint32(body.Bytes(), crc32.ChecksumIEEE(body.Bytes())))
		return err
	})
}

// Records passes to use the record of each task of an earlier stage, in order.
func Records[T any](t *Task, stage string, use func(index int, record *T) error) error {
	at := slices.IndexFunc(t.plan.Stages, func(s Stage) bool { return s.Name == stage })
	if at < 0 {
		return fmt.Errorf("%s: %w: it has no stage %s", t.plan.dir, workdir.ErrLost, stage)
	}
	for index := range t.plan.Stages[at].Tasks {
		path, record := t.plan.Path(stage, strconv.Itoa(index), recordFile), new(T)
		content, err := os.ReadFile(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return paths.Explain(path, err)
		}
		end := len(content) - 4
		if end < 0 || crc32.ChecksumIEEE(content[:end]) != binary.LittleEndian.Uint32(content[end:]) ||
			gob.NewDecoder(bytes.NewReader(content[:end])).Decode(record) != nil {
			return fmt.Errorf("%s: %w", path, workdir.ErrLost)
		}
		if err := use(index, record); err != nil {
			return err
		}
	}
	return nil
}

// Record returns that of an earlier stage of one task.
func Record[T any](t *Task, stage string) (record *T, err error) {
	err = Records(t, stage, func(_ int, only *T) error {
		record = only
		return nil
	})
	return record, err
}
