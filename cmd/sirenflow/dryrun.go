package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/inspect"
)

// withDryRun gives the run command its --dry-run.
func (a *app) withDryRun(command *cobra.Command) *cobra.Command {
	dry := command.Flags().Bool("dry-run", false, "check the inputs, print the plan and the expected use of disk, and write nothing")
	command.Example += "\n  sirenflow run analysis.toml --dry-run"
	run := command.RunE
	command.RunE = func(command *cobra.Command, args []string) error {
		if !*dry {
			return run(command, args)
		}
		command.Annotations = map[string]string{startsAfresh: ""}
		return a.action(a.dryRun)(command, args)
	}
	return command
}

func (a *app) dryRun(ctx context.Context, args []string) error {
	analysis, err := inference.Load(args[0], a.flags.overrides...)
	if err != nil {
		return err
	}
	plan, err := analysis.DryRun(ctx, a.options())
	var facts []inspect.Fact
	for _, line := range plan {
		facts = append(facts, inspect.Fact{Topic: line[0], Text: line[1]})
	}
	a.console.endStep()
	return cmp.Or(printFacts(a.stdout, args[0], facts, false), err)
}
