package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/plot"
)

const aboutResults = `A result is an output folder, its summary.json or posterior.parquet, or a result
JSON of bilby, which may be gzipped.`

func (a *app) compareCommand() *cobra.Command {
	var parameters []string
	var figure string
	command := &cobra.Command{
		Use:   "compare A B",
		Short: "Measure how far two results differ, by the Jensen-Shannon divergence",
		Long: `For each free parameter that two results share, print the Jensen-Shannon
divergence of its marginal posteriors, what sampling noise alone would give, and
whether they agree to 0.002 nat.

` + aboutResults,
		Example: `  sirenflow compare grid.out sampled.out
  sirenflow compare analysis.out gwcosmo_result.json --parameter H0 --plot overlay.svg`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return fmt.Errorf("give two results, not %d", len(args))
			}
			return nil
		},
		RunE: a.action(func(ctx context.Context, args []string) error {
			comparisons, err := inference.Compare(ctx, args[0], args[1], parameters, a.options())
			if err != nil {
				return err
			}
			if err := printComparisons(a.stdout, comparisons); err != nil || figure == "" {
				return err
			}
			return inference.PlotComparisons(figure, args[0], args[1], comparisons)
		}),
	}
	command.Flags().StringSliceVar(&parameters, "parameter", nil, "the `name` of a parameter to compare; repeatable (default: all that both leave free)")
	command.Flags().Func("plot", "also overlay the posteriors in this `file`: .png or .svg", func(path string) error {
		figure = path
		return plot.CheckPath(path)
	})
	return command
}

func (a *app) combineCommand() *cobra.Command {
	var parameters []string
	command := &cobra.Command{
		Use:   "combine A B...",
		Short: "Multiply independent results, with the prior counted once",
		Long: `Multiply the posteriors of independent results, with the first one's prior counted
once. The product is written to combined.out, or to the folder that --out names.

` + aboutResults,
		Example: `  sirenflow combine dark.out gw170817.out
  sirenflow combine o3.out o4.out --parameter H0 --parameter epsilon --out both.out`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 2 {
				return fmt.Errorf("give two or more results, not %d", len(args))
			}
			return nil
		},
		RunE: a.action(func(ctx context.Context, args []string) error {
			summary, err := inference.Combine(ctx, args, parameters, a.options())
			if err != nil {
				return err
			}
			return printPosterior(a.stdout, summary, nil)
		}),
	}
	command.Flags().StringSliceVar(&parameters, "parameter", nil, "the `name` of a parameter of the product; give one or two (default: H0)")
	return command
}

func printComparisons(out io.Writer, comparisons []inference.Comparison) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "parameter\tJS (nat)\tnoise (mean, 95 %)\teffective samples\tverdict")
	for _, c := range comparisons {
		noise, sizes := "none", [2]string{"grid", "grid"}
		for i, effective := range c.Effective {
			if !math.IsInf(effective, 1) {
				noise, sizes[i] = fmt.Sprintf("%.5f, %.5f", c.Noise, c.NoiseLimit), fmt.Sprintf("%.0f", effective)
			}
		}
		fmt.Fprintf(table, "%s\t%.5f\t%s\t%s, %s\t%s\n", oneLine(c.Parameter), c.Divergence, noise, sizes[0], sizes[1], verdictInWords(c))
	}
	return table.Flush()
}

func verdictInWords(c inference.Comparison) string {
	words := "cannot tell: more than noise, but too near %g for so few samples"
	switch {
	case c.Verdict == inference.Agree:
		words = "agree: below %g"
	case c.Verdict == inference.Differ:
		words = "differ: above %g"
	case c.Divergence <= c.NoiseLimit:
		words = "cannot tell: within the noise, which is too large to test %g"
	}
	return fmt.Sprintf(words, inference.AgreementThreshold)
}
