// Analysis runs an analysis file from code, and then asks its likelihood which event
// cares most about H0.
//
//	go run ./examples/analysis demo.out/analysis.toml
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"os"

	"github.com/sirenflow/sirenflow/inference"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: analysis ANALYSIS")
	}
	if err := run(context.Background(), os.Stdout, os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, path string) error {
	analysis, err := inference.Load(path, "parameters.epsilon=1") // as with --set
	if err != nil {
		return err
	}
	options := inference.Options{Out: "example.out", Warn: func(line string) { log.Print(line) }}
	summary, err := analysis.Run(ctx, options)
	if err != nil {
		return err
	}
	h0 := summary.Parameters["H0"]
	fmt.Fprintf(out, "H0 = %.1f (%.1f to %.1f)\n", h0.Median, h0.Lower, h0.Upper)

	likelihood, err := analysis.Likelihood(ctx, options) // with the prior that Run has left
	if err != nil {
		return err
	}
	at, err := likelihood.Evaluate(ctx, []string{"H0"}, [][]float64{{h0.Lower}, {h0.Upper}})
	if err != nil {
		return err
	}
	name, most := "", 0.0
	for i, event := range likelihood.Events() {
		if change := at[1].Events[i] - at[0].Events[i]; math.Abs(change) > math.Abs(most) {
			name, most = event, change
		}
	}
	_, err = fmt.Fprintf(out, "across that interval ln L changes most for %s, by %+.2f\n", name, most)
	return err
}
