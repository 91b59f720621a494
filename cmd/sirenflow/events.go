package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/disk"
)

func (a *app) eventsCommand() *cobra.Command {
	var force bool
	command := a.onAnalysis(&cobra.Command{
		Use:   "import ANALYSIS",
		Short: "Convert the events of an analysis to one small Parquet file",
		Long: `Read each event's posterior samples and sky map as the analysis would, and keep
what the likelihood needs in one Parquet file. Give that file as samples under
[events], with no label, prior or skymap, and the releases are needed no more.`,
		Example: "  sirenflow events import analysis.toml --out events.parquet",
	}, func(ctx context.Context, analysis *inference.Analysis) error {
		options := a.options()
		if out := options.Out; out != "" && (isFolder(out) || os.IsPathSeparator(out[len(out)-1])) {
			options.Out = filepath.Join(out, "events.parquet")
		}
		done, err := analysis.ImportEvents(ctx, options, force)
		if err != nil {
			return err
		}
		a.console.endStep()
		_, err = fmt.Fprintf(a.stdout, "%s: events %d, samples %d, sky maps %d, in %s\n",
			oneLine(done.Path), done.Events, done.Samples, done.SkyMaps, disk.Size(done.Bytes))
		return err
	})
	command.Flags().StringVar(&a.flags.out, "out", "", "the `file` to write (default: NAME.events.parquet in the current folder)")
	command.Flags().BoolVar(&force, "force", false, "replace the output even if it is not an earlier import")
	events := group(&cobra.Command{Use: "events", Short: "Prepare gravitational-wave events"})
	events.AddCommand(command)
	return events
}
