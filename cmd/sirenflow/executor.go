package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/cluster"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

const localExecutor, slurmExecutor, printExecutor = "local", "slurm", "print"

// executorFlags say how a command is cut into tasks, and what runs them.
type executorFlags struct {
	name         string
	shards, jobs int
	sbatch       []string
}

// spreads reports whether the command runs as a plan, and not in this process.
func (f *executorFlags) spreads() bool {
	return f.shards > 0 || cmp.Or(f.name, localExecutor) != localExecutor
}

func (a *app) addExecutorFlags(command *cobra.Command) *cobra.Command {
	f, flags := &a.executor, command.Flags()
	flags.Func("executor", "the `name` of what runs the tasks: local (the default), slurm, or print to list them as JSON", func(name string) error {
		if f.name = name; !slices.Contains([]string{localExecutor, slurmExecutor, printExecutor}, name) {
			return errors.New("use local, slurm or print; for Dask, use the Python package")
		}
		return nil
	})
	count := func(target *int) func(string) error {
		return func(text string) (err error) {
			if *target, err = strconv.Atoi(text); err != nil || *target < 1 || *target > tasks.MaxShards {
				return fmt.Errorf("it must be a whole number from 1 to %d", tasks.MaxShards)
			}
			return nil
		}
	}
	flags.Func("shards", "cut each long step into this `number` of tasks", count(&f.shards))
	flags.Func("jobs", "run at most this `number` of tasks at once", count(&f.jobs))
	for name, usage := range map[string]string{
		"partition": "Slurm's partition, by `name`", "account": "Slurm's account, by `name`", "time": "Slurm's time `limit` for each task, as 2:00:00",
	} {
		flags.Func(name, usage, func(value string) error {
			f.sbatch = append(f.sbatch, "--"+name+"="+value)
			return nil
		})
	}
	flags.Func("sbatch", "a further `option` for sbatch, as --sbatch=--qos=long; repeatable", func(option string) error {
		f.sbatch = append(f.sbatch, option)
		return cluster.CheckOption(option)
	})
	command.Args = cobra.MatchAll(command.Args, func(*cobra.Command, []string) error {
		if len(f.sbatch) > 0 && f.name != slurmExecutor {
			return fmt.Errorf("%s is for Slurm; add --executor slurm, or leave it out", f.sbatch[0])
		}
		if f.jobs > 0 && (f.name == printExecutor || !f.spreads() && command.Name() != "campaign") {
			return errors.New("--jobs limits the tasks that sirenflow runs; add --shards with the local or slurm executor, or leave it out")
		}
		for _, name := range []string{"profile", "export", "dry-run"} {
			if f.spreads() && flags.Changed(name) {
				return fmt.Errorf("--%s works in one process; run it by itself, without --shards or --executor", name)
			}
		}
		return nil
	})
	return command
}

// work is a command as a plan.
type work struct {
	// root keeps the plan of the output, which is a file or a folder.
	root, output string
	stages       []tasks.Stage
	key          func() (string, error)
	do           func(*tasks.Task) error
}

// spread brings a command's plan to its end or, in one of its tasks, does that.
func (a *app) spread(ctx context.Context, w work) error {
	key, err := w.key()
	if err != nil {
		return err
	} else if a.task != nil {
		return a.task.do(w, key)
	}
	unlock, err := disk.Lock(ctx, w.root, func() { a.console.info(w.output + ": another command is running its tasks; waiting") })
	if err != nil {
		return err
	}
	defer unlock()
	plan, err := tasks.Create(w.root, key, a.args, w.stages)
	if err != nil {
		return err
	}
	outcome, err := plan.Outcome()
	if err != nil {
		return err
	}
	f, resources := &a.executor, cluster.Resources{Workers: a.flags.workers, Memory: a.flags.memory.bytes}
	var executor cluster.Executor = cluster.Local{Resources: resources, Jobs: f.jobs}
	switch f.name {
	case printExecutor:
		output, err := filepath.Abs(w.output)
		if err = cmp.Or(err, cluster.Print(a.stdout, plan, output, resources)); err != nil || outcome == nil {
			return err
		}
		return a.repeat(outcome)
	case slurmExecutor:
		executor = cluster.Slurm{Resources: resources, Jobs: f.jobs, Options: f.sbatch}
	}
	if outcome != nil {
		a.console.info(w.output + ": up to date")
	} else if err := cluster.Run(ctx, plan, executor, cluster.Listener{Info: a.console.info, Progress: a.console.progress}); err != nil {
		return err
	} else if outcome, err = plan.Outcome(); err != nil || outcome == nil {
		return cmp.Or(err, fmt.Errorf("%s: was deleted meanwhile; run the same command again", plan.Path()))
	}
	a.console.endStep()
	err = a.repeat(outcome)
	_, printErr := fmt.Fprint(a.stdout, outcome.Printed)
	return cmp.Or(printErr, err)
}

// repeat passes on the warnings and any doubt of the last task.
func (a *app) repeat(outcome *tasks.Outcome) error {
	for _, warning := range outcome.Warnings {
		a.console.warn(warning)
	}
	return outcome.Err()
}

func (a *app) spreadAnalysis(ctx context.Context, analysis *inference.Analysis, priorOnly bool) error {
	s, err := analysis.Shard(a.options(), max(a.executor.shards, 1), priorOnly)
	if err != nil {
		return err
	}
	return a.spread(ctx, work{tasks.InFolder(s.Out), s.Out, s.Stages, s.Key, func(t *tasks.Task) error {
		p, summary, err := s.Do(ctx, t)
		switch {
		case summary != nil:
			if err != nil {
				t.Outcome.Doubt = err.Error()
			}
			return printPosterior(a.stdout, summary, nil)
		case err == nil && p != nil:
			return printPrior(a.stdout, p)
		}
		return err
	}})
}

func (a *app) spreadImport(ctx context.Context, galaxies *catalog.Catalog, inputs []string, path string, options catalog.ImportOptions) error {
	if a.task == nil {
		if _, err := galaxies.ImportTask(ctx, path, options, nil); err != nil {
			return err
		}
	}
	shards := max(a.executor.shards, 1)
	stages := []tasks.Stage{{Name: tasks.Read, Tasks: shards}, {Name: tasks.Region, Tasks: shards}, {Name: tasks.Merge, Tasks: 1}}
	key := func() (string, error) { return tasks.Key(galaxies.Layout(), galaxies.Files()...) }
	return a.spread(ctx, work{tasks.BesideFile(path), path, stages, key, func(t *tasks.Task) error {
		report, err := galaxies.ImportTask(ctx, path, options, t)
		if err != nil || t.Stage != tasks.Merge {
			return err
		}
		t.Leaves(path)
		return a.reportImport(inputs, path, report)
	}})
}
