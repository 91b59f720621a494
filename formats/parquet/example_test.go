package parquet_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

func ExampleOpen() {
	file, err := parquet.Open("testdata/sparse_plain.parquet")
	if err != nil {
		log.Fatal(err)
	}
	var z []float64
	source := file.Select(table.Column{Name: "z"})
	if _, err := pipeline.Run(context.Background(), pipeline.Options{}, source, pipeline.Collect(pipeline.Into("z", &z))); err != nil {
		log.Fatal(err)
	}
	fmt.Println(z, file.Place(4))
	// Output: [NaN NaN NaN 0.07 NaN] row 4
}

func ExampleWrite() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "galaxies.parquet")

	source := pipeline.FromColumns(pipeline.Values("ra", "deg", []float64{197.45, 187.71}))
	if _, err := pipeline.Run(context.Background(), pipeline.Options{}, source, parquet.Write(path, map[string]string{"band": "K"})); err != nil {
		log.Fatal(err)
	}
	fmt.Println(parquet.Metadata(path))
	// Output: map[band:K sirenflow.units:{"ra":"deg"}] <nil>
}
