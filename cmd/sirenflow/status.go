package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

func (a *app) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status OUTPUT",
		Short: "Show how far the tasks of a sharded command have come",
		Long: `Show how far the tasks of a sharded command have come, and the log of each that
has failed. Name its output folder or file, or its analysis file.`,
		Example: `  sirenflow status analysis.out
  sirenflow status survey.parquet`,
		Args: cobra.MaximumNArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 && a.flags.out == "" {
				return errors.New("give the output folder or file of a sharded command")
			}
			return nil
		},
		RunE: a.action(func(_ context.Context, args []string) error {
			output := a.flags.out
			if output == "" {
				output = args[0]
			}
			if name, is := strings.CutSuffix(filepath.Base(output), ".toml"); is && !isFolder(output) {
				output = name + ".out"
			}
			root := tasks.BesideFile(output)
			if isFolder(output) {
				root = tasks.InFolder(output)
			}
			plan, err := tasks.Find(root)
			if errors.Is(err, fs.ErrNotExist) {
				return fmt.Errorf("%s: has no plan of tasks; name the output of a command that was given --shards or --executor", output)
			} else if err != nil {
				return err
			}
			return printStatus(a.stdout, plan)
		}),
	}
}

func printStatus(out io.Writer, plan *tasks.Plan) error {
	table, failures := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), ""
	fmt.Fprintln(table, "stage\ttasks\tdone\trunning\tfailed\tCPU\tpeak memory")
	for _, s := range plan.Status() {
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%.1f s\t%s\n", s.Name, s.Tasks, s.Done, s.Running, len(s.Failures), s.CPUSeconds, disk.Size(s.PeakBytes))
		for _, f := range s.Failures {
			failures += fmt.Sprintf("task %d of stage %s: %s\n  log: %s\n", f.Index, s.Name, oneLine(f.Why), oneLine(plan.Log(s.Name, f.Index)))
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	outcome, err := plan.Outcome()
	switch {
	case err != nil:
		return err
	case outcome == nil:
		failures += "not finished; the logs are in " + oneLine(filepath.Dir(plan.Log("", 0))) + "\n"
	case outcome.Doubt != "":
		failures += "finished, but " + oneLine(outcome.Doubt) + "\n"
	default:
		failures += "finished\n"
	}
	_, err = fmt.Fprint(out, failures)
	return err
}
