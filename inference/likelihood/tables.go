package likelihood

import (
	"fmt"
	"math"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// distanceCells for each e-fold keep straight lines within 2e-6 in ln(1+z) and 1e-4 in ln v.
const distanceCells = 128

// detail says how finely to tabulate a trial.
type detail struct {
	tabulate func(*massTable, *population.Factor)
	stride   int // between the nodes of the geometry that are used
}

var fullDetail, roughDetail = detail{(*massTable).build, 1}, detail{(*massTable).outline, 8}

// tables turn a trial into the look-ups that the kernels make for each sample.
type tables struct {
	// weight gives, by lnDistance, ln(1+z) and the part of ln v that does not depend on mass.
	weight kernel.Table
	// redshift gives z and ln(v/w): the rate and the volume, which a KDE leaves out.
	redshift           kernel.Table
	masses             kernel.MassTables
	primary, secondary *massTable
	// broken is set if a model gives NaN or +Inf.
	broken atomic.Bool

	geometry geometry
	factors  [2]massTable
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
func (t *tables) build(trial Trial, distances [2]float64, d detail) error {
	if h0 := trial.Cosmology.H0; !(h0 >= 1e-3 && h0 <= 1e5) {
		return fmt.Errorf("H0 = %g must lie between 0.001 and 100000", h0)
	}
	if err := t.geometry.use(trial.Cosmology); err != nil {
		return err
	}
	t.broken.Store(false)
	t.buildDistances(trial, distances, d.stride)

	m := trial.Masses
	for _, f := range []*population.Factor{m.Primary, m.Secondary} {
		if f == nil || !(f.Min > 0 && f.Max > f.Min*(1+1e-4)) || math.IsInf(f.Max, 0) {
			return fmt.Errorf("the mass model needs two factors, each over a finite range of positive masses")
		}
	}
	t.primary, t.secondary = &t.factors[0], &t.factors[0]
	d.tabulate(t.primary, m.Primary)
	if m.Secondary != m.Primary {
		t.secondary = &t.factors[1]
		d.tabulate(t.secondary, m.Secondary)
	}
	t.masses.Primary, t.masses.Secondary = t.primary.Table, t.secondary.Table
	t.masses.LnBreak = float32(math.Log(max(0, m.Pairing.Break)))
	t.masses.Below, t.masses.Above = float32(m.Pairing.Below), float32(m.Pairing.Above)
	return nil
}

// buildDistances makes cell 0 all that lies beyond the highest redshift, and
// cell c the span from node c-1 to node c.
func (t *tables) buildDistances(trial Trial, distances [2]float64, stride int) {
	lnH, perFold := math.Log(trial.Cosmology.H0/100), distanceCells/float64(stride)
	offset := 1 + perFold*(t.geometry.lnFarthest-lnH-math.Log(distanceUnit))
	first, last := max(0, int(offset-perFold*distances[1])-1), max(1, int(offset-perFold*distances[0])+1)
	t.geometry.extend(last*stride + 1)
	for _, table := range []*kernel.Table{&t.weight, &t.redshift} {
		*table = kernel.Table{
			Cells: resized(table.Cells, last+1),
			Scale: float32(-perFold), Offset: float32(offset), First: float32(first), Last: float32(last),
		}
	}
	t.weight.Cells[0], t.redshift.Cells[0] = [4]float32{0, 0, negativeInfinity, 0}, [4]float32{cosmology.MaxRedshift}

	lnRateVolume := func(n geometryNode) float64 { return trial.Rate(n.lnScale) - n.lnScale + n.lnVolume }
	far := t.geometry.nodes[(max(first, 1)-1)*stride]
	farRate := lnRateVolume(far)
	for c := max(first, 1); c <= last; c++ {
		near := t.geometry.nodes[c*stride]
		nearRate := lnRateVolume(near)
		if !(math.Abs(nearRate)+math.Abs(farRate) < math.MaxFloat32) {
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
