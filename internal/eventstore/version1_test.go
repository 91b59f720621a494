package eventstore

import (
	"reflect"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// The file holds these made-up events, which use every key of version 1.
// Never write it again: it stands for what users keep.
const version1 = "testdata/version1.parquet"

var version1Events = []struct {
	record  Record
	samples gw.Samples
	sky     map[healpix.Cell]float64
}{{
	Record{
		Name: "dark", Layout: "PESummary", Label: "C01:Mixed", Prior: gw.SourceFramePrior, PriorBasis: "given", GPS: 1126259462.5,
		Samples: 2, Cells: 2, Positions: true, Floor: 0.001, SamplesFile: "dark.h5", SkyMapFile: "dark.fits", Warnings: []string{"a warning"},
	},
	gw.Samples{Mass1: []float64{36, 38}, Mass2: []float64{29, 31}, Distance: []float64{400, 500}, Density: []float64{2, 3}, RA: []float64{1, 2}, Dec: []float64{-0.5, 0.5}},
	map[healpix.Cell]float64{healpix.NewCell(3, 7): 0.75, healpix.NewCell(4, 2249): 0.25},
}, {
	Record{Name: "bright", Prior: gw.EuclideanPrior, Counterpart: &Counterpart{RA: 3.4, Dec: -0.4, Z: 0.01, SigmaZ: 0.0005}, Samples: 1, SamplesFile: "bright.dat"},
	gw.Samples{Mass1: []float64{1.5}, Mass2: []float64{1.25}, Distance: []float64{40}, Density: []float64{1600}},
	nil,
}}

func TestVersion1OpensWhole(t *testing.T) {
	events, options := testenv.Must(Open(version1))(t), testenv.Options(t, 2)
	if len(events) != len(version1Events) {
		t.Fatalf("there are %d events", len(events))
	}
	for i, want := range version1Events {
		e := events[i]
		if p := testenv.Must(e.Posterior(t.Context(), options, e.Positions))(t); !reflect.DeepEqual(e.Record, want.record) || !reflect.DeepEqual(p.Samples, want.samples) {
			t.Errorf("%+v with %+v, want %+v", e.Record, p.Samples, want)
		}
		for cell, probability := range want.sky {
			testenv.Near(t, "a cell's probability", testenv.Must(e.SkyMap(t.Context(), options, e.Floor))(t).Probability(cell), probability, 1e-15)
		}
	}
}
