package likelihood

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// nodesPerFold of distance keep a cubic through four of them within 1e-8 in ln(1+z).
const nodesPerFold = 32

// distanceTerms are the functions of distance that a sample needs.
type distanceTerms [4]float64

const (
	redshift     = iota
	lnScale      // ln(1+z)
	lnJacobian   // the part of ln w that does not depend on mass
	lnRateVolume // ln(v/w), which a KDE leaves out
)

var beyondReach = distanceTerms{redshift: cosmology.MaxRedshift, lnJacobian: math.Inf(-1)}

// geometry holds what depends on the cosmology but not on H0, at even steps down in
// ln distance from that of the highest redshift. Everything has h = 1, and a rate of 1.
type geometry struct {
	cosmology  *cosmology.Cosmology
	lnFarthest float64
	nodes      []distanceTerms
}

func (g *geometry) use(p cosmology.Parameters) error {
	if p.H0 = 100; g.cosmology != nil && g.cosmology.Parameters() == p {
		return nil
	}
	c, err := cosmology.New(p)
	if err != nil {
		return err
	}
	farthest, _ := c.WaveDistance(cosmology.MaxRedshift)
	g.cosmology, g.lnFarthest, g.nodes = c, math.Log(farthest/distanceUnit), g.nodes[:0]
	return nil
}

func (g *geometry) node(k int) distanceTerms {
	for len(g.nodes) <= k {
		g.nodes = append(g.nodes, g.at(g.lnFarthest-float64(len(g.nodes))/nodesPerFold))
	}
	return g.nodes[k]
}

func (g *geometry) at(lnDistance float64) distanceTerms {
	z := g.cosmology.Redshift(distanceUnit * math.Exp(lnDistance))
	_, slope := g.cosmology.WaveDistance(z)
	l := math.Log1p(z)
	return distanceTerms{z, l, -2*l - math.Log(slope), math.Log(g.cosmology.Volume(z)) - l}
}

// A reach is the cells of distance that some samples lie in.
type reach struct{ first, last int }

var nowhere = reach{math.MaxInt16, math.MinInt16}

func (r reach) with(s *samples) reach {
	return reach{min(r.first, int(s.cells[0])), max(r.last, int(s.cells[len(s.cells)-1]))}
}

// A distanceTable holds a trial's distanceTerms as cubics, over the cells that the samples were laid out in.
type distanceTable struct {
	geometry
	rate         population.Rate
	lnH, perFold float64
	// cells hold each term's coefficients. They are NaN where the cell meets the highest redshift, or the rate is rough.
	cells [][4]distanceTerms
	first int
	// nearestUnfit is the number of the first such cell.
	nearestUnfit int
	// redshifts give z and ln(v/w) to the kernels.
	redshifts kernel.Distances

	rated []distanceTerms // the nodes in use, the nearest first
}

// build gives each cell the cubic through the four nodes around its middle. They enclose it, since it is two steps wide.
func (t *distanceTable) build(trial Trial, cells reach, d detail) error {
	if err := t.use(trial.Cosmology); err != nil {
		return err
	}
	t.rate, t.lnH, t.perFold = trial.Rate, math.Log(trial.Cosmology.H0/100), d.cellsPerFold
	t.first, t.cells, t.nearestUnfit = cells.first, resized(t.cells, cells.last-cells.first+1), math.MaxInt

	// Node i lies at the place (i - 1 - lag)/2 from the start of the first cell.
	stride, steps := int(nodesPerFold/(2*t.perFold)), 2*(t.perFold*(t.lnFarthest-t.lnH)-float64(t.first))
	nearest, lag := int(math.Ceil(steps))+1, math.Ceil(steps)-steps
	t.rated = resized(t.rated, min(2*len(t.cells)+4, max(0, nearest+1)))
	for i := range t.rated {
		t.rated[i] = t.withRate(t.node((nearest - i) * stride))
	}
	basis := cubicBasis(lag)
	for c := range t.cells {
		switch cell := &t.cells[c]; {
		case float64(2*c) > steps:
			*cell = [4]distanceTerms{beyondReach}
		case 2*c+6 <= len(t.rated) && isSmooth(t.rated[2*c:][:6], d.roughestRate):
			y := (*[4]distanceTerms)(t.rated[2*c+1:])
			for power, w := range &basis {
				for term := range cell[power] {
					cell[power][term] = w[0]*y[0][term] + w[1]*y[1][term] + w[2]*y[2][term] + w[3]*y[3][term]
				}
			}
		default:
			*cell = [4]distanceTerms{{math.NaN(), math.NaN(), math.NaN(), math.NaN()}}
			t.nearestUnfit = min(t.nearestUnfit, t.first+c)
		}
	}
	return nil
}

