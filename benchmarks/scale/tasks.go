//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/pipeline"
)

// taskVariable holds a task, as JSON, in the environment of a child that is to do it.
const taskVariable = "SIRENFLOW_SCALE_TASK"

// A task is work through the Go API, which the benchmark leaves to a copy of itself.
type task struct {
	Name string
	// MemoryMiB is 0 for the default budget.
	Workers, MemoryMiB int
	Rows               count
	Path, Map          string
	Cell               healpix.Cell
	Threshold          float64
	Analyses           []analysis
}

// delegate decodes the child's answer into result, unless that is nil.
func (b *bench) delegate(ctx context.Context, t task, result any) (usage, error) {
	if t.Workers = b.workers; t.Name != "scan" {
		t.MemoryMiB = b.memoryMiB
	}
	request, err := json.Marshal(t)
	if err != nil {
		return usage{}, err
	}
	self, err := os.Executable()
	if err != nil {
		return usage{}, err
	}
	command := exec.CommandContext(ctx, self)
	command.Env = append(os.Environ(), taskVariable+"="+string(request))
	u, err := watch(ctx, command, never)
	if err != nil || result == nil {
		return u, err
	}
	return u, json.Unmarshal([]byte(u.stdout), result)
}

func serve(ctx context.Context, request string) (err error) {
	var t task
	if err := json.Unmarshal([]byte(request), &t); err != nil {
		return err
	}
	var result any
	switch t.Name {
	case "import":
		err = t.importFromSimulator(ctx)
	case "crowd":
		err = t.writeCrowded(ctx)
	case "scan":
		result, err = t.scan(ctx)
	case "call":
		result, err = t.call(ctx)
	default:
		err = fmt.Errorf("unknown task %q", t.Name)
	}
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(result)
}

func (t task) resources() pipeline.Options {
	return pipeline.Options{Workers: t.Workers, Memory: int64(t.MemoryMiB) * mebibyte}
}

func (t task) importFromSimulator(ctx context.Context) error {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(t.resources().Memory + 256*mebibyte) // as the command does
	}
	source, err := simulate.NewCatalog(int64(t.Rows), 1)
	if err != nil {
		return err
	}
	galaxies, err := catalog.FromTables(catalog.Layout{}, source)
	if err != nil {
		return err
	}
	_, err = galaxies.Import(ctx, t.Path, catalog.ImportOptions{Resources: t.resources()})
	return err
}
