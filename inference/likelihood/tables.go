package likelihood

import (
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	// distanceCells for each e-fold keep straight lines within 1e-6 in ln(1+z) and 2e-5 in ln v.
	distanceCells = 256
	massCells     = 2048
	// roughest is the largest fourth difference that a cubic may span. Its error is then below 1e-4.
	roughest = 1e-3
)

// tables turn a trial into the look-ups that the kernels make for each sample.
type tables struct {
	// weight gives, by lnDistance, ln(1+z) and the part of ln v that does not depend on mass.
	weight kernel.Table
	// redshift gives z and ln(v/w): the rate and the volume, which a KDE leaves out.
	redshift           kernel.Table
	masses             kernel.MassTables
	primary, secondary *population.Factor
	// broken is set if a model gives NaN or +Inf.
	broken atomic.Bool

	geometry       geometry
	secondaryCells [][4]float32
	nodes          []float64
}

// geometry holds what depends on the cosmology but not on H0, at even steps
// down in ln distance from that of the highest redshift. Everything has h = 1.
type geometry struct {
	cosmology  *cosmology.Cosmology
	lnFarthest float64
	nodes      []geometryNode
}

type geometryNode struct{ z, lnScale, lnJacobian, lnVolume float64 }

func (g *geometry) use(p cosmology.Parameters) error {
	if p.H0 = 100; g.cosmology != nil && g.cosmology.Parameters() == p {
		return nil
	}
	c, err := cosmology.New(p)
	if err != nil {
		return err
	}
	farthest, _ := c.WaveDistance(cosmology.MaxRedshift)
	g.cosmology, g.lnFarthest, g.nodes = c, math.Log(farthest), g.nodes[:0]
	return nil
}

func (g *geometry) extend(nodes int) {
	for k := len(g.nodes); k < nodes; k++ {
		z := g.cosmology.Redshift(math.Exp(g.lnFarthest - float64(k)/distanceCells))
		_, slope := g.cosmology.WaveDistance(z)
		lnScale := math.Log1p(z)
		g.nodes = append(g.nodes, geometryNode{z, lnScale, -2*lnScale - math.Log(slope), math.Log(g.cosmology.Volume(z))})
	}
}

// build covers the given range of lnDistance. An error means that the trial is invalid.
func (t *tables) build(trial Trial, distances [2]float64) error {
	if h0 := trial.Cosmology.H0; !(h0 >= 1e-3 && h0 <= 1e5) {
		return fmt.Errorf("H0 = %g must lie between 0.001 and 100000", h0)
	}
	if err := t.geometry.use(trial.Cosmology); err != nil {
		return err
	}
	t.broken.Store(false)
	t.buildDistances(trial, distances)

	m := trial.Masses
	t.primary, t.secondary = m.Primary, m.Secondary
	for _, f := range []*population.Factor{m.Primary, m.Secondary} {
		if f == nil || !(f.Min > 0 && f.Max > f.Min*(1+1e-4)) || math.IsInf(f.Max, 0) {
			return fmt.Errorf("the mass model needs two factors, each over a finite range of positive masses")
		}
	}
	t.masses.Primary = t.tabulate(m.Primary, t.masses.Primary.Cells)
	if t.masses.Secondary = t.masses.Primary; m.Secondary != m.Primary {
		t.masses.Secondary = t.tabulate(m.Secondary, t.secondaryCells)
		t.secondaryCells = t.masses.Secondary.Cells
	}
	t.masses.LnBreak = float32(math.Log(max(0, m.Pairing.Break)))
	t.masses.Below, t.masses.Above = float32(m.Pairing.Below), float32(m.Pairing.Above)
	return nil
}

