package operators_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// threeGalaxies stands in for catalog.Open(...).Galaxies().
func threeGalaxies() pipeline.Source {
	return pipeline.FromColumns(
		pipeline.Values(catalog.RA, catalog.Degrees, []float64{197.45, 197.9, 40}),
		pipeline.Values(catalog.Dec, catalog.Degrees, []float64{-23.38, -23.1, 60}),
		pipeline.Values(catalog.Z, "", []float64{0.01, 0.03, 0.05}),
		pipeline.Values(catalog.SigmaZ, "", []float64{0.0005, 0.0005, 0.01}),
		pipeline.Values(catalog.Magnitude, "", []float64{9.3, 11.2, 14}))
}

func run(source pipeline.Source, sink pipeline.Sink, steps ...pipeline.Operator) pipeline.Report {
	report, err := pipeline.Run(context.Background(), pipeline.Options{}, source, sink, steps...)
	if err != nil {
		log.Fatal(err)
	}
	return report
}

func kBand() *catalog.Survey {
	band, err := catalog.BandNamed("K")
	if err != nil {
		log.Fatal(err)
	}
	survey, err := catalog.NewSurvey(band, 0, 0.5, cosmology.Standard(70))
	if err != nil {
		log.Fatal(err)
	}
	return survey
}

// All five operators, fused into one stage: how much host weight lies where an
// event at z = 0.01 would have it, for epsilon = 0 and 1.
func Example() {
	survey := kBand()
	schechter := survey.Band().Schechter
	density, err := operators.NewKDE([]float64{0.008, 0.009, 0.010, 0.012}, []float64{1, 1, 1, 1})
	if err != nil {
		log.Fatal(err)
	}
	event := operators.PixelKDE{Event: 1, Pixel: healpix.CellAt(0, 3.446, -0.408), Trials: []operators.Density{density, density}}

	sums := map[int64][]float64{}
	run(threeGalaxies(), pipeline.SumBy(operators.Event, operators.Contribution, sums),
		operators.Pixelize(healpix.MaxOrder),
		operators.ThresholdMask(catalog.UniformThresholds(13.5)),
		operators.SampleRedshifts(survey, operators.Sampling{Seed: 1}),
		operators.Weight(schechter.LuminosityPower(0), schechter.LuminosityPower(1)),
		operators.KDEEvaluate([]operators.PixelKDE{event}))
	fmt.Printf("%.0f\n", sums[1])
	// Output: [178 133]
}

func ExamplePixelize() {
	var pixels []int64
	run(threeGalaxies(), pipeline.Collect(pipeline.Into(catalog.Pixel, &pixels)), operators.Pixelize(5))
	for _, pixel := range pixels {
		cell := healpix.Cell(pixel)
		fmt.Println("nside", cell.Nside(), "NESTED", cell.Nested())
	}
	// Output:
	// nside 32 NESTED 6224
	// nside 32 NESTED 6224
	// nside 32 NESTED 824
}

func ExampleThresholdMask() {
	var kept []float64
	report := run(threeGalaxies(), pipeline.Collect(pipeline.Into(catalog.Magnitude, &kept)),
		operators.Pixelize(healpix.MaxOrder),
		operators.ThresholdMask(catalog.UniformThresholds(13.5)))
	fmt.Println(kept, report.Dropped())
	// Output: [9.3 11.2] map[fainter than the threshold:1]
}

func ExampleSampleRedshifts() {
	var z, weights []float64
	run(threeGalaxies(), pipeline.Collect(pipeline.Into(catalog.Z, &z), pipeline.Into(catalog.SampleWeight, &weights)),
		operators.SampleRedshifts(kBand(), operators.Sampling{PerGalaxy: 20, Seed: 1}))
	total, mean := 0.0, 0.0
	for k := range 20 {
		total, mean = total+weights[k], mean+weights[k]*z[k]
	}
	fmt.Printf("the first galaxy has weight %.3f at mean redshift %.4f\n", total, mean)
	// Output: the first galaxy has weight 1.000 at mean redshift 0.0100
}

func ExampleWeight() {
	schechter := kBand().Band().Schechter
	tenTimesLStar := pipeline.FromColumns(
		pipeline.Values(catalog.Pixel, "", []int64{4}),
		pipeline.Values(catalog.Z, "", []float64{0.1}),
		pipeline.Values(catalog.AbsoluteMagnitude, "", []float64{schechter.MStar - 2.5}),
		pipeline.Values(catalog.SampleWeight, "", []float64{1}))
	sums := map[int64][]float64{}
	run(tenTimesLStar, pipeline.SumBy(catalog.Pixel, operators.HostWeight, sums),
		operators.Weight(schechter.LuminosityPower(0), schechter.LuminosityPower(1), schechter.LuminosityPower(2)))
	fmt.Printf("%.0f\n", sums[4])
	// Output: [1 10 100]
}

func ExampleKDEEvaluate() {
	density, err := operators.NewKDE([]float64{0.09, 0.10, 0.11}, []float64{1, 1, 1})
	if err != nil {
		log.Fatal(err)
	}
	samples := pipeline.FromColumns(
		pipeline.Values(catalog.Pixel, "", []int64{4, 4, 5}),
		pipeline.Values(catalog.Z, "", []float64{0.1, 0.3, 0.1}),
		pipeline.Values(operators.HostWeight, "", []float64{2, 2, 2}))
	sums := map[int64][]float64{}
	report := run(samples, pipeline.SumBy(operators.Event, operators.Contribution, sums),
		operators.KDEEvaluate([]operators.PixelKDE{{Event: 7, Pixel: 4, Trials: []operators.Density{density}}}))
	fmt.Printf("%.1f %v\n", sums[7], report.Dropped())
	// Output: [63.6] map[samples in no event's pixels:1]
}
