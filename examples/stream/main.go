// Stream passes a galaxy catalogue, such as GLADE+, through the five operators. It
// prints how much host weight lies where a made-up event could be, for three host models.
//
//	go run ./examples/stream glade.parquet
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

const faintest = 13.5 // the K magnitude down to which the catalogue is trusted

// The event lies in one pixel of nside 2, at these equally likely redshifts.
var (
	pixel     = healpix.CellAt(1, 3.4, -0.4)
	redshifts = []float64{0.020, 0.025, 0.030, 0.035, 0.040}
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: stream CATALOGUE")
	}
	if err := run(context.Background(), os.Stdout, os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, path string) error {
	galaxies, err := catalog.Open(catalog.Layout{Band: "K"}, path)
	if err != nil {
		return err
	}
	band, err := catalog.BandNamed("K")
	if err != nil {
		return err
	}
	survey, err := catalog.NewSurvey(band, 0, 0.5, cosmology.Standard(70))
	if err != nil {
		return err
	}
	thresholds, err := healpix.NewMap([]healpix.Cell{pixel}, []float64{faintest})
	if err != nil {
		return err
	}
	density, err := operators.NewKDE(redshifts, []float64{1, 1, 1, 1, 1})
	if err != nil {
		return err
	}
	// Each trial pairs a host model with a density of redshift.
	event := operators.PixelKDE{Event: 1, Pixel: pixel}
	var hosts []catalog.HostModel
	for epsilon := range 3 {
		hosts = append(hosts, band.Schechter.LuminosityPower(float64(epsilon)))
		event.Trials = append(event.Trials, density)
	}

	sums := map[int64][]float64{}
	report, err := pipeline.Run(ctx, pipeline.Options{Memory: 256 << 20},
		galaxies.Within([]healpix.Cell{pixel}).Galaxies(), // skips the rest of an imported file
		pipeline.SumBy(operators.Event, operators.Contribution, sums),
		operators.Pixelize(healpix.MaxOrder),
		operators.ThresholdMask(thresholds),
		operators.SampleRedshifts(survey, operators.Sampling{Seed: 1}),
		operators.Weight(hosts...),
		operators.KDEEvaluate([]operators.PixelKDE{event}))
	if err != nil {
		return err
	}
	for epsilon, sum := range sums[event.Event] {
		fmt.Fprintf(out, "epsilon %d: %.6g\n", epsilon, sum)
	}
	_, err = fmt.Fprint(out, "\n", report)
	return err
}
