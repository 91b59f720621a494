package text_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/pipeline"
)

func ExampleOpen() {
	file, err := text.Open("testdata/galaxies.csv")
	if err != nil {
		log.Fatal(err)
	}
	var z []float64
	var lines []int64
	source := file.Select(table.Column{Name: "z", From: "zcmb"}, table.Column{Name: "line", Kind: table.Position})
	sink := pipeline.Collect(pipeline.Into("z", &z), pipeline.Into("line", &lines))
	if _, err := pipeline.Run(context.Background(), pipeline.Options{}, source, sink); err != nil {
		log.Fatal(err)
	}
	for i, line := range lines {
		fmt.Println(file.Place(line), z[i])
	}
	// Output:
	// line 3 0.0098
	// line 4 NaN
}

func ExampleScanner() {
	points, err := text.NewScanner("standard input", strings.NewReader("H0,epsilon\n67.9,1\n73,0.5\n"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(points.Columns())
	for {
		point, err := points.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		fmt.Println(points.Line(), point)
	}
	// Output:
	// [H0 epsilon]
	// 2 [67.9 1]
	// 3 [73 0.5]
}
