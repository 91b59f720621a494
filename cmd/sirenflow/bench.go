package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/internal/bench"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/simulate"
)

func (a *app) benchCommand() *cobra.Command {
	var names strings.Builder
	for _, c := range bench.Cases {
		fmt.Fprintf(&names, "\n  %-17s %-12s %s", c.Name, c.Kind, c.About)
	}
	command := &cobra.Command{
		Use:   "bench [NAME...]",
		Short: "Measure the operators and whole pipelines on this machine",
		Long: `Measure throughput on simulated data, with one worker and with all, beside a memory
copy and a bare Parquet scan. Its scratch, about 1 GB, is removed afterwards.
Names from either of the first two columns pick what is measured:
` + names.String(),
		Example: `  sirenflow bench
  sirenflow bench baselines operators --workers 4
  sirenflow bench stream --rounds 15 --json`,
		Annotations: map[string]string{startsAfresh: ""},
		PreRunE:     a.simulationTakesNoOverrides,
	}
	settings, flags := bench.Settings{Size: bench.DefaultSize}, command.Flags()
	flags.Func("rows", fmt.Sprintf("the `number` of rows in the catalogue for the scans and operators (default %d)", settings.Rows), func(text string) error {
		rows, err := strconv.ParseFloat(text, 64)
		if settings.Rows = int64(rows); err != nil || !(rows >= 1e4 && rows <= simulate.MaxCatalogRows) {
			return errors.New("write a number from 1e4 to 1e10")
		}
		return nil
	})
	flags.Float64Var(&settings.Scale, "scale", settings.Scale, "the size of the analysis for the priors and likelihoods, as a `multiple` of GWTC-5.0's")
	flags.IntVar(&settings.Rounds, "rounds", 3, "how often each is measured; the median counts")
	flags.DurationVar(&settings.Least, "time", 100*time.Millisecond, "how long each is repeated for, in a round")
	flags.StringVar(&a.flags.out, "out", "", "the `folder` to keep the scratch in (default: the current one)")
	asJSON := flags.Bool("json", false, "print the figures as JSON")
	command.Args = func(_ *cobra.Command, args []string) error {
		switch settings.Names = args; {
		case !(settings.Scale >= 0.001 && settings.Scale <= 100):
			return fmt.Errorf("--scale %g must be from 0.001 to 100", settings.Scale)
		case settings.Rounds < 1:
			return fmt.Errorf("--rounds %d must be at least 1", settings.Rounds)
		case settings.Least < 0:
			return fmt.Errorf("--time %v must not be negative", settings.Least)
		}
		_, err := bench.Select(args)
		return err
	}
	command.RunE = a.action(func(ctx context.Context, _ []string) error { return a.bench(ctx, settings, *asJSON) })
	return command
}

func (a *app) bench(ctx context.Context, settings bench.Settings, asJSON bool) (err error) {
	parent := cmp.Or(a.flags.out, ".")
	dir, err := os.MkdirTemp(parent, "sirenflow-bench-")
	if err != nil {
		return fmt.Errorf("cannot make a folder for scratch in %w; choose another with --out", paths.Explain(parent, err))
	}
	defer func() { err = cmp.Or(err, os.RemoveAll(dir)) }()
	// The inputs of all cases are held at once, and a collector short of room would be timed with them.
	a.flags.limitHeap(int64((1 + settings.Scale) * (1 << 30)))
	settings.Resources = a.options().Resources
	report, err := bench.Measure(ctx, dir, settings)
	if err != nil {
		return err
	}
	if a.console.endStep(); asJSON {
		encoder := json.NewEncoder(a.stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(report)
	}
	_, err = fmt.Fprint(a.stdout, report)
	return err
}