// buildDistances makes cell 0 all that lies beyond the highest redshift, and
// cell c the span from node c-1 to node c.
func (t *tables) buildDistances(trial Trial, distances [2]float64) {
	lnH := math.Log(trial.Cosmology.H0 / 100)
	offset := 1 + distanceCells*(t.geometry.lnFarthest-lnH-math.Log(distanceUnit))
	first, last := max(0, int(offset-distanceCells*distances[1])-1), max(1, int(offset-distanceCells*distances[0])+1)
	t.geometry.extend(last + 1)
	for _, table := range []*kernel.Table{&t.weight, &t.redshift} {
		*table = kernel.Table{
			Cells: slices.Grow(table.Cells[:0], last+1)[:last+1],
			Scale: -distanceCells, Offset: float32(offset), First: float32(first), Last: float32(last),
		}
	}
	t.weight.Cells[0], t.redshift.Cells[0] = [4]float32{0, 0, negativeInfinity, 0}, [4]float32{cosmology.MaxRedshift}

	lnRateVolume := func(n geometryNode) float64 { return trial.Rate(n.lnScale) - n.lnScale + n.lnVolume }
	far := t.geometry.nodes[max(first, 1)-1]
	farRate := lnRateVolume(far)
	for c := max(first, 1); c <= last; c++ {
		near := t.geometry.nodes[c]
		nearRate := lnRateVolume(near)
		if math.IsNaN(nearRate - farRate - (nearRate - farRate)) {
			t.broken.Store(true)
		}
		t.weight.Cells[c] = [4]float32{
			float32(far.lnScale), float32(near.lnScale - far.lnScale),
			float32(farRate + far.lnJacobian + lnH), float32(nearRate + near.lnJacobian - farRate - far.lnJacobian),
		}
		t.redshift.Cells[c] = [4]float32{float32(far.z), float32(near.z - far.z), float32(farRate), float32(nearRate - farRate)}
		far, farRate = near, nearRate
	}
}

// tabulate fits a factor with one cubic in ln m for each cell, between two cells
// of -Inf. A cell that holds an edge, or bends too sharply, gets NaN: its
// samples are then weighed by the model itself, so no taper is too narrow.
func (t *tables) tabulate(f *population.Factor, cells [][4]float32) kernel.Table {
	low := math.Log(f.Min)
	step := (math.Log(f.Max) - low) / massCells
	t.nodes = slices.Grow(t.nodes[:0], massCells+1)[:massCells+1]
	y := t.nodes
	for i, m, ratio := 0, f.Min, math.Exp(step); i <= massCells; i, m = i+1, m*ratio {
		y[i] = f.Ln(min(m, f.Max))
	}
	cells = slices.Grow(cells[:0], massCells+2)[:massCells+2]
	empty, unresolved := [4]float32{negativeInfinity}, [4]float32{float32(math.NaN())}
	cells[0], cells[massCells+1] = empty, empty
	smooth := func(i int) bool { return math.Abs(y[i-2]-4*y[i-1]+6*y[i]-4*y[i+1]+y[i+2]) < roughest }
	for i := range massCells {
		switch inner := i >= 2 && i+3 <= massCells; {
		case inner && smooth(i) && smooth(i+1):
			curve, twist := (y[i-1]+y[i+1])/2-y[i], (y[i+2]-y[i-1])/6+(y[i]-y[i+1])/2
			cells[i+1] = [4]float32{float32(y[i]), float32(y[i+1] - y[i] - curve - twist), float32(curve), float32(twist)}
		case inner && math.IsInf(slices.Max(y[i-1:i+3]), -1):
			cells[i+1] = empty
		default:
			cells[i+1] = unresolved
		}
	}
	for _, edge := range f.Edges {
		if edge > f.Min && edge < f.Max {
			cells[1+int((math.Log(edge)-low)/step)] = unresolved
		}
	}
	return kernel.Table{Cells: cells, Scale: float32(1 / step), Offset: float32(1 - low/step), Last: massCells + 1}
}

// lnFactor is a factor's logarithm: from its table if that has it, or else from the model.
func lnFactor(table *kernel.Table, f *population.Factor, lnM, lnScale float32) float32 {
	if value := table.Cubic(lnM - lnScale); !math.IsNaN(float64(value)) {
		return value
	}
	return float32(f.LnAt(math.Exp(float64(lnM) - float64(lnScale))))
}
