package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

// ownTask is the task that a process is doing.
type ownTask struct {
	*tasks.Task
	plan *tasks.Plan
	// resources are the flags of the task command, which overrule those of the plan.
	resources commonFlags
	ran       bool
}

func (a *app) taskCommand() *cobra.Command {
	var index int
	return &cobra.Command{
		Use:   "task PLAN STAGE NUMBER",
		Short: "Do one task of a plan; executors call this",
		Long: `Do one task of a plan, unless it is done. It may be killed, or run twice at once.
--executor print lists these commands, for any scheduler.`,
		Example: "  sirenflow task analysis.out/.tasks/plan-d2xk4m7qaz read 3 --workers 4",
		Args: cobra.MatchAll(cobra.ExactArgs(3), func(_ *cobra.Command, args []string) (err error) {
			if index, err = strconv.Atoi(args[2]); err != nil {
				return fmt.Errorf("%q is not the number of a task", args[2])
			}
			return nil
		}),
		RunE: a.action(func(ctx context.Context, args []string) error {
			plan, err := tasks.Open(args[0])
			if err != nil {
				return err
			}
			return plan.Run(ctx, args[1], index, func(t *tasks.Task) error { return a.runTask(ctx, plan, t) })
		}),
	}
}

// runTask runs the plan's command line, which finds that it is a task when it comes to [app.spread].
func (a *app) runTask(ctx context.Context, plan *tasks.Plan, t *tasks.Task) error {
	path := plan.Log(t.Stage, t.Index)
	log, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return disk.Failure(path, err)
	}
	defer log.Close()
	host, _ := os.Hostname() // it is only for show
	fmt.Fprintf(log, "== %s, process %d on %s\n", time.Now().Format(time.DateTime), os.Getpid(), host)
	_ = debug.SetCrashOutput(log, debug.CrashOptions{}) // a crash goes to standard error as well
	var printed strings.Builder
	inner := &app{args: plan.Args, stdin: a.stdin, stdout: &printed, stderr: warningsTo{log, &t.Outcome}, task: &ownTask{Task: t, plan: plan, resources: a.flags}}
	root := inner.rootCommand()
	root.SetArgs(slices.Clone(plan.Args))
	root.SetOut(log)
	if err = os.Chdir(plan.Folder); err == nil {
		err = root.ExecuteContext(ctx)
	}
	if err == nil && !inner.task.ran {
		err = fmt.Errorf("%s: its command has no tasks; run the command that made it again", plan.Path())
	}
	if t.Outcome.Printed = printed.String(); err != nil {
		fmt.Fprintln(log, "sirenflow:", oneLine(err.Error()))
	}
	return err
}

// warningsTo keeps the warnings among the lines of a console, which writes one at a time.
type warningsTo struct {
	log     io.Writer
	outcome *tasks.Outcome
}

func (w warningsTo) Write(line []byte) (int, error) {
	if warning, is := strings.CutPrefix(string(line), "warning: "); is {
		w.outcome.Warnings = append(w.outcome.Warnings, strings.TrimSpace(warning))
	}
	return w.log.Write(line)
}

// adjust gives a task its own resources, and a full log.
func (t *ownTask) adjust(flags *commonFlags) {
	if t != nil {
		flags.workers, flags.memory, flags.quiet = t.resources.workers, t.resources.memory, false
	}
}

var errStalePlan = errors.New("the settings, an input or the program have changed since the plan was made; run the same command again, which plans anew")

// do keeps what was made of other inputs out of the plan, even if they change midway.
func (t *ownTask) do(w work, key string) error {
	if t.ran = true; key != t.plan.Key || !slices.Equal(w.stages, t.plan.Stages) {
		return errStalePlan
	}
	if err := w.do(t.Task); err != nil {
		return err
	}
	key, err := w.key()
	if err == nil && key != t.plan.Key {
		return errStalePlan
	}
	return err
}
