package likelihood

import (
	"math"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	// mostMassCells bounds a table, whatever the range of its model.
	mostMassCells = 8192
	// fineCells subdivide each cell that one cubic cannot span.
	fineCells = 16
	// tableParts can be filled by different workers, who would otherwise wait a tenth of a call for one.
	tableParts = 8
)

var (
	emptyCell      = kernel.Cubic{negativeInfinity}
	unresolvedCell = kernel.Cubic{float32(math.NaN())}
)

func isUnresolved(cell *kernel.Cubic) bool { return math.IsNaN(float64(cell[0])) }

// A massGrid has even cells in ln m, of which the first and the last lie outside the model.
type massGrid struct {
	// scale, the cells for each factor of e, is a power of two, so that products with it are exact.
	scale, origin float64
	count         int
}

func newMassGrid(m *population.Masses, d detail) massGrid {
	low := math.Log(min(m.Primary.Min, m.Secondary.Min)) - d.massMargin
	span := math.Log(max(m.Primary.Max, m.Secondary.Max)) + d.massMargin - low
	g := massGrid{scale: d.massScale}
	for span*g.scale > mostMassCells {
		g.scale /= 2
	}
	g.origin, g.count = low-1.5/g.scale, int(span*g.scale)+4
	return g
}

func (g massGrid) position(lnM float64) float64 { return (lnM - g.origin) * g.scale }

func (g massGrid) mass(position float64) float64 { return math.Exp(g.origin + position/g.scale) }

// A massTable holds a factor's logarithm as a cubic in ln m for each cell. A cell that holds
// an edge or bends too sharply is NaN to the kernels, and points to finer cells. Where even
// those will not do, the model itself is asked, so no taper is too narrow.
type massTable struct {
	massGrid
	factor *population.Factor
	cells  []kernel.Cubic
	fine   [tableParts][]kernel.Cubic
	probes []probe
	nodes  []float64
}

// at is the factor's logarithm at a position, or NaN where no cell has it.
func (t *massTable) at(position float32) float32 {
	cell, fraction := kernel.Cell(t.cells, position)
	if isUnresolved(cell) {
		fraction *= fineCells
		whole := int32(fraction)
		cell, fraction = &t.fine[int32(cell[2])][int32(cell[1])+whole], fraction-float32(whole)
	}
	return cell.At(fraction)
}

// exactly is the factor's logarithm at a mass, from the table only where that is whole.
func (t *massTable) exactly(m, lnM float64) float64 {
	if cell, fraction := kernel.Cell(t.cells, float32(t.position(lnM))); !isUnresolved(cell) {
		return float64(cell.At(fraction))
	}
	return t.factor.LnAt(m)
}

// outline is a quick stand-in for probe and fill: straight lines between few nodes, with every
// edge turned into a steep slope, so that the factor is nowhere zero.
func (t *massTable) outline(population.Pairing) {
	const steepest = 150
	f, fall := t.factor, steepest/t.scale
	t.cells, t.nodes = resized(t.cells, t.count), resized(t.nodes, t.count)
	y, last := t.nodes, -1e6
	for i, m, ratio := 0, t.mass(0), math.Exp(1/t.scale); i < len(y); i, m = i+1, m*ratio {
		if last -= fall; m >= f.Min && m <= f.Max {
			if value := f.LnAt(m); value > last && value < math.MaxFloat32 {
				last = value
			}
		}
		y[i] = last
	}
	for i := len(y) - 2; i >= 0; i-- {
		y[i] = max(y[i], y[i+1]-fall)
		t.cells[i] = kernel.Cubic{float32(y[i]), float32(y[i+1] - y[i])}
	}
	t.cells[len(y)-1] = kernel.Cubic{float32(min(y[0], y[len(y)-1]))}
}
