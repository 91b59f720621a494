package main

import (
	"context"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
)

func (a *app) likelihoodCommand() *cobra.Command {
	var path string
	command := a.onAnalysis(&cobra.Command{
		Use:   "likelihood ANALYSIS --points FILE",
		Short: "Print the likelihood at given points, as CSV",
		Long: `Print the likelihood at given points, as CSV.

The points are a table with a column for each parameter to set; the rest keep the
analysis file's values. The guards cut nothing here, but their verdicts are
among the columns. With --points - each line of standard input is answered
before the next is read.`,
		Example: `  sirenflow likelihood analysis.toml --points points.csv
  printf 'H0,epsilon\n70,1\n' | sirenflow likelihood analysis.toml --points -`,
	}, func(ctx context.Context, analysis *inference.Analysis) error {
		points, err := a.openPoints(ctx, path)
		if err != nil {
			return err
		}
		if err := analysis.CheckColumns(points.name, points.columns); err != nil {
			return err
		}
		l, err := analysis.Likelihood(ctx, a.options())
		if err != nil {
			return err
		}
		return a.answer(ctx, l, points)
	})
	command.Flags().StringVar(&path, "points", "", "a table `file` of parameter values, or - for standard input")
	_ = command.MarkFlagRequired("points") // it exists
	return a.addEvaluatorFlag(command)
}

func (a *app) answer(ctx context.Context, l *inference.Likelihood, points *points) error {
	out := csv.NewWriter(a.stdout)
	withPrior := eventsWithPrior(l)
	// Rows wait here until their batch is whole, so a failure leaves no part of one.
	rows := [][]string{header(points.columns, l, withPrior)}
	if points.interactive {
		a.console.endStep()
		if err := out.WriteAll(rows); err != nil {
			return err
		}
		rows = nil
	}
	warned := troubles{}
	for batch, err := range points.batches {
		if err != nil {
			return err
		}
		evaluations, err := a.evaluate(ctx, l, points.columns, batch.values)
		if err != nil {
			return fmt.Errorf("%s: %w", points.name, err)
		}
		allowed, err := l.Allowed(points.columns, batch.values)
		if err != nil {
			return fmt.Errorf("%s: %w", points.name, err)
		}
		for i, e := range evaluations {
			rows = append(rows, row(batch.values[i], e, allowed[i], withPrior))
			if column, trouble := warned.first(e); column != "" {
				a.console.warn(fmt.Sprintf("%s: %s: %s; the column %s marks all such points", points.name, batch.place(i), trouble, column))
			}
		}
		a.console.endStep()
		if err := out.WriteAll(rows); err != nil {
			return err
		}
		rows = nil
	}
	return nil
}

func eventsWithPrior(l *inference.Likelihood) (events []int) {
	for i, footprint := range l.Footprints() {
		if footprint.Pixels > 0 {
			events = append(events, i)
		}
	}
	return events
}

// troubles are the columns that have been warned of.
type troubles map[string]bool

// first is troubleWith, but gives each trouble only once.
func (t troubles) first(e inference.Evaluation) (column, trouble string) {
	if column, trouble = troubleWith(e); t[column] {
		return "", ""
	}
	t[column] = true
	return column, trouble
}

// troubleWith names the column that flags a point's worst trouble, if it has any.
func troubleWith(e inference.Evaluation) (column, trouble string) {
	switch {
	case e.Invalid != nil:
		return "valid", e.Invalid.Error() + ", so the point gets -inf"
	case e.WidenedKernels > 0:
		return "widened_kernels", "a KDE was narrower than its grid can carry, and was widened"
	case e.CoarseLattices > 0:
		return "coarse_lattices", "some galaxies' redshift samples lie too far apart for an event's KDE, so raise prior.samples_per_galaxy"
	}
	return "", ""
}

func (a *app) evaluate(ctx context.Context, l *inference.Likelihood, columns []string, points [][]float64) (all []inference.Evaluation, err error) {
	for chunk := range slices.Chunk(points, 512) {
		if len(chunk) < len(points) {
			a.console.progress("likelihood", int64(len(all)), int64(len(points)))
		}
		evaluations, err := l.Evaluate(ctx, columns, chunk)
		if err != nil {
			return nil, err
		}
		all = append(all, evaluations...)
	}
	return all, nil
}

// header puts a prefix before every event's name, so none can start a spreadsheet formula.
func header(columns []string, l *inference.Likelihood, withPrior []int) []string {
	events := l.Events()
	names := append(slices.Clone(columns), "ln_likelihood")
	for _, event := range events {
		names = append(names, "event:"+event)
	}
	names = append(names, "valid", "few_injections", "few_event_samples", "widened_kernels", "coarse_lattices", "effective_injections")
	for _, event := range events {
		names = append(names, "effective_samples:"+event)
	}
	for _, i := range withPrior {
		names = append(names, "effective_prior_samples:"+events[i])
	}
	for _, group := range l.Groups()[1:] {
		names = append(names, "effective_injections:"+events[group[0]])
	}
	names = append(names, "ln_likelihood_variance")
	for _, event := range events {
		names = append(names, "spectral:"+event)
	}
	return append(names, "allowed")
}

func row(point []float64, e inference.Evaluation, allowed bool, withPrior []int) []string {
	flag := map[bool]float64{true: 1}
	values := slices.Concat(point, []float64{e.LnLikelihood}, e.Events,
		[]float64{flag[e.Invalid == nil], flag[e.FewInjections], float64(len(e.FewSamples))},
		[]float64{float64(e.WidenedKernels), float64(e.CoarseLattices), e.GroupInjections[0]},
		e.EventSamples)
	for _, i := range withPrior {
		if values = append(values, 0); e.PriorSamples != nil {
			values[len(values)-1] = e.PriorSamples[i]
		}
	}
	values = slices.Concat(values, e.GroupInjections[1:], []float64{e.Variance}, e.Spectral, []float64{flag[allowed]})
	cells := make([]string, len(values))
	for i, value := range values {
		if cells[i] = strconv.FormatFloat(value, 'g', -1, 64); math.IsInf(value, -1) {
			cells[i] = "-inf"
		} else if math.IsInf(value, 1) {
			cells[i] = "inf"
		}
	}
	return cells
}
