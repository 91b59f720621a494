package inspect

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/gw"
)

const squareDegrees = (180 / math.Pi) * (180 / math.Pi) // in a steradian

func (in *inspection) fits(ctx context.Context) error {
	t, err := fits.Open(in.path)
	if err != nil {
		return err
	}
	has := func(name string) bool { return table.Find(t.Columns(), name) >= 0 }
	probability := has("PROB") || has("PROBDENSITY") || has("PROBABILITY")
	m, err := fits.OpenMap(in.path)
	if err != nil && !has("UNIQ") && (has("ra") || !probability && len(t.Columns()) > 1) {
		return in.plainTable(ctx)
	}
	if in.columns(t); err != nil {
		return err
	}
	if ordering, _ := m.Card("ORDERING"); m.Order < 0 {
		in.say("pixels", "HEALPix, multi-order")
	} else {
		in.say("pixels", "HEALPix, nside %d, %s", int64(1)<<m.Order, ordering)
	}
	for _, key := range []string{"OBJECT", "DATE-OBS", "CREATOR", "DISTMEAN", "DISTSTD"} {
		if value, ok := m.Card(key); ok {
			in.say("header", "%s = %s", key, value)
		}
	}
	switch version, ours := m.Card("SFVERS"); {
	case len(m.Columns) == 0:
		in.say("holds", "a coverage map (MOC), which has no values and so is of no use to an analysis")
		return nil
	case probability:
		in.say("holds", "a sky map, for the key skymap")
		return in.settle(in.briefly(ctx, patience, in.skyMap))
	case ours:
		in.say("holds", "a map that sirenflow made, of format version %s", version)
	case len(m.Columns) == 1 && m.Order >= 0:
		in.say("holds", "a map that could serve as catalog.threshold, as map.density, or as a skymap")
	default:
		in.say("holds", "a map whose first column could serve as catalog.threshold or as map.density")
	}
	return in.settle(in.briefly(ctx, patience, func(ctx context.Context) error { return in.mapValues(ctx, m) }))
}

func (in *inspection) skyMap(ctx context.Context) error {
	// Averaging out cells with less than this changes an area by under a per cent.
	const floor = 1e-5
	sky, err := gw.ReadSkyMap(ctx, in.path, floor)
	if err != nil {
		return err
	}
	type part struct {
		cell    healpix.Cell
		density float64
	}
	var parts []part
	for cell, probability := range sky.Cells().All() {
		parts = append(parts, part{cell, probability / cell.Area()})
	}
	slices.SortStableFunc(parts, func(a, b part) int { return cmp.Compare(b.density, a.density) })
	area, left := 0.0, 0.9
	for _, p := range parts {
		if left <= 0 || p.density == 0 {
			break
		}
		area += min(p.cell.Area(), left/p.density)
		left -= p.density * p.cell.Area()
	}
	ra, dec := parts[0].cell.Center()
	in.say("peak", "ra %.1f, dec %.1f degrees", ra*180/math.Pi, dec*180/math.Pi)
	in.say("area", "%.1f square degrees hold 90 %%", area*squareDegrees)
	return nil
}

func (in *inspection) mapValues(ctx context.Context, m *fits.MapFile) error {
	low, high, area := math.Inf(1), math.Inf(-1), 0.0
	err := m.Scan(ctx, "", func(cell healpix.Cell, value float64) {
		if !math.IsNaN(value) && !math.IsInf(value, 0) {
			low, high, area = min(low, value), max(high, value), area+cell.Area()
		}
	})
	if err == nil && area == 0 {
		in.say("values", "%s has none that is finite", m.Columns[0].Name)
	} else if err == nil {
		in.say("values", "%s is %.4g to %.4g, over %.1f square degrees", m.Columns[0].Name, low, high, area*squareDegrees)
	}
	return err
}
