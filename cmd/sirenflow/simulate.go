package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/simulate"
)

// simulation is what the commands that make a universe share.
type simulation struct {
	simulate.Universe
	force bool
}

// addModelFlags offers more than the size of the default universe.
func (s *simulation) addModelFlags(command *cobra.Command) {
	var like string
	flags, check := command.Flags(), command.Args
	flags.StringVar(&like, "like", "", "take the other flags' defaults from a catalogue of this `name`: gwtc5")
	flags.StringVar(&s.Mass, "mass", s.Mass, "the true mass `model`: power_law_peak, or fullpop, which has neutron stars too")
	flags.StringVar(&s.Hosts, "hosts", s.Hosts, "the `property` whose power galaxies host mergers by: luminosity, stellar_mass or sfr")
	flags.StringVar(&s.Survey, "survey", s.Survey, "the `kind` of catalogue: spectroscopic, photo-z or colour")
	flags.Float64Var(&s.DistanceError, "distance-error", s.DistanceError, "error of each distance, in per cent")
	flags.Float64Var(&s.SkyWidth, "sky-width", s.SkyWidth, "error of the faintest event's direction along each axis, in degrees")
	flags.Float64Var(&s.Localised, "localised", s.Localised, "per cent of events with that error; the others have ten times as much")
	flags.Float64Var(&s.Range, "range", s.Range, "how far the loudest binaries are detected, in Mpc (default 500 Mpc/h)")
	free := flags.String("free", "h0", "`what` the analysis infers: h0, with epsilon on a grid, or all, by sampling")
	command.Args = func(command *cobra.Command, args []string) error {
		if like != "" && like != "gwtc5" {
			return fmt.Errorf("--like %s is unknown; use gwtc5", like)
		}
		if *free != "h0" && *free != "all" {
			return fmt.Errorf("--free %s is unknown; use h0 or all", *free)
		}
		if like != "" {
			s.startFrom(simulate.LikeGWTC5(), flags.Changed)
		}
		if flags.Changed("free") {
			s.FreeAll = *free == "all"
		}
		return check(command, args)
	}
}

// startFrom takes from another universe what no flag has given.
func (s *simulation) startFrom(u simulate.Universe, given func(flag string) bool) {
	for flag, keep := range map[string]func(){
		"seed":           func() { u.Seed = s.Seed },
		"h0":             func() { u.H0 = s.H0 },
		"epsilon":        func() { u.Epsilon = s.Epsilon },
		"events":         func() { u.Events = s.Events },
		"samples":        func() { u.Samples = s.Samples },
		"injections":     func() { u.Injections = s.Injections },
		"galaxies":       func() { u.Galaxies = s.Galaxies },
		"hosts":          func() { u.Hosts = s.Hosts },
		"survey":         func() { u.Survey = s.Survey },
		"mass":           func() { u.Mass = s.Mass },
		"distance-error": func() { u.DistanceError = s.DistanceError },
		"sky-width":      func() { u.SkyWidth = s.SkyWidth },
		"localised":      func() { u.Localised = s.Localised },
		"range":          func() { u.Range = s.Range },
	} {
		if given(flag) {
			keep()
		}
	}
	s.Universe = u
}

func (a *app) onSimulation(command *cobra.Command, s *simulation, folder string, then func(context.Context) error) *cobra.Command {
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
		return then(ctx)
	})
	return command
}

func (a *app) universeCommand() *cobra.Command {
	s := &simulation{Universe: simulate.DefaultUniverse()}
	command := a.onSimulation(&cobra.Command{
		Use:   "universe",
		Short: "Write galaxies, events, injections and an analysis file",
		Example: `  sirenflow simulate universe --events 100 --h0 68 --out mock
  sirenflow run mock/analysis.toml
  sirenflow simulate universe --like gwtc5 --out paper`,
	}, s, "universe.out", func(context.Context) error {
		a.console.endStep()
		_, err := fmt.Fprintln(a.stdout, filepath.Join(a.flags.out, "analysis.toml"))
		return err
	})
	s.addModelFlags(command)
	command.PreRunE = a.simulationTakesNoOverrides
	return command
}

func (a *app) simulationTakesNoOverrides(*cobra.Command, []string) error {
	if len(a.flags.overrides) > 0 {
		return errors.New("--set changes an analysis file, and this command reads none")
	}
	return nil
}

// catalogSimulation holds the flags of simulate catalog.
type catalogSimulation struct {
	rows        int64
	seed        uint64
	text, force bool
}

