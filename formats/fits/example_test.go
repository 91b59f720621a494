package fits_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

func ExampleOpen() {
	file, err := fits.Open("testdata/types.fits.gz")
	if err != nil {
		log.Fatal(err)
	}
	var magnitudes []float64
	source := file.Select(table.Column{Name: "magnitude", From: "f32"})
	if _, err := pipeline.Run(context.Background(), pipeline.Options{}, source, pipeline.Collect(pipeline.Into("magnitude", &magnitudes))); err != nil {
		log.Fatal(err)
	}
	fmt.Println(magnitudes)
	// Output: [1.5 NaN -Inf]
}

func ExampleMapFile_Scan() {
	file, err := fits.OpenMap("testdata/spot_uniq_signed.fits.gz")
	if err != nil {
		log.Fatal(err)
	}
	var total float64
	err = file.Scan(context.Background(), "PROBDENSITY", func(cell healpix.Cell, density float64) {
		total += density * cell.Area()
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("total probability %.3f\n", total)
	// Output: total probability 1.000
}

func ExampleReadMap() {
	m, err := fits.ReadMap(context.Background(), "testdata/spot_ring.fits.gz", "")
	if err != nil {
		log.Fatal(err)
	}
	const degree = math.Pi / 180
	fmt.Println(m.Value(m.Find(healpix.CellAt(healpix.MaxOrder, 40*degree, -30*degree))))
	// Output: 0.75
}
