package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/pipeline"
)

func (a *app) options() inference.Options {
	options := inference.Options{
		Out:       a.flags.out,
		Resources: pipeline.Options{Workers: a.flags.workers, Memory: a.flags.memory.bytes, Progress: a.console.progress},
		Info:      a.console.info, Warn: a.console.warn,
	}
	if a.profile != nil {
		options.Resources.Finished = a.profile.Finished
	}
	return options
}

// onAnalysis completes a command whose one argument is an analysis file.
func (a *app) onAnalysis(command *cobra.Command, do func(context.Context, *inference.Analysis) error) *cobra.Command {
	command.Args = func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("give one analysis file, not %d", len(args))
		}
		return nil
	}
	a.flags.addProfile(command.Flags())
	command.RunE = a.action(func(ctx context.Context, args []string) error {
		analysis, err := inference.Load(args[0], a.flags.overrides...)
		if err != nil {
			return err
		}
		return do(ctx, analysis)
	})
	return command
}

// addEvaluatorFlag adds a short form of --set likelihood.evaluator=NAME.
func (a *app) addEvaluatorFlag(command *cobra.Command) *cobra.Command {
	command.Flags().Func("evaluator", "the `name` of the evaluator: condensed (the default) or stream", func(name string) error {
		if name != "condensed" && name != "stream" {
			return errors.New("use condensed or stream")
		}
		a.flags.overrides = append(a.flags.overrides, "likelihood.evaluator="+name)
		return nil
	})
	return command
}

func (a *app) runCommand() *cobra.Command {
	return a.addEvaluatorFlag(a.onAnalysis(&cobra.Command{
		Use:   "run ANALYSIS",
		Short: "Do every step that is not up to date, and print the posterior",
		Example: `  sirenflow run analysis.toml
  sirenflow run analysis.toml --set parameters.epsilon=1 --out fixed.out`,
	}, func(ctx context.Context, analysis *inference.Analysis) error {
		if a.executor.spreads() {
			return a.spreadAnalysis(ctx, analysis, false)
		}
		summary, err := analysis.Run(ctx, a.options())
		if summary == nil {
			return err
		}
		a.console.endStep()
		return cmp.Or(printPosterior(a.stdout, summary, nil), err)
	}))
}

func (a *app) mapCommand() *cobra.Command {
	return a.onAnalysis(&cobra.Command{
		Use:     "map ANALYSIS",
		Short:   "Find the pixels in which the catalogue is used",
		Example: "  sirenflow map analysis.toml --set map.min_nside=16",
	}, func(ctx context.Context, analysis *inference.Analysis) error {
		cells, err := analysis.Map(ctx, a.options())
		if err != nil {
			return err
		}
		good, area := 0, 0.0
		for cell, threshold := range cells.All() {
			if !math.IsNaN(threshold) {
				good, area = good+1, area+cell.Area()*(180/math.Pi)*(180/math.Pi)
			}
		}
		a.console.endStep()
		_, err = fmt.Fprintf(a.stdout, "%d pixels, of which %d are GOOD and cover %.1f square degrees\n", cells.Len(), good, area)
		return err
	})
}

func (a *app) priorCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "prior ANALYSIS",
		Short: "Make the map, and stream the catalogue into a Parquet prior",
		Example: `  sirenflow prior analysis.toml --memory 256MiB
  sirenflow prior analysis.toml --set parameters.epsilon=1 --export prior.hdf5`,
	}
	export := command.Flags().String("export", "", "also write it on a grid of redshifts to this `file`: .hdf5 for gwcosmo, or .parquet")
	force := command.Flags().Bool("force", false, "let --export replace a file")
	return a.onAnalysis(command, func(ctx context.Context, analysis *inference.Analysis) error {
		if a.executor.spreads() {
			return a.spreadAnalysis(ctx, analysis, true)
		}
		if *export != "" {
			if err := analysis.ExportPrior(ctx, a.options(), *export, *force); err != nil {
				return err
			}
			a.console.endStep()
			_, err := fmt.Fprintln(a.stdout, *export)
			return err
		}
		p, err := analysis.Prior(ctx, a.options())
		if err != nil {
			return err
		}
		a.console.endStep()
		return printPrior(a.stdout, p)
	})
}

func printPrior(out io.Writer, p *prior.Prior) error {
	_, err := fmt.Fprintf(out, "%d samples of %d galaxies in %d GOOD pixels\n", p.Counts().Samples, p.Counts().Galaxies, len(p.Pixels()))
	return err
}

// printPosterior gives each parameter enough decimals for three figures of its interval.
func printPosterior(out io.Writer, summary *inference.Summary, truth map[string]float64) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, name := range summary.Free {
		e := summary.Parameters[name]
		decimals := min(max(2-int(math.Floor(math.Log10(e.Upper-e.Lower))), 1), 12)
		fmt.Fprintf(table, "%s\t= %.*f\t(68 %%: %.[2]*[4]f to %.[2]*[5]f)", name, decimals, e.Median, e.Lower, e.Upper)
		if name == "H0" {
			fmt.Fprint(table, " km/s/Mpc")
		}
		if value, known := truth[name]; known {
			fmt.Fprintf(table, "\ttruth %g", value)
		}
		fmt.Fprintln(table)
	}
	if e := summary.MergerRate; e != nil {
		fmt.Fprintf(table, "merger rate\t= %.3g\t(68 %%: %.3g to %.3g) per Gpc^3 and year\n", e.Median, e.Lower, e.Upper)
	}
	return table.Flush()
}
