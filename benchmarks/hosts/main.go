// Hosts analyses simulated universes whose galaxies need more than one band and a
// normal redshift, and prints how near the truth each treatment comes.
//
//	go run ./benchmarks/hosts [-universes N] [-events N] [STUDY...]
//
// The studies are photo-z, colour, properties and schechter. See docs/hosts.md.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"os/signal"
	"slices"
	"strings"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var s size
	flag.IntVar(&s.universes, "universes", 20, "`number` of universes in each study")
	flag.IntVar(&s.events, "events", 100, "`number` of events in each")
	flag.Parse()
	err := report(ctx, os.Stdout, s, flag.Args())
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "hosts:", err)
		os.Exit(1)
	}
}

func report(ctx context.Context, out io.Writer, s size, names []string) error {
	all := slices.Sorted(maps.Keys(studies))
	if s.universes < 2 {
		return fmt.Errorf("-universes %d must be at least 2, since errors come from their scatter", s.universes)
	} else if len(names) == 0 {
		names = all
	}
	for _, name := range names {
		if studies[name] == nil {
			return fmt.Errorf("unknown study %q; use %s", name, strings.Join(all, ", "))
		}
		for _, t := range studies[name] {
			found, err := t.measure(ctx, s)
			if err != nil {
				return fmt.Errorf("%s, %s: %w", name, t.label, err)
			}
			fmt.Fprintf(out, "%-10s %-44s", name, t.label)
			for k, a := range t.axes {
				fmt.Fprintf(out, "  %s = %.4g ± %.2g (truth %g; %.2g in one universe)", a.name, found.peak[k], found.error[k], a.truth, found.width[k])
			}
			if t.rival != nil {
				fmt.Fprintf(out, "  ln L over the rival's: %.1f at least, %.1f on average", slices.Min(found.margins), mean(found.margins))
			}
			fmt.Fprintln(out)
		}
	}
	return nil
}
