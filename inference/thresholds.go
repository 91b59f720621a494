package inference

import (
	"context"
	"fmt"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

const thresholdColumn, galaxiesColumn = "THRESHOLD", "GALAXIES"

// depths returns the maps that say where the catalogue can be used. Those that
// come from the catalogue itself cover only the events' GOOD pixels. The density may be nil.
func (j *job) depths(ctx context.Context, galaxies *catalog.Catalog, events []*gw.SkyMap) (thresholds, density *healpix.Map, err error) {
	c := j.catalog
	if j.density != "" {
		if density, err = fits.ReadMap(ctx, j.density, ""); err != nil {
			return nil, nil, err
		}
	}
	var cells []healpix.Cell
	if c.thresholdFile != "" {
		if thresholds, err = fits.ReadMap(ctx, c.thresholdFile, ""); err != nil {
			return nil, nil, err
		}
		if j.countDensity {
			cells = overlapping(thresholds, j.mapping.Region(events))
		}
	} else {
		cells = atOrder(j.mapping.Region(events), c.medianOrder)
	}
	if err := j.makeOut(ctx); err != nil {
		return nil, nil, err
	}
	if byMedian := thresholds == nil && c.threshold == nil; byMedian || j.countDensity {
		medians, counts, err := j.measureDepths(ctx, galaxies, "", cells, byMedian)
		if err != nil {
			return nil, nil, err
		}
		if byMedian {
			thresholds = medians
		}
		if j.countDensity {
			density = counts
		}
	}
	switch {
	case c.threshold == nil:
	case density == nil:
		thresholds = catalog.UniformThresholds(*c.threshold)
	default:
		// A constant has no pixels of its own, so the density's are the ones to judge.
		thresholds, err = healpix.NewMap(mapCells(density), slices.Repeat([]float64{*c.threshold}, density.Len()))
	}
	if err == nil && density != nil && finestOrder(density) > finestOrder(thresholds) && thresholds.Len() > 0 {
		j.warnf("%s: is finer than the threshold map, so min_galaxies applies to its sums over that map's pixels; give both one nside to use its detail", j.density)
	}
	return thresholds, density, err
}

// furtherDepths returns the thresholds of each of the selection's bands, nil where it has none.
func (j *job) furtherDepths(ctx context.Context, galaxies *catalog.Catalog, events []*gw.SkyMap) (all []*healpix.Map, err error) {
	for k, d := range j.catalog.further {
		var m *healpix.Map
		switch {
		case d == nil:
		case d.isMedian():
			m, _, err = j.measureDepths(ctx, galaxies, j.catalog.layout.Further[k], atOrder(j.mapping.Region(events), j.catalog.medianOrder), true)
		case d.threshold != nil:
			m = catalog.UniformThresholds(*d.threshold)
		default:
			m, err = fits.ReadMap(ctx, d.thresholdFile, "")
		}
		if all = append(all, m); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// measureDepths takes a pass over the catalogue, so its result is kept with what it was made from. The band is "" for the main one.
func (j *job) measureDepths(ctx context.Context, galaxies *catalog.Catalog, band string, cells []healpix.Cell, byMedian bool) (medians, counts *healpix.Map, err error) {
	defer profile.Step(ctx, "median thresholds and densities")()
	if len(cells) == 0 {
		counts, err = healpix.NewMap(nil, nil)
		return counts, counts, err
	}
	checksums, err := galaxies.Checksums(ctx)
	if err != nil {
		return nil, nil, err
	}
	parts := []any{mapVersion, galaxies.Layout(), galaxies.Recipe(), cells, byMedian}
	for _, sum := range checksums {
		parts = append(parts, sum.SHA256)
	}
	path, origin := j.output(mediansFile), fingerprint(parts...)
	if !byMedian {
		path = j.output(densityFile)
	} else if band != "" {
		path = j.output(furtherMediansFile(slices.Index(j.catalog.layout.Further, band)))
		origin = fingerprint(origin, band)
	}
	stamp := func() string {
		return fingerprint(origin, fmt.Sprint(mapValues(medians)), fmt.Sprint(mapValues(counts)))
	}
	if file, err := fits.OpenMap(path); err == nil {
		card, _ := file.Card("MADEFROM")
		if counts, err = fits.ReadMap(ctx, path, galaxiesColumn); err == nil && byMedian {
			medians, err = fits.ReadMap(ctx, path, thresholdColumn)
		}
		if err == nil && card == stamp() {
			return medians, counts, nil
		}
	}

	source := pipeline.Through(galaxies.Within(cells).Magnitudes(band), operators.Pixelize(healpix.MaxOrder))
	if byMedian {
		medians, counts, _, err = catalog.MedianThresholds(ctx, j.resources("reading magnitudes", "finding medians"), source, cells)
	} else {
		counts, _, err = catalog.CountGalaxies(ctx, j.resources("counting galaxies", ""), source, cells)
	}
	if err != nil {
		return nil, nil, err
	}
	cells = slices.Sorted(slices.Values(cells))
	var columns []fits.Column
	if byMedian {
		columns = append(columns, fits.Column{Name: thresholdColumn, Unit: "mag", Floats: valuesAt(medians, cells)})
	}
	columns = append(columns, fits.Column{Name: galaxiesColumn, Floats: valuesAt(counts, cells)})
	return medians, counts, fits.WriteMultiOrder(path, cells, columns, versionCard, fits.Card{Key: "MADEFROM", Value: stamp()})
}

// atOrder returns the cells of one order that overlap any of the given ones.
func atOrder(region []healpix.Cell, order int) (cells []healpix.Cell) {
	shift := 2 * (healpix.MaxOrder - order)
	for _, cell := range region {
		first, end := cell.Range()
		for nested := first >> shift; nested <= (end-1)>>shift; nested++ {
			cells = append(cells, healpix.NewCell(order, nested))
		}
	}
	slices.Sort(cells)
	return slices.Compact(cells)
}

// overlapping returns the cells of a map that overlap any of the given ones.
func overlapping(m *healpix.Map, region []healpix.Cell) (cells []healpix.Cell) {
	for _, cell := range region {
		for i, end := m.Overlap(cell); i < end; i++ {
			cells = append(cells, m.Cell(i))
		}
	}
	slices.Sort(cells)
	return slices.Compact(cells)
}

func mapCells(m *healpix.Map) []healpix.Cell {
	cells := make([]healpix.Cell, m.Len())
	for i := range cells {
		cells[i] = m.Cell(i)
	}
	return cells
}

func mapValues(m *healpix.Map) []float64 {
	if m == nil {
		return nil
	}
	return valuesAt(m, mapCells(m))
}

func valuesAt(m *healpix.Map, cells []healpix.Cell) []float64 {
	values := make([]float64, len(cells))
	for i, cell := range cells {
		values[i] = m.Value(m.Find(cell))
	}
	return values
}

func finestOrder(m *healpix.Map) (order int) {
	for cell := range m.All() {
		order = max(order, cell.Order())
	}
	return order
}
