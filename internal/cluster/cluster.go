// Package cluster hands the tasks of a plan to what runs them: child processes, or Slurm.
package cluster

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/sirenflow/sirenflow/internal/tasks"
)

// mostAttempts is how often a task may die without a word before the run gives up.
const mostAttempts = 3

// Resources are what one task may use.
type Resources struct {
	Workers int
	Memory  int64
}

func (r Resources) flags() []string {
	return []string{"--workers=" + strconv.Itoa(r.Workers), "--memory=" + strconv.FormatInt(r.Memory, 10)}
}

// Listener hears how a plan fares.
type Listener struct {
	Info     func(line string)
	Progress func(step string, done, total int64)
}

// An Executor runs the tasks of a plan that are not done.
type Executor interface {
	// attempt returns once none of its tasks is running. It records a failure
	// for each that another attempt would not help.
	attempt(ctx context.Context, plan *tasks.Plan, listener Listener) error
}

// Run brings a plan to its end, and tries again the tasks that are killed.
func Run(ctx context.Context, plan *tasks.Plan, executor Executor, listener Listener) error {
	attempts := map[string]int{}
	for _, left := firstPending(plan); len(left) > 0; {
		if err := executor.attempt(ctx, plan, listener); err != nil {
			return err
		}
		var stage tasks.Stage
		if stage, left = firstPending(plan); len(left) == 0 {
			break
		}
		attempts[stage.Name]++
		for _, index := range left {
			if attempts[stage.Name] == mostAttempts && plan.Failed(stage.Name, index) == "" {
				plan.Fail(stage.Name, index, fmt.Sprintf("ended %d times without a result, as when it is killed for lack of memory", mostAttempts))
			}
		}
		for _, index := range left {
			if why := plan.Failed(stage.Name, index); why != "" {
				return fmt.Errorf("task %d of stage %s: %s (its log is %s)", index, stage.Name, why, plan.Log(stage.Name, index))
			}
		}
		if attempts[stage.Name] >= mostAttempts {
			return fmt.Errorf("%s: cannot be written, so the tasks leave no results; free some space", plan.Path())
		}
		listener.Info(fmt.Sprintf("stage %s: %d of its tasks ended without a result; trying again", stage.Name, len(left)))
	}
	return nil
}

// firstPending returns no tasks if the plan is done.
func firstPending(plan *tasks.Plan) (tasks.Stage, []int) {
	for _, stage := range plan.Stages {
		if left := plan.Pending(stage); len(left) > 0 {
			return stage, left
		}
	}
	return tasks.Stage{}, nil
}

func (l Listener) show(plan *tasks.Plan) {
	stage, left := firstPending(plan)
	l.Progress("stage "+stage.Name, int64(stage.Tasks-len(left)), int64(stage.Tasks))
}

// note adds to a task's log what the task could not say itself.
func note(plan *tasks.Plan, stage string, index int, text string) {
	if log, err := os.OpenFile(plan.Log(stage, index), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666); err == nil {
		fmt.Fprintln(log, text)
		log.Close()
	}
}

// Print writes as JSON the tasks that are not done, for another scheduler to run.
func Print(out io.Writer, plan *tasks.Plan, output string, resources Resources) error {
	type task struct {
		Command []string `json:"command"`
		Log     string   `json:"log"`
	}
	type stage struct {
		Name  string `json:"name"`
		Tasks []task `json:"tasks"`
	}
	stages := []stage{}
	for _, s := range plan.Stages {
		var left []task
		for _, index := range plan.Pending(s) {
			left = append(left, task{append(plan.Command(s.Name, index), resources.flags()...), plan.Log(s.Name, index)})
		}
		if left != nil {
			stages = append(stages, stage{s.Name, left})
		}
	}
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", " ")
	return encoder.Encode(struct {
		Format  string  `json:"format"`
		Version int     `json:"version"`
		Output  string  `json:"output"`
		Stages  []stage `json:"stages"`
	}{"sirenflow-tasks", 1, output, stages})
}
