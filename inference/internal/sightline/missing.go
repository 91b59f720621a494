// Package sightline holds the numerics of the prior along one line of sight:
// the galaxies that a catalogue misses, and the condensed form of those it has.
package sightline

import (
	"math"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/quadrature"
)

const magnitudeCells = 2048

// Fainter tabulates, for several host models at once, the weighted number of
// galaxies per Mpc^3 that are fainter than an absolute magnitude.
type Fainter struct {
	bright, perMagnitude float64
	hosts                int
	sums                 []float64 // by node, then by host
}

// NewFainter integrates the luminosity function against each host model, which may read only the magnitude.
func NewFainter(schechter catalog.Schechter, hosts []catalog.HostModel) *Fainter {
	width := (schechter.MFaint - schechter.MBright) / magnitudeCells
	f := &Fainter{schechter.MBright, 1 / width, len(hosts), make([]float64, (magnitudeCells+1)*len(hosts))}
	rule := quadrature.Gauss3
	var magnitudes, galaxies []float64
	for cell := range magnitudeCells {
		for i, node := range rule.Nodes {
			magnitude := schechter.MBright + (float64(cell)+node)*width
			magnitudes, galaxies = append(magnitudes, magnitude), append(galaxies, schechter.Density(magnitude)*rule.Weights[i]*width)
		}
	}
	weights := make([]float64, len(magnitudes))
	for h, host := range hosts {
		host.Weights(weights, catalog.Galaxies{Magnitude: magnitudes})
		for cell, sum := magnitudeCells-1, 0.0; cell >= 0; cell-- {
			for i := cell * len(rule.Nodes); i < (cell+1)*len(rule.Nodes); i++ {
				sum += galaxies[i] * weights[i]
			}
			f.node(cell)[h] = sum
		}
	}
	return f
}

func (f *Fainter) node(i int) []float64 { return f.sums[i*f.hosts:][:f.hosts] }

// All returns each host model's sum over all galaxies.
func (f *Fainter) All() []float64 { return f.node(0) }

// AddTo adds scale times each host model's sum over the galaxies fainter than limit.
func (f *Fainter) AddTo(sums []float64, scale, limit float64) {
	position := min(max((limit-f.bright)*f.perMagnitude, 0), magnitudeCells)
	cell := min(int(position), magnitudeCells-1)
	t, brighter, fainter := position-float64(cell), f.node(cell), f.node(cell+1)
	for h := range sums {
		sums[h] += scale * (brighter[h] + t*(fainter[h]-brighter[h]))
	}
}

// An Interval is a range of redshift, over which to integrate a function that
// is a cubic between the multiples of Step.
type Interval struct{ From, To, Step float64 }

// Nodes visits quadrature points, each with its weight in redshift.
func (v Interval) Nodes(visit func(z, weight float64)) { v.nodes(math.Inf(1), visit) }

// FineNodes also follows completeness, which changes on the scale of z itself, and so can be finer than the step.
func (v Interval) FineNodes(visit func(z, weight float64)) { v.nodes(1.125, visit) }

// nodes also keeps each panel's end within a factor of its start.
func (v Interval) nodes(factor float64, visit func(z, weight float64)) {
	rule := quadrature.Gauss3
	for from := v.From; from < v.To; {
		to := min((math.Floor(from/v.Step)+1)*v.Step, v.To)
		if from > 0 {
			to = min(to, from*factor)
		}
		for i, node := range rule.Nodes {
			visit(from+node*(to-from), rule.Weights[i]*(to-from))
		}
		from = to
	}
}

// Within returns the part of the interval between two redshifts.
func (v Interval) Within(from, to float64) Interval {
	return Interval{max(v.From, from), min(v.To, to), v.Step}
}

// Incomplete visits quadrature points over the part of the interval, inside the
// survey's redshifts, where a threshold hides galaxies. Each has its volume per
// steradian, and the absolute magnitude beyond which galaxies are hidden.
func Incomplete(survey *catalog.Survey, threshold float64, v Interval, visit func(z, volume, limit float64)) {
	bright := survey.Band().Schechter.MBright
	hidden(survey, threshold, v, func(z, weight float64) {
		visit(z, weight*survey.Cosmology().Volume(z), threshold-survey.Modulus(z))
	}, func(z, weight float64) {
		visit(z, weight*survey.Cosmology().Volume(z), bright)
	})
}

// hidden visits the points of [Incomplete], each with its weight in redshift: first
// where the threshold hides some galaxies, and then where it hides all.
func hidden(survey *catalog.Survey, threshold float64, v Interval, some, all func(z, weight float64)) {
	schechter := survey.Band().Schechter
	_, maxZ := survey.Redshifts()
	complete, empty := survey.RedshiftAt(threshold-schechter.MFaint), survey.RedshiftAt(threshold-schechter.MBright)
	v.Within(complete, empty).FineNodes(some)
	v.Within(empty, maxZ).Nodes(all)
}

// Expected is the number of galaxies that the thresholds let through in the
// lines, within the survey's redshifts and magnitudes.
func Expected(survey *catalog.Survey, lines []Line) (total float64) {
	schechter := survey.Band().Schechter
	fainter := NewFainter(schechter, []catalog.HostModel{schechter.LuminosityPower(0)})
	minZ, maxZ := survey.Redshifts()
	for _, line := range lines {
		visible := Interval{minZ, survey.RedshiftAt(line.Threshold - schechter.MBright), maxZ}
		visible.From = max(visible.From, visible.To/1000) // nearer than that is a billionth of the volume
		visible.nodes(1.5, func(z, weight float64) {
			seen := [1]float64{fainter.All()[0]}
			fainter.AddTo(seen[:], -1, line.Threshold-survey.Modulus(z))
			total += seen[0] * weight * survey.Cosmology().Volume(z) * line.Cell.Area()
		})
	}
	return total
}