func (a *app) simulateCatalogCommand() *cobra.Command {
	var s catalogSimulation
	command := &cobra.Command{
		Use:   "catalog --rows N --out FILE",
		Short: "Write a clustered, flux-limited K-band catalogue of any size",
		Long: `Write a clustered K-band catalogue of the whole sky. Its flux limit is the one at
which the band's luminosity function gives that many galaxies.`,
		Example: `  sirenflow simulate catalog --rows 1e8 --out galaxies.parquet
  sirenflow simulate catalog --rows 23181758 --format glade+ --out mock-glade.txt`,
		Args: cobra.MatchAll(cobra.NoArgs, func(*cobra.Command, []string) error {
			if s.rows == 0 || a.flags.out == "" {
				return errors.New("give the size and the file, as in --rows 1e6 --out galaxies.parquet")
			}
			return nil
		}),
		PreRunE: a.simulationTakesNoOverrides,
		RunE:    a.action(func(ctx context.Context, _ []string) error { return a.simulateCatalog(ctx, s) }),
	}
	flags := command.Flags()
	flags.StringVar(&a.flags.out, "out", "", "the `file` to write")
	flags.BoolVar(&s.force, "force", false, "replace the file even if it is not a simulated Parquet catalogue")
	flags.Uint64Var(&s.seed, "seed", 1, "seed of all that is random")
	flags.Func("rows", "the `number` of rows, such as 50000 or 1e8", func(text string) error {
		rows, err := strconv.ParseFloat(text, 64)
		if err != nil || rows != math.Trunc(rows) || rows < 1 || rows > simulate.MaxCatalogRows {
			return fmt.Errorf("it must be a whole number from 1 to %g", float64(simulate.MaxCatalogRows))
		}
		s.rows = int64(rows)
		return nil
	})
	flags.Func("format", "the `name` of the format: parquet (the default), or glade+ for the 40 columns of GLADE+.txt", func(name string) error {
		if s.text = name == "glade+"; !s.text && name != "parquet" {
			return errors.New("use parquet or glade+")
		}
		return nil
	})
	return command
}

func (a *app) simulateCatalog(ctx context.Context, s catalogSimulation) error {
	path := a.flags.out
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() || os.IsPathSeparator(path[len(path)-1]) {
		return fmt.Errorf("%s: is not a plain file; give --out the name of the file to write", path)
	}
	if _, err := os.Lstat(path); err == nil && !s.force && !simulate.IsCatalog(path) {
		return fmt.Errorf("%s: exists; choose another file with --out, or replace it with --force", path)
	}
	galaxies, err := simulate.NewCatalog(s.rows, s.seed)
	if err != nil {
		return err
	}
	write, size, depth := galaxies.WriteParquet, galaxies.ParquetBytes(), fmt.Sprintf("K < %.3f", galaxies.Limit())
	if s.text {
		write, size = galaxies.WriteGLADE, galaxies.GLADEBytes()
		depth += fmt.Sprintf(", and Ks given up to %.3f", galaxies.KsLimit())
	}
	a.console.info(fmt.Sprintf("simulating: %d rows, which will take about %s", s.rows, disk.Size(size)))
	// In a folder of its own, what a killed run has left can be told from what a live one is writing.
	scratch := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".simulate")
	checkRoom := func() error {
		return disk.Need(filepath.Dir(path), size, "the catalogue", "ask for fewer --rows, or choose another disk with --out")
	}
	if err := checkRoom(); err != nil && !isFolder(scratch) {
		return err
	}
	unlock, err := disk.Lock(ctx, scratch, func() { a.console.info("waiting for another run that writes " + path) })
	if err != nil {
		return err
	}
	defer os.Remove(scratch)
	defer unlock()
	atomicfile.Sweep(scratch)
	if err := checkRoom(); err != nil {
		return err
	}
	resources := a.options().Resources
	resources.Progress = func(_ string, done, total int64) { a.console.progress("simulating", done, total) }
	finished := filepath.Join(scratch, filepath.Base(path))
	defer os.Remove(finished)
	if err := write(ctx, finished, resources); err != nil {
		return err
	}
	if err := disk.Rename(finished, path); err != nil {
		return err
	}
	a.console.endStep()
	_, err = fmt.Fprintf(a.stdout, "%s: %d rows with %s\n", path, s.rows, depth)
	return err
}

func (a *app) demoCommand() *cobra.Command {
	s := &simulation{Universe: simulate.DefaultUniverse()}
	return a.onSimulation(&cobra.Command{
		Use:   "demo",
		Short: "Simulate a small universe and recover its H0; needs no download",
		Example: `  sirenflow demo
  sirenflow demo --h0 60 --events 30 --out small.out`,
	}, s, "demo.out", func(ctx context.Context) error {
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
