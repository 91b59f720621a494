package prior_test

import (
	"maps"
	"math"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func mapOf(t *testing.T, values map[healpix.Cell]float64) *healpix.Map {
	var cells []healpix.Cell
	var numbers []float64
	for cell, value := range values {
		cells, numbers = append(cells, cell), append(numbers, value)
	}
	return testenv.Must(healpix.NewMap(cells, numbers))(t)
}

// order2 fills the sixteen cells of order 2 in the first base cell.
func order2(t *testing.T, value func(i int64) float64) *healpix.Map {
	values := map[healpix.Cell]float64{}
	for i := range int64(16) {
		values[healpix.NewCell(2, i)] = value(i)
	}
	return mapOf(t, values)
}

func TestMapStages(t *testing.T) {
	cell := healpix.NewCell
	settings := prior.DefaultMapSettings()
	settings.MaxProbability, settings.MinProbability, settings.MinNside, settings.MaxNside = 0.4, 0.1, 2, 4
	// The first event is GOOD in cells 0 to 2 of order 1, and the second splits cell 2.
	first := testenv.Must(gw.NewSkyMap(mapOf(t, map[healpix.Cell]float64{cell(1, 0): 0.35, cell(1, 1): 0.3, cell(1, 2): 0.3, cell(1, 3): 0.05})))(t)
	second := testenv.Must(gw.NewSkyMap(mapOf(t, map[healpix.Cell]float64{cell(2, 8): 1})))(t)
	vague := testenv.Must(gw.NewSkyMap(mapOf(t, map[healpix.Cell]float64{cell(0, 0): 1, cell(0, 1): 1, cell(0, 2): 1})))(t)
	if !settings.Localised(first) || settings.Localised(vague) {
		t.Error("the wrong events are localised")
	}
	gentle := order2(t, func(i int64) float64 { return 14 - 0.005*float64(i) })
	split := map[healpix.Cell]float64{cell(2, 8): 13.96, cell(2, 9): 13.955, cell(2, 10): 13.95, cell(2, 11): 13.945}
	with := func(more map[healpix.Cell]float64) map[healpix.Cell]float64 { maps.Copy(more, split); return more }

	for name, c := range map[string]struct {
		thresholds, density *healpix.Map
		highest             float64
		cells               int
		good                map[healpix.Cell]float64
	}{
		"a merged pixel takes the brightest threshold": {gentle, nil, 99, 18, with(map[healpix.Cell]float64{cell(1, 0): 13.985, cell(1, 1): 13.965})},
		"the range makes a pixel BAD, and splits its siblings": {gentle, nil, 13.997, 21,
			with(map[healpix.Cell]float64{cell(2, 1): 13.995, cell(2, 2): 13.99, cell(2, 3): 13.985, cell(1, 1): 13.965})},
		"densities decide the merging": {gentle, order2(t, func(i int64) float64 { return []float64{9, 50 + float64(i), 50, 50}[i/4] }), 99, 21,
			with(map[healpix.Cell]float64{cell(2, 4): 13.98, cell(2, 5): 13.975, cell(2, 6): 13.97, cell(2, 7): 13.965})},
		"BAD siblings merge all the way": {order2(t, func(int64) float64 { return math.Inf(1) }), nil, math.Inf(1), 12, nil},
	} {
		settings.ThresholdRange[1] = c.highest
		m := testenv.Must(prior.NewMap(settings, []*gw.SkyMap{first, second, vague}, c.thresholds, c.density))(t)
		good, area := map[healpix.Cell]float64{}, 0.0
		for cell, threshold := range m.All() {
			if area += cell.Area(); !math.IsNaN(threshold) {
				good[cell] = threshold
			}
		}
		testenv.Near(t, name+": area", area, 4*math.Pi, 1e-12)
		if m.Len() != c.cells || !maps.EqualFunc(good, c.good, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
			t.Errorf("%s: %d cells, with the GOOD ones %v", name, m.Len(), good)
		}
	}
}
