package main

import (
	"io"
	"math"
	"os"
	"testing"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestTheGalacticCentreGoesAndAndromedaStays(t *testing.T) {
	t.Chdir(t.TempDir())
	const galaxies = "ra,dec,z,sigma_z,magnitude\n266.405,-28.936,0.01,0.001,10\n10.6847,41.2688,0.01,0.001,10\n"
	testenv.Must(0, os.WriteFile("in.csv", []byte(galaxies), 0o666))(t)
	testenv.Must(0, run(t.Context(), io.Discard, "in.csv", "out.parquet"))(t)
	var latitudes []float64
	written := testenv.Must(formats.Open("out.parquet"))(t).Select(table.Column{Name: "galactic_latitude"})
	testenv.Must(pipeline.Run(t.Context(), pipeline.Options{}, written, pipeline.Collect(pipeline.Into("galactic_latitude", &latitudes))))(t)
	if len(latitudes) != 1 || math.Abs(latitudes[0]+21.573) > 0.002 {
		t.Errorf("kept the latitudes %v", latitudes)
	}
}
