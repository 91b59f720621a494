// Command sirenflow infers the Hubble constant from gravitational-wave events
// and a galaxy catalogue.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/version"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// startsAfresh annotates a command that keeps nothing of an interrupted run.
const startsAfresh = "startsAfresh"

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// app is what the commands share.
type app struct {
	args     []string
	executor executorFlags
	task     *ownTask // nil unless the command runs as one task of its plan
	flags    commonFlags
	stdin    io.Reader
	stdout   io.Writer
	stderr   io.Writer
	console  *console         // nil until a command's arguments have been accepted
	profile  *profile.Profile // nil without --profile
}

func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{args: args, stdin: stdin, stdout: stdout, stderr: stderr}
	root := a.rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	if a.console != nil {
		a.console.endStep()
	}
	if a.profile != nil {
		for _, line := range a.profile.Lines() {
			a.console.print(line)
		}
	}
	switch {
	case err == nil:
		return 0
	case a.console == nil:
		fmt.Fprintf(stderr, "sirenflow: %s; see '%s --help'\n", strings.Join(strings.Fields(err.Error()), " "), command.CommandPath())
		return exitUsage
	case ctx.Err() != nil:
		err = errors.New("interrupted; run the same command to go on from the last finished part")
		if _, afresh := command.Annotations[startsAfresh]; afresh {
			err = errors.New("interrupted")
		}
	}
	fmt.Fprintln(stderr, "sirenflow:", oneLine(err.Error()))
	return exitFailure
}

func (a *app) rootCommand() *cobra.Command {
	root := group(&cobra.Command{
		Use:   "sirenflow",
		Short: "Infer the Hubble constant from gravitational waves and galaxies",
		Long: `sirenflow weighs gravitational-wave mergers against the galaxies that could host
them, and gives the posterior of the Hubble constant H0 and of the host
weighting L^epsilon.`,
		Example: `  sirenflow demo                          # simulate a universe, and analyse it
  sirenflow init downloads                # write analysis.toml for your own files
  sirenflow run analysis.toml --dry-run   # check them
  sirenflow run analysis.toml`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	})
	a.flags.register(root.PersistentFlags())
	simulate := group(&cobra.Command{Use: "simulate", Short: "Make test data with a known truth"})
	simulate.AddCommand(a.universeCommand(), a.simulateCatalogCommand(), a.campaignCommand())
	root.AddCommand(a.demoCommand(), a.addExecutorFlags(a.withDryRun(a.runCommand())), a.mapCommand(), a.addExecutorFlags(a.priorCommand()))
	root.AddCommand(a.likelihoodCommand(), a.catalogCommand(), simulate)
	root.AddCommand(a.eventsCommand(), a.inspectCommand(), a.compareCommand(), a.combineCommand(), a.benchCommand())
	root.AddCommand(a.initCommand(), a.versionCommand(), a.serveCommand(), a.statusCommand(), a.taskCommand())
	completeFlags(root)
	return root
}

// group makes a command that only holds others, and is wrong usage by itself.
func group(command *cobra.Command) *cobra.Command {
	command.Args, command.SuggestionsMinimumDistance = cobra.ArbitraryArgs, 2
	command.RunE = func(command *cobra.Command, args []string) error {
		if len(args) == 0 {
			command.PrintErr(command.UsageString())
			return errors.New("a command is needed")
		}
		if near := command.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("unknown command %q (did you mean %q?)", args[0], near[0])
		}
		return fmt.Errorf("unknown command %q", args[0])
	}
	return command
}

// action marks the point from which an error is a failure, and not wrong usage.
func (a *app) action(do func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		if err := a.flags.check(); err != nil {
			return err
		}
		a.task.adjust(&a.flags)
		a.flags.limitHeap(0)
		a.console = newConsole(a.stderr, a.flags.quiet)
		ctx := command.Context()
		if a.flags.profile {
			a.profile, ctx = profile.Start(ctx)
		}
		return do(ctx, args)
	}
}
