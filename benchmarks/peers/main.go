//go:build linux

// Peers runs sirenflow and other codes on the same inputs, and prints Markdown
// tables of their times, memory and answers, and of the ratios against their targets.
//
//	go run ./benchmarks/peers [flags] [PART...]
//
// Without a part, the first three are measured:
//
//	spectral   a likelihood call without a catalogue, against each of -peers
//	catalogue  a call with the catalogue against one without, and all workers against one
//	prior      building the prior, against healpy with NumPy and PyArrow, and against gwcosmo
//	gridded    the posteriors from gwcosmo's line-of-sight prior and from ours, each in both codes
//
// The peers are installed from PyPI into environments that are deleted afterwards,
// unless -environments names a folder to keep them in. With -quick, sizes are tiny and
// only the NumPy versions run, in -python itself: that checks the answers, and its
// figures mean little. The exit status is 1 if a code fails or its answer differs, but
// not for a missed target. It runs on Linux only. See docs/peers.md.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

var (
	parts     = []string{"spectral", "catalogue", "prior", "gridded"}
	peerNames = []string{"numpy", "gwcosmo", "chimera", "gwpopulation", "jax"}
)

// settings are the command line.
type settings struct {
	scratch, python, environments string
	quick                         bool
	workers, repeats, pixels      int
	rows                          float64
	parts, peers                  []string
}

func parse(args []string) (s settings, err error) {
	flags := flag.NewFlagSet("peers", flag.ExitOnError)
	flags.StringVar(&s.scratch, "scratch", os.TempDir(), "the `folder` for inputs and outputs, on a real disk")
	flags.StringVar(&s.python, "python", cmp.Or(os.Getenv("SIRENFLOW_PYTHON"), "python3.11"),
		"the Python 3.11 `interpreter` that makes the environments; with -quick, one that has numpy, healpy and pyarrow")
	flags.StringVar(&s.environments, "environments", "", "a `folder` in which the peers' environments are kept and used again")
	flags.BoolVar(&s.quick, "quick", false, "use tiny sizes and only the NumPy versions, and install nothing")
	flags.IntVar(&s.workers, "workers", runtime.GOMAXPROCS(0), "workers of sirenflow, and threads or processes of the peers that can be told")
	flags.IntVar(&s.repeats, "repeats", 3, "turns that each side takes")
	flags.IntVar(&s.pixels, "pixels", 4, "GOOD pixels that gwcosmo's builder is timed on")
	flags.Float64Var(&s.rows, "rows", 1e7, "`number` of galaxies in the catalogue of the prior")
	peers := flags.String("peers", strings.Join(peerNames, ","), "the `names` of the peers to run")
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	if s.quick {
		s.repeats, s.rows, *peers = 1, 3e5, "numpy"
		if err := flags.Parse(args); err != nil {
			return s, err
		}
	}
	if s.parts, s.peers = flags.Args(), strings.Split(*peers, ","); len(s.parts) == 0 {
		s.parts = parts[:3]
	}
	for _, part := range s.parts {
		if !slices.Contains(parts, part) {
			return s, fmt.Errorf("unknown part %q; give flags first, and then any of %s", part, strings.Join(parts, ", "))
		}
	}
	for _, peer := range s.peers {
		if !slices.Contains(peerNames, peer) {
			return s, fmt.Errorf("unknown peer %q; give -peers any of %s", peer, strings.Join(peerNames, ","))
		}
	}
	if min(s.workers, s.repeats, s.pixels) < 1 || s.rows < 1 || s.rows != math.Trunc(s.rows) {
		return s, errors.New("-workers, -repeats, -pixels and -rows must be positive whole numbers")
	}
	return s, nil
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if task := os.Getenv(serveVariable); task != "" {
		err = serve(ctx, task, os.Stdin, os.Stdout)
	} else {
		err = measure(ctx, os.Args[1:])
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "peers:", err)
		os.Exit(1)
	}
}

func measure(ctx context.Context, args []string) error {
	s, err := parse(args)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp(s.scratch, "sirenflow-peers-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b := &bench{settings: s}
	if err := b.prepare(ctx, dir); err != nil {
		return err
	}
	for i, do := range []func(context.Context) error{b.spectral, b.catalogue, b.prior, b.gridded} {
		if slices.Contains(s.parts, parts[i]) && ctx.Err() == nil {
			if err := do(ctx); err != nil {
				b.fail(parts[i], err)
			}
		}
	}
	b.print(os.Stdout)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return errors.Join(b.failures...)
}
