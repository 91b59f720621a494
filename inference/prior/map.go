package prior

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
)

// MapSettings shape the observationally-informed map. Start from [DefaultMapSettings].
type MapSettings struct {
	// A pixel is split while it holds more than MaxProbability of an event and
	// its nside is below MaxNside.
	MaxProbability float64
	MaxNside       int64
	// It is GOOD for the event if its nside is at least MinNside and it holds at
	// least MinProbability.
	MinNside       int64
	MinProbability float64
	// ThresholdRange bounds the limiting magnitudes of pixels that are GOOD for the catalogue.
	ThresholdRange [2]float64
	// MinGalaxies is the fewest that such a pixel may hold, where a density map is given.
	MinGalaxies float64
	// MaxVariation is the largest (max - min)/mean of the thresholds, or the
	// densities, with which GOOD pixels of the catalogue merge.
	MaxVariation float64
}

// DefaultMapSettings returns the settings of Gray, Williams and Papadopoulos.
func DefaultMapSettings() MapSettings {
	return MapSettings{
		MaxProbability: 0.05, MaxNside: 1024, MinNside: 32, MinProbability: 0.005,
		ThresholdRange: [2]float64{math.Inf(-1), math.Inf(1)}, MinGalaxies: 10, MaxVariation: 0.01,
	}
}

// Check returns the first setting that is out of range.
func (s MapSettings) Check() error {
	if _, err := healpix.OrderOf(s.MaxNside); err != nil {
		return fmt.Errorf("max_nside: %w", err)
	}
	if _, err := healpix.OrderOf(s.MinNside); err != nil {
		return fmt.Errorf("min_nside: %w", err)
	}
	switch {
	case !(s.MaxProbability >= 1e-6 && s.MaxProbability <= 1):
		return fmt.Errorf("max_probability = %g must lie between 1e-6 and 1", s.MaxProbability)
	case !(s.MinProbability >= 0 && s.MinProbability <= 1):
		return fmt.Errorf("min_probability = %g must lie between 0 and 1", s.MinProbability)
	case !(s.ThresholdRange[0] <= s.ThresholdRange[1]):
		return fmt.Errorf("threshold_range = %g must give the lower magnitude first", s.ThresholdRange)
	case !(s.MinGalaxies >= 0 && s.MaxVariation >= 0):
		return fmt.Errorf("min_galaxies = %g and max_variation = %g must not be negative", s.MinGalaxies, s.MaxVariation)
	}
	return nil
}

// Localised reports whether an event has a GOOD pixel. One that has none is a spectral siren.
func (s MapSettings) Localised(event *gw.SkyMap) bool {
	split, good := map[healpix.Cell]bool{}, map[healpix.Cell]bool{}
	s.divide(event, split, good)
	return len(good) > 0
}

// Region returns the pixels that are GOOD for any event, which may overlap.
// [NewMap] depends only on the thresholds and densities that touch them.
func (s MapSettings) Region(events []*gw.SkyMap) []healpix.Cell {
	split, good := map[healpix.Cell]bool{}, map[healpix.Cell]bool{}
	for _, event := range events {
		s.divide(event, split, good)
	}
	return slices.Sorted(maps.Keys(good))
}

// divide adds the cells that an event splits, and those that are GOOD for it.
func (s MapSettings) divide(event *gw.SkyMap, split, good map[healpix.Cell]bool) {
	var visit func(healpix.Cell)
	visit = func(cell healpix.Cell) {
		probability := event.Probability(cell)
		if probability > s.MaxProbability && cell.Nside() < s.MaxNside {
			split[cell] = true
			for _, child := range cell.Children() {
				visit(child)
			}
		} else if cell.Nside() >= s.MinNside && probability >= s.MinProbability {
			good[cell] = true
		}
	}
	for _, cell := range baseCells() {
		visit(cell)
	}
}

func baseCells() (cells [12]healpix.Cell) {
	for i := range cells {
		cells[i] = healpix.NewCell(0, int64(i))
	}
	return cells
}

