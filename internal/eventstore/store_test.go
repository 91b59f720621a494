package eventstore

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestAStoredSkyMapIsSmallAndExactAboveItsFloor(t *testing.T) {
	const order, floor = 6, 0.001
	var cells []healpix.Cell
	var values []float64
	want, total := map[healpix.Cell]float64{}, 0.0
	for i := range healpix.CellCount(order) {
		cell := healpix.NewCell(order, i)
		ra, dec := cell.Center()
		value := math.Exp(-200 * ((ra-2)*(ra-2) + (dec+0.4)*(dec+0.4)))
		cells, values, total = append(cells, cell), append(values, value), total+value
		for want[cell] += value; cell.Order() > 0; want[cell] += value {
			cell = cell.Parent()
		}
	}
	sky := testenv.Must(gw.NewSkyMap(testenv.Must(healpix.NewMap(cells, values))(t)))(t)
	one := []float64{30}
	p := &gw.Posterior{Samples: gw.Samples{Mass1: one, Mass2: one, Distance: one, Density: one}}
	path := filepath.Join(t.TempDir(), "events.parquet")
	testenv.Must(Write(path, func(w *Writer) error { return w.Add(Record{Name: "a", Floor: floor}, p, sky) }))(t)

	event := testenv.Must(Open(path))(t)[0]
	if event.Cells > 1/floor {
		t.Errorf("%d cells are kept of %d", event.Cells, len(cells))
	}
	stored := testenv.Must(event.SkyMap(t.Context(), testenv.Options(t, 2), floor))(t)
	for cell, value := range want {
		if got, share := stored.Probability(cell), value/total; max(got, share) >= floor {
			testenv.Near(t, "a cell's probability", got, share, 1e-12)
		}
	}
}
