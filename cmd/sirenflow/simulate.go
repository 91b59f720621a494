package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/simulate"
)

// simulation is what the commands that make a universe share.
type simulation struct {
	simulate.Universe
	force bool
}

func (a *app) onSimulation(command *cobra.Command, folder string, then func(context.Context, *simulation) error) *cobra.Command {
	s := &simulation{Universe: simulate.DefaultUniverse()}
	flags := command.Flags()
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed of all that is random")
	flags.Float64Var(&s.H0, "h0", s.H0, "true Hubble constant, in km/s/Mpc")
	flags.Float64Var(&s.Epsilon, "epsilon", s.Epsilon, "true exponent of the host weighting")
	flags.IntVar(&s.Events, "events", s.Events, "number of detected mergers")
	flags.IntVar(&s.Samples, "samples", s.Samples, "posterior samples of each")
	flags.IntVar(&s.Injections, "injections", s.Injections, "number of found injections")
	flags.IntVar(&s.Galaxies, "galaxies", s.Galaxies, "about how many galaxies the catalogue lists")
	flags.BoolVar(&s.force, "force", false, "replace files of the same names that differ")
	command.Args = cobra.MatchAll(cobra.NoArgs, func(*cobra.Command, []string) error { return s.Check() })
	command.RunE = a.action(func(ctx context.Context, _ []string) error {
		a.flags.out = cmp.Or(a.flags.out, folder)
		resources := a.options().Resources
		resources.Progress = func(_ string, done, total int64) { a.console.progress("simulating", done, total) }
		if err := atomicfile.AddToDir(ctx, a.flags.out, s.force, func(dir string) error { return s.Write(ctx, dir, resources) }); err != nil {
			return err
		}
		a.console.info(fmt.Sprintf("simulated: %d mergers with H0 = %g and epsilon = %g, in %s", s.Events, s.H0, s.Epsilon, a.flags.out))
		return then(ctx, s)
	})
	return command
}

func (a *app) universeCommand() *cobra.Command {
	command := a.onSimulation(&cobra.Command{
		Use:   "universe",
		Short: "Write galaxies, events, injections and an analysis file",
		Example: `  sirenflow simulate universe --events 100 --h0 68 --out mock
  sirenflow run mock/analysis.toml`,
	}, "universe.out", func(context.Context, *simulation) error {
		a.console.endStep()
		_, err := fmt.Fprintln(a.stdout, filepath.Join(a.flags.out, "analysis.toml"))
		return err
	})
	command.PreRunE = func(*cobra.Command, []string) error {
		if len(a.flags.overrides) > 0 {
			return fmt.Errorf("--set changes an analysis file, and this command reads none")
		}
		return nil
	}
	return command
}

func (a *app) demoCommand() *cobra.Command {
	return a.onSimulation(&cobra.Command{
		Use:   "demo",
		Short: "Simulate a small universe and recover its H0; needs no download",
	}, "demo.out", func(ctx context.Context, s *simulation) error {
		analysis, err := inference.Load(filepath.Join(a.flags.out, "analysis.toml"), a.flags.overrides...)
		if err != nil {
			return err
		}
		summary, err := analysis.Run(ctx, a.options())
		if err != nil {
			return err
		}
		a.console.endStep()
		return printPosterior(a.stdout, summary, map[string]float64{"H0": s.H0, "epsilon": s.Epsilon})
	})
}