func (t *distanceTable) withRate(terms distanceTerms) distanceTerms {
	terms[lnJacobian] += t.lnH
	if terms[lnRateVolume] += t.rate(terms[lnScale]); math.IsInf(terms[lnRateVolume], 0) {
		terms[lnRateVolume] = math.NaN() // since w is found from v
	}
	return terms
}

// isSmooth judges six nodes by their fourth differences.
func isSmooth(y []distanceTerms, roughest float64) bool {
	for _, term := range [...]int{lnJacobian, lnRateVolume} {
		for i := range 2 {
			if !(math.Abs(y[i][term]-4*y[i+1][term]+6*y[i+2][term]-4*y[i+3][term]+y[i+4][term]) < roughest) {
				return false
			}
		}
	}
	return true
}

// cubicBasis gives, for each power of the place, its coefficient's weights on nodes at the places (i - lag)/2, for i from 0 to 3.
func cubicBasis(lag float64) (basis [4][4]float64) {
	var y [4][4]float64 // the weights at the places 0, 1, 2 and 3
	for place := range y {
		y[place] = kde.Cubic(2*float64(place) + lag - 1)
	}
	for i := range 4 {
		third, second := (y[3][i]-y[0][i])/6+(y[1][i]-y[2][i])/2, (y[0][i]+y[2][i])/2-y[1][i]
		basis[0][i], basis[1][i], basis[2][i], basis[3][i] = y[0][i], y[1][i]-y[0][i]-second+2*third, second-3*third, third
	}
	return basis
}

// at returns the terms in float64, from the models themselves where the table has none.
func (t *distanceTable) at(lnDistance float64) (terms distanceTerms) {
	position := lnDistance*t.perFold - float64(t.first)
	c := min(max(int(position), 0), len(t.cells)-1)
	cell, place := &t.cells[c], position-float64(c)
	if !math.IsNaN(cell[0][redshift]) {
		for i := range terms {
			terms[i] = cell[0][i] + place*(cell[1][i]+place*(cell[2][i]+place*cell[3][i]))
		}
		return terms
	} else if lnDistance+t.lnH > t.lnFarthest {
		return beyondReach
	}
	return t.withRate(t.geometry.at(lnDistance + t.lnH))
}

// narrow rounds the table for the kernels. The model's shift takes ln M to its position on a grid of masses.
func (t *distanceTable) narrow(model *kernel.Distances, grid massGrid) {
	*model = kernel.Distances{Cells: resized(model.Cells, len(t.cells)), First: t.first}
	t.redshifts = kernel.Distances{Cells: resized(t.redshifts.Cells, len(t.cells)), First: t.first}
	for c := range t.cells {
		weight, redshifts := &model.Cells[c], &t.redshifts.Cells[c]
		for power, y := range &t.cells[c] {
			weight[0][power], weight[1][power] = float32(-grid.scale*y[lnScale]), float32(y[lnJacobian]+y[lnRateVolume])
			redshifts[0][power], redshifts[1][power] = float32(y[redshift]), float32(y[lnRateVolume])
		}
		weight[0][0] = float32(grid.position(-t.cells[c][0][lnScale]))
	}
}
