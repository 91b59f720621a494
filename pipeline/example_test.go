package pipeline_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/sirenflow/sirenflow/pipeline"
)

// Modulus is a new operator. It reads distance and adds modulus.
func Modulus() pipeline.Operator {
	return pipeline.Map("Modulus", func(b *pipeline.Binder) pipeline.Kernel {
		distance := pipeline.Read[float64](b, "distance", "Mpc")
		modulus := pipeline.Write[float64](b, "modulus", "mag")
		unusable := b.Reason("with no positive distance")
		return func(batch *pipeline.Batch) error {
			modulus := modulus.Of(batch)
			for row, d := range distance.Of(batch) {
				if d > 0 {
					modulus[row] = 5*math.Log10(d) + 25
				} else {
					batch.Drop(row, unusable)
				}
			}
			return nil
		}
	})
}

// A whole pipeline: check a plan, show it, run it and read its report.
func Example() {
	ctx := context.Background()
	source := pipeline.FromColumns(pipeline.Values("distance", "Mpc", []float64{400, 10, -1, 40}))
	var moduli []float64
	sink := pipeline.Collect(pipeline.Into("modulus", &moduli))

	plan, err := pipeline.New(ctx, source, sink, Modulus(), pipeline.Select("modulus"), pipeline.SortBy("modulus"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(plan)
	report, err := plan.Run(ctx, pipeline.Options{Memory: 64 << 20})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", moduli)
	fmt.Println(report.Dropped())
	// Output:
	// FromColumns: distance (Mpc)
	// -> Modulus: distance (Mpc), modulus (mag)
	//  + Select: modulus (mag)
	// -> SortBy(modulus): modulus (mag); sorted by modulus
	// -> Collect
	// [30.00 33.01 38.01]
	// map[with no positive distance:1]
}

// Columns, types and units are checked before any row is read.
func ExampleNew() {
	source := pipeline.FromColumns(pipeline.Values("distance", "Gpc", []float64{0.4}))
	_, err := pipeline.New(context.Background(), source, pipeline.Discard(), Modulus())
	fmt.Println(err)
	// Output: Modulus: column "distance" is in Gpc, want Mpc
}

// A new operator, which adds a column.
func ExampleMap() {
	velocity := pipeline.Map("Velocity", func(b *pipeline.Binder) pipeline.Kernel {
		z := pipeline.Read[float64](b, "z", "")
		cz := pipeline.Write[float64](b, "cz", "km/s")
		return func(batch *pipeline.Batch) error {
			cz := cz.Of(batch)
			for row, z := range z.Of(batch) {
				cz[row] = 299792.458 * z
			}
			return nil
		}
	})

	var cz []float64
	source := pipeline.FromColumns(pipeline.Values("z", "", []float64{0.01, 0.1}))
	_, err := pipeline.Run(context.Background(), pipeline.Options{}, source, pipeline.Collect(pipeline.Into("cz", &cz)), velocity)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f\n", cz)
	// Output: [2998 29979]
}

// A filter is a Map that drops rows. The report counts them by reason.
func ExampleMap_filter() {
	bright := pipeline.Map("Bright", func(b *pipeline.Binder) pipeline.Kernel {
		magnitude := pipeline.Read[float64](b, "magnitude", "")
		faint := b.Reason("fainter than 14")
		return func(batch *pipeline.Batch) error {
			for row, m := range magnitude.Of(batch) {
				if m > 14 {
					batch.Drop(row, faint)
				}
			}
			return nil
		}
	})

	source := pipeline.FromColumns(pipeline.Values("magnitude", "", []float64{12.5, 16, 13.9, 14.2, 9}))
	report, err := pipeline.Run(context.Background(), pipeline.Options{}, source, pipeline.Discard(), bright)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Stages[1].Rows, report.Stages[1].Dropped)
	// Output: 3 map[fainter than 14:2]
}

// Each row becomes two, and the new column is indexed by output row.
func ExampleBinder_FanOut() {
	bracket := pipeline.Map("Bracket", func(b *pipeline.Binder) pipeline.Kernel {
		in, out := pipeline.Read[float64](b, "x", ""), pipeline.Write[float64](b, "x", "")
		b.FanOut(2)
		return func(batch *pipeline.Batch) error {
			out := out.Of(batch)
			for row, x := range in.Of(batch) {
				out[2*row], out[2*row+1] = x-1, x+1
			}
			return nil
		}
	})

	var id []int64
	var x []float64
	source := pipeline.FromColumns(pipeline.Values("id", "", []int64{7, 8}), pipeline.Values("x", "", []float64{10, 20}))
	sink := pipeline.Collect(pipeline.Into("id", &id), pipeline.Into("x", &x))
	if _, err := pipeline.Run(context.Background(), pipeline.Options{}, source, sink, bracket); err != nil {
		log.Fatal(err)
	}
	fmt.Println(id, x)
	// Output: [7 7 8 8] [9 11 19 21]
}

// A sink sees the rows in order, on one goroutine.
func ExampleConsume() {
	var total float64
	sum := pipeline.Consume("Sum", func(b *pipeline.Binder) pipeline.Kernel {
		weight := pipeline.Read[float64](b, "weight", "")
		return func(batch *pipeline.Batch) error {
			for _, w := range weight.Of(batch) {
				total += w
			}
			return nil
		}
	})

	source := pipeline.FromColumns(pipeline.Values("weight", "", []float64{0.5, 0.25, 2}))
	if _, err := pipeline.Run(context.Background(), pipeline.Options{}, source, sum); err != nil {
		log.Fatal(err)
	}
	fmt.Println(total)
	// Output: 2.75
}

// Rows with equal keys keep their order.
func ExampleSortBy() {
	source := pipeline.FromColumns(
		pipeline.Values("pixel", "", []int64{9, 4, 9, 4}),
		pipeline.Values("z", "", []float64{0.3, 0.4, 0.1, 0.2}),
	)
	var pixel []int64
	var z []float64
	sink := pipeline.Collect(pipeline.Into("pixel", &pixel), pipeline.Into("z", &z))
	if _, err := pipeline.Run(context.Background(), pipeline.Options{}, source, sink, pipeline.SortBy("pixel")); err != nil {
		log.Fatal(err)
	}
	fmt.Println(pixel, z)
	// Output: [4 4 9 9] [0.4 0.2 0.3 0.1]
}
