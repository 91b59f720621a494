package hdf5_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

func Example() {
	const path = "testdata/samples.h5"
	names, err := hdf5.Tables(path)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(names)

	posterior, err := hdf5.OpenTable(path, "posterior")
	if err != nil {
		log.Fatal(err)
	}
	source := posterior.Select(table.Column{Name: "distance", Unit: "Mpc"})
	var distances []float64
	sink := pipeline.Collect(pipeline.Into("distance", &distances))
	if _, err := pipeline.Run(context.Background(), pipeline.Options{}, source, sink); err != nil {
		log.Fatal(err)
	}
	fmt.Println(distances)
	// Output:
	// [posterior prior]
	// [410.5 520.25 295]
}

func ExampleFile() {
	f, err := hdf5.Open("testdata/values.h5")
	if err != nil {
		log.Fatal(err)
	}
	defer f.Close()
	total, err := f.Attribute("/", "total")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(total.Number())
	prior, err := f.Read("prior")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(prior.Text())
	// Output:
	// 7.328019873534885e+07 true
	// PowerLaw(alpha=2) true
}
