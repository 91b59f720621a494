package likelihood

import (
	"math"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	massCells = 2048
	// fineCells subdivide each cell that one cubic cannot span.
	fineCells = 16
	// roughest is the largest fourth difference that a cubic may span. Its error is then below 1e-4.
	roughest = 4e-3
)

var (
	emptyCell      = [4]float32{negativeInfinity}
	unresolvedCell = [4]float32{float32(math.NaN())}
)

// A massTable holds a factor's logarithm as a cubic in ln m for each cell, between
// two cells of -Inf. A cell that holds an edge or bends too sharply is NaN to the
// kernels, and points to finer cells. Where even those will not do, the model
// itself is asked, so no taper is too narrow.
type massTable struct {
	kernel.Table
	factor *population.Factor
	fine   [][4]float32
	nodes  []float64
}

func (t *massTable) build(f *population.Factor) {
	low := math.Log(f.Min)
	step := (math.Log(f.Max) - low) / massCells
	t.factor, t.fine = f, t.fine[:0]
	t.Table = kernel.Table{Cells: resized(t.Cells, massCells+2), Scale: float32(1 / step), Offset: float32(1 - low/step), Last: massCells + 1}
	t.Cells[0], t.Cells[massCells+1] = emptyCell, emptyCell
	cells := t.Cells[1 : massCells+1]
	t.fit(cells, low, step)
	for start := 0; start < massCells; start++ {
		end, first := start, len(t.fine)
		for ; end < massCells && isUnresolved(&cells[end]); end++ {
			cells[end][1] = float32(len(t.fine))
			t.fine = append(t.fine, make([][4]float32, fineCells)...)
		}
		if end > start {
			t.fit(t.fine[first:], low+float64(start)*step, step/fineCells)
		}
		start = end
	}
}

func isUnresolved(cell *[4]float32) bool { return math.IsNaN(float64(cell[0])) }

// fit fills cells of the given width in ln m, from low on.
func (t *massTable) fit(cells [][4]float32, low, step float64) {
	// Judging a cell takes two nodes beyond each of its ends.
	t.nodes = resized(t.nodes, len(cells)+5)
	for i, m, ratio := 0, math.Exp(low-2*step), math.Exp(step); i < len(t.nodes); i, m = i+1, m*ratio {
		t.nodes[i] = t.factor.LnAt(m)
	}
	smooth := func(y []float64) bool { return math.Abs(y[0]-4*y[1]+6*y[2]-4*y[3]+y[4]) < roughest }
	for i := range cells {
		switch y := t.nodes[i : i+6]; {
		case smooth(y) && smooth(y[1:]):
			curve, twist := (y[1]+y[3])/2-y[2], (y[4]-y[1])/6+(y[2]-y[3])/2
			cells[i] = [4]float32{float32(y[2]), float32(y[3] - y[2] - curve - twist), float32(curve), float32(twist)}
		case math.IsInf(max(y[1], y[2], y[3], y[4]), -1):
			cells[i] = emptyCell
		default:
			cells[i] = unresolvedCell
		}
	}
	for _, edge := range t.factor.Edges {
		if position := (math.Log(edge) - low) / step; position >= 0 && position < float64(len(cells)) {
			cells[int(position)] = unresolvedCell
		}
	}
}

// at is the factor's logarithm, for a detector-frame mass and its ln(1+z).
func (t *massTable) at(lnM, lnScale float32) float32 {
	cell, fraction := t.Locate(lnM - lnScale)
	if isUnresolved(cell) {
		fraction *= fineCells
		cell, fraction = &t.fine[int(cell[1])+int(fraction)], fraction-float32(int(fraction))
	}
	if isUnresolved(cell) {
		return float32(t.factor.LnAt(math.Exp(float64(lnM) - float64(lnScale))))
	}
	return cell[0] + fraction*(cell[1]+fraction*(cell[2]+fraction*cell[3]))
}

// outline is a quick stand-in for build: straight lines between few nodes, with every
// edge turned into a steep slope, so that the factor is nowhere zero.
func (t *massTable) outline(f *population.Factor) {
	const cells, margin, steepest = 384, 0.2, 150
	low := math.Log(f.Min) - margin
	step := (math.Log(f.Max) + margin - low) / cells
	t.factor, t.nodes = f, resized(t.nodes, cells+1)
	t.Table = kernel.Table{Cells: resized(t.Cells, cells+1), Scale: float32(1 / step), Offset: float32(-low / step), Last: cells}
	y, last := t.nodes, -1e6
	for i, m, ratio := 0, math.Exp(low), math.Exp(step); i <= cells; i, m = i+1, m*ratio {
		if last -= steepest * step; m >= f.Min && m <= f.Max {
			if value := f.LnAt(m); value > last && value < math.MaxFloat32 {
				last = value
			}
		}
		y[i] = last
	}
	t.Cells[cells] = [4]float32{float32(y[cells])}
	for i := cells - 1; i >= 0; i-- {
		y[i] = max(y[i], y[i+1]-steepest*step)
		t.Cells[i] = [4]float32{float32(y[i]), float32(y[i+1] - y[i])}
	}
}
