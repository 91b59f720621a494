//go:build linux

package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"time"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/pipeline"
)

// serveVariable holds an ourTask, as JSON, for a copy of the benchmark that is to be sirenflow's server.
const serveVariable = "SIRENFLOW_PEERS_SERVE"

type point map[string]float64

// A request asks for one call at each point. With several processes, they share the points out.
type request struct {
	Points    []point
	Processes int
}

// An answer has ln L and the time of each call, taken inside the server.
type answer struct {
	Ln, Seconds []float64
	CPUSeconds  float64
	Versions    string
	// Localised counts the events that use the catalogue. Only sirenflow gives it.
	Localised int
}

// A server is a child that holds one likelihood, and answers each line of JSON with another.
type server struct {
	child   *exec.Cmd
	in      io.WriteCloser
	answers *json.Decoder
	stderr  bytes.Buffer
}

func start(child *exec.Cmd) (*server, error) {
	s := &server{child: child}
	in, inErr := child.StdinPipe()
	out, outErr := child.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	s.in, s.answers, child.Stderr = in, json.NewDecoder(out), &s.stderr
	return s, child.Start()
}

func (s *server) ask(r request) (a answer, err error) {
	if err = json.NewEncoder(s.in).Encode(r); err == nil {
		err = s.answers.Decode(&a)
	}
	if err != nil {
		err = cmp.Or(s.stop(), err)
		return a, failureOf(s.child, err, s.stderr.String())
	}
	if len(a.Ln) != len(r.Points) || len(a.Seconds) != len(r.Points) {
		return a, fmt.Errorf("%d points got %d answers", len(r.Points), len(a.Ln))
	}
	return a, nil
}

// peak is the most resident bytes so far, set-up included.
func (s *server) peak() int64 {
	return procBytes(fmt.Sprintf("/proc/%d/status", s.child.Process.Pid), "VmHWM")
}

// stop waits for the child to end, as it does when its input does.
func (s *server) stop() error {
	s.in.Close()
	return s.child.Wait()
}

// close is for a server whose answers are in, or whose failure has been reported.
func (s *server) close() { _ = s.stop() }

type ourTask struct {
	File, Out string
	Workers   int
}

func startOurs(ctx context.Context, task ourTask) (*server, error) {
	text, jsonErr := json.Marshal(task)
	self, err := os.Executable()
	if err := errors.Join(jsonErr, err); err != nil {
		return nil, err
	}
	child := command(ctx, self)
	child.Env = append(os.Environ(), serveVariable+"="+string(text), fmt.Sprint("GOMAXPROCS=", task.Workers))
	return start(child)
}

// serve makes one call of the public library for each point, which builds its models and tables anew.
func serve(ctx context.Context, text string, in io.Reader, out io.Writer) error {
	var task ourTask
	if err := json.Unmarshal([]byte(text), &task); err != nil {
		return err
	}
	analysis, err := inference.Load(task.File)
	if err != nil {
		return err
	}
	l, err := analysis.Likelihood(ctx, inference.Options{Out: task.Out, Resources: pipeline.Options{Workers: task.Workers}})
	if err != nil {
		return err
	}
	for requests := json.NewDecoder(in); requests.More(); {
		var r request
		if err := requests.Decode(&r); err != nil {
			return err
		}
		a, err := evaluate(ctx, l, r.Points)
		if err != nil {
			return err
		}
		if err := json.NewEncoder(out).Encode(a); err != nil {
			return err
		}
	}
	return nil
}

func evaluate(ctx context.Context, l *inference.Likelihood, points []point) (a answer, err error) {
	for _, footprint := range l.Footprints() {
		a.Localised += min(footprint.Pixels, 1)
	}
	cpu := cpuSeconds()
	for _, p := range points {
		names, values := slices.Sorted(maps.Keys(p)), make([]float64, len(p))
		for i, name := range names {
			values[i] = p[name]
		}
		start := time.Now()
		results, err := l.Evaluate(ctx, names, [][]float64{values})
		if err != nil {
			return a, err
		}
		a.Seconds, a.Ln = append(a.Seconds, time.Since(start).Seconds()), append(a.Ln, results[0].LnLikelihood)
		// Such an answer could have come by a short cut.
		if ln := results[0].LnLikelihood; math.IsNaN(ln) || math.IsInf(ln, 0) {
			return a, fmt.Errorf("ln L is %g at %v", ln, p)
		}
	}
	a.CPUSeconds = cpuSeconds() - cpu
	return a, nil
}

func cpuSeconds() float64 {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // it fails only for bad arguments
	return float64(used.Utime.Nano()+used.Stime.Nano()) / 1e9
}
