package gw

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
)

// A SkyMap is the probability of an event's direction, normalised to 1.
type SkyMap struct{ cells *healpix.Map }

// NewSkyMap normalises a map of the probability in each cell.
func NewSkyMap(probabilities *healpix.Map) (*SkyMap, error) {
	var c coarsener
	for cell, probability := range probabilities.All() {
		c.add(cell, probability)
	}
	return c.finish()
}

// ReadSkyMap reads a flat or multi-order HEALPix FITS file.
//
// Detail inside cells that hold less than floor is averaged out while reading,
// which keeps a map of any nside to some thousands of cells. A probability of
// floor or more is still exact, and a smaller one still comes out below floor.
func ReadSkyMap(ctx context.Context, path string, floor float64) (*SkyMap, error) {
	file, err := fits.OpenMap(path)
	if err != nil {
		return nil, err
	}
	column, perArea, err := probabilityColumn(file)
	if err != nil {
		return nil, err
	}
	c := coarsener{floor: floor}
	err = file.Scan(ctx, column, func(cell healpix.Cell, value float64) {
		if perArea {
			value *= cell.Area()
		}
		c.add(cell, value)
	})
	if err != nil {
		return nil, err
	}
	m, err := c.finish()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// perAreaByUnit has the units that settle whether a probability is a density.
var perAreaByUnit = map[string]bool{"sr-1": true, "1/sr": true, "deg-2": true, "1/deg2": true, "pix-1": false, "1/pix": false}

func probabilityColumn(file *fits.MapFile) (name string, perArea bool, err error) {
	for _, name := range []string{"PROBDENSITY", "PROB", "PROBABILITY"} {
		if i := table.Find(file.Columns, name); i >= 0 {
			column := file.Columns[i]
			perArea = name == "PROBDENSITY"
			if stated, ok := perAreaByUnit[strings.ToLower(column.Unit)]; ok && stated != perArea && file.Order < 0 {
				return "", false, fmt.Errorf("%s: column %s is in %q; name it PROB if it is per pixel, or PROBDENSITY if per area", file.Path, column.Name, column.Unit)
			}
			return column.Name, perArea, nil
		}
	}
	if len(file.Columns) == 0 {
		return "", false, fmt.Errorf("%s: lists cells but no probabilities, as a coverage map (MOC) does; give the event's sky map", file.Path)
	}
	// In a flat map a density and a probability differ only by a constant.
	if file.Order >= 0 && len(file.Columns) == 1 && file.Columns[0].Unit != "mag" {
		return file.Columns[0].Name, false, nil
	}
	return "", false, fmt.Errorf("%s: no column says that it holds the probability; name it PROB if it is per pixel, or PROBDENSITY if per area", file.Path)
}

// Probability is the share of the map that lies in a cell.
func (m *SkyMap) Probability(cell healpix.Cell) float64 {
	first, end := m.cells.Overlap(cell)
	sum := 0.0
	for i := first; i < end; i++ {
		finer := max(0, cell.Order()-m.cells.Cell(i).Order())
		sum += math.Ldexp(m.cells.Value(i), -2*finer)
	}
	return sum
}

// coarsener takes cells in NESTED order, and merges four siblings while their
// sum is below floor times the total so far.
type coarsener struct {
	floor, total float64
	cells        []healpix.Cell
	values       []float64
	err          error
}

func (c *coarsener) add(cell healpix.Cell, probability float64) {
	if !(probability >= 0 && probability <= math.MaxFloat64) && c.err == nil {
		c.err = fmt.Errorf("NESTED pixel %d at nside %d holds %g; a sky map needs finite values that are not negative",
			cell.Nested(), cell.Nside(), probability)
	}
	if c.err != nil {
		return
	}
	c.total += probability
	c.cells, c.values = append(c.cells, cell), append(c.values, probability)
	for n := len(c.cells); n >= 4 && cell&3 == 3 && cell.Order() > 0; n = len(c.cells) {
		last := c.values[n-4:]
		sum := last[0] + last[1] + last[2] + last[3]
		if [4]healpix.Cell(c.cells[n-4:]) != cell.Parent().Children() || sum > 0 && sum >= c.floor*c.total {
			return
		}
		cell = cell.Parent()
		c.cells, c.values = append(c.cells[:n-4], cell), append(c.values[:n-4], sum)
	}
}

func (c *coarsener) finish() (*SkyMap, error) {
	if c.err != nil {
		return nil, c.err
	}
	if !(c.total > 0 && c.total <= math.MaxFloat64) {
		return nil, fmt.Errorf("the sky map sums to %g; it must hold some probability", c.total)
	}
	for i := range c.values {
		c.values[i] /= c.total
	}
	cells, err := healpix.NewMap(c.cells, c.values)
	if err != nil {
		return nil, err
	}
	return &SkyMap{cells}, nil
}
