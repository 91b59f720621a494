// Hostmodel defines which galaxies host mergers in a way of its own, and infers that
// model's parameter together with H0.
//
//	go run ./examples/hostmodel demo.out/analysis.toml
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"os"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference"
)

// saturating hosts go as their luminosity up to a knee, in absolute magnitude, and level off beyond it.
type saturating struct{ knee float64 }

func (saturating) Properties() []string { return nil } // it needs no column such as stellar_mass

func (s saturating) Weights(out []float64, galaxies catalog.Galaxies) {
	for i, magnitude := range galaxies.Magnitude {
		out[i] = 1 / (1 + math.Pow(10, 0.4*(magnitude-s.knee)))
	}
}

// family makes the model for each point of an analysis.
type family struct{}

func (family) Parameters() []string { return []string{"knee"} }

func (family) Model(values map[string]float64) (catalog.HostModel, error) {
	return saturating{values["knee"]}, nil
}

func init() {
	if err := catalog.RegisterHostFamily("saturating", family{}); err != nil {
		log.Fatal(err)
	}
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: hostmodel ANALYSIS")
	}
	if err := run(context.Background(), os.Stdout, os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, path string) error {
	// The overrides could as well stand in the file.
	analysis, err := inference.Load(path, "model.host=saturating", "parameters.epsilon=1",
		"parameters.knee={uniform=[-27,-21],points=7}", "parameters.H0={uniform=[60,80],points=21}")
	if err != nil {
		return err
	}
	summary, err := analysis.Run(ctx, inference.Options{Out: "hostmodel.out", Warn: func(line string) { log.Print(line) }})
	if err != nil {
		return err
	}
	for _, name := range summary.Free {
		e := summary.Parameters[name]
		fmt.Fprintf(out, "%s = %.1f (%.1f to %.1f)\n", name, e.Median, e.Lower, e.Upper)
	}
	return nil
}