// NewMap returns the observationally-informed map: cells of mixed sizes that
// cover the sky once. A GOOD cell, where some event is well localised and the
// catalogue can be used, holds its limiting magnitude. A BAD one holds NaN.
//
// thresholds holds limiting magnitudes. density, which may be nil, holds the
// number of galaxies in each of its cells.
func NewMap(settings MapSettings, events []*gw.SkyMap, thresholds, density *healpix.Map) (*healpix.Map, error) {
	if err := settings.Check(); err != nil {
		return nil, err
	}
	u := union{split: map[healpix.Cell]bool{}, good: map[healpix.Cell]bool{}, thresholds: thresholds}
	for _, event := range events {
		settings.divide(event, u.split, u.good)
	}
	c := catalogueStage{MapSettings: settings, thresholds: thresholds, density: density}
	for _, cell := range baseCells() {
		c.visit(cell)
	}
	var err error
	if u.catalogue, err = c.leaves.build(); err != nil {
		return nil, err
	}
	for _, cell := range baseCells() {
		u.visit(cell, false)
	}
	return u.leaves.build()
}

// leaves are cells in NESTED order. NaN marks a BAD one.
type leaves struct {
	cells  []healpix.Cell
	values []float64
}

func (l *leaves) add(cell healpix.Cell, value float64) {
	l.cells, l.values = append(l.cells, cell), append(l.values, value)
}

// merge replaces the last four leaves, which are the children of cell.
func (l *leaves) merge(cell healpix.Cell, value float64) {
	l.cells, l.values = l.cells[:len(l.cells)-4], l.values[:len(l.values)-4]
	l.add(cell, value)
}

func (l *leaves) build() (*healpix.Map, error) { return healpix.NewMap(l.cells, l.values) }

// catalogueStage merges the cells of the threshold map, bottom up.
type catalogueStage struct {
	MapSettings
	thresholds, density *healpix.Map
	leaves              leaves
}

// region sums up the input values under a cell.
type region struct {
	whole, good     bool // whether it is one leaf, and whether that is GOOD
	low, high, mean float64
}

func (c *catalogueStage) visit(cell healpix.Cell) region {
	first, end := c.thresholds.Overlap(cell)
	if first == end || c.thresholds.Cell(first) == cell {
		r := region{whole: true}
		if first < end {
			r = c.judge(cell, c.thresholds.Value(first))
		}
		c.leaves.add(cell, r.flag())
		return r
	}
	r := region{whole: true, low: math.Inf(1), high: math.Inf(-1)}
	for i, child := range cell.Children() {
		part := c.visit(child)
		r.whole = r.whole && part.whole && (i == 0 || part.good == r.good)
		r.good, r.low, r.high, r.mean = part.good, min(r.low, part.low), max(r.high, part.high), r.mean+part.mean/4
	}
	if r.whole = r.whole && (!r.good || r.high-r.low <= c.MaxVariation*math.Abs(r.mean)); r.whole {
		c.leaves.merge(cell, r.flag())
	}
	return r
}

func (r region) flag() float64 {
	if r.good {
		return 1
	}
	return math.NaN()
}

func (c *catalogueStage) judge(cell healpix.Cell, threshold float64) region {
	good := !math.IsInf(threshold, 0) && threshold >= c.ThresholdRange[0] && threshold <= c.ThresholdRange[1]
	value := threshold
	if c.density != nil {
		galaxies := 0.0
		for i, end := c.density.Overlap(cell); i < end; i++ {
			if count := c.density.Value(i); !math.IsNaN(count) {
				galaxies += count * min(1, cell.Area()/c.density.Cell(i).Area())
			}
		}
		good, value = good && galaxies >= c.MinGalaxies, galaxies/cell.Area()
	}
	return region{true, good, value, value, value}
}

// union lays the events' cells over the catalogue's.
type union struct {
	split, good           map[healpix.Cell]bool
	catalogue, thresholds *healpix.Map
	leaves                leaves
}

// visit reports whether the cell ended as a single BAD leaf.
func (u *union) visit(cell healpix.Cell, goodForEvent bool) (bad bool) {
	goodForEvent = goodForEvent || u.good[cell]
	if around := u.catalogue.Find(cell); around >= 0 && !u.split[cell] {
		threshold := math.NaN()
		if goodForEvent && !math.IsNaN(u.catalogue.Value(around)) {
			threshold = math.Inf(1)
			for i, end := u.thresholds.Overlap(cell); i < end; i++ {
				threshold = min(threshold, u.thresholds.Value(i))
			}
		}
		u.leaves.add(cell, threshold)
		return math.IsNaN(threshold)
	}
	bad = true
	for _, child := range cell.Children() {
		bad = u.visit(child, goodForEvent) && bad
	}
	if bad {
		u.leaves.merge(cell, math.NaN())
	}
	return bad
}
