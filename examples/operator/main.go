// Operator writes a step of its own, which cuts away the plane of the Milky Way, and
// runs it between a catalogue and a Parquet file.
//
//	go run ./examples/operator glade.parquet clear.parquet
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"os"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/pipeline"
)

// AvoidMilkyWay adds the galactic latitude, and drops what is within so many degrees of the plane.
func AvoidMilkyWay(degrees float64) pipeline.Operator {
	const radian = math.Pi / 180
	const poleRA, poleDec = 192.85948 * radian, 27.12825 * radian
	// This function runs once, while the plan is checked.
	return pipeline.Map("AvoidMilkyWay", func(b *pipeline.Binder) pipeline.Kernel {
		ra := pipeline.Read[float64](b, catalog.RA, catalog.Degrees)
		dec := pipeline.Read[float64](b, catalog.Dec, catalog.Degrees)
		latitude := pipeline.Write[float64](b, "galactic_latitude", catalog.Degrees)
		hidden := b.Reason("behind the Milky Way")
		// This one runs for each batch, on several workers at once.
		return func(batch *pipeline.Batch) error {
			ra, dec, latitude := ra.Of(batch), dec.Of(batch), latitude.Of(batch)
			for row := range ra {
				sin, cos := math.Sincos(dec[row] * radian)
				height := sin*math.Sin(poleDec) + cos*math.Cos(poleDec)*math.Cos(ra[row]*radian-poleRA)
				if latitude[row] = math.Asin(min(max(height, -1), 1)) / radian; math.Abs(latitude[row]) < degrees {
					batch.Drop(row, hidden)
				}
			}
			return nil
		}
	})
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: operator CATALOGUE NEW.parquet")
	}
	if err := run(context.Background(), os.Stdout, os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, from, to string) error {
	if _, err := os.Lstat(to); err == nil {
		return fmt.Errorf("%s: exists; choose another name", to)
	}
	galaxies, err := catalog.Open(catalog.Layout{}, from)
	if err != nil {
		return err
	}
	plan, err := pipeline.New(ctx, galaxies.Galaxies(), parquet.Write(to, nil), AvoidMilkyWay(10))
	if err != nil {
		return err
	}
	report, err := plan.Run(ctx, pipeline.Options{})
	if err != nil {
		return err
	}
	_, err = fmt.Fprint(out, plan, "\n", report)
	return err
}
