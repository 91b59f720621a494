package reweight

import (
	"math"

	"github.com/sirenflow/sirenflow/catalog"
)

// censusCells bounds the cells of a census, over all its axes.
const censusCells = 1 << 14

// A census has the samples' weights and their squares in coarse cells of redshift,
// magnitude and each property, for each footprint. That gives their effective number
// under any smooth host model to some per cent, without another pass.
type census struct {
	axes  []censusAxis // z, magnitude, and then the properties
	steps int
	// places finds a cell among those that have samples, and typical holds the first sample of each.
	places     map[int]int
	typical    [][]float64
	footprints []map[int]*[2]float64
	// flat has each footprint's cells in order, once all samples are in.
	flat [][]cellSums
}

type cellSums struct {
	place          int
	weight, square float64
}

type censusAxis struct {
	low, high   float64
	logarithmic bool
}

func (s *Setting) newCensus(footprints int) *census {
	leeway := s.leeway()
	c := &census{places: map[int]int{}, axes: []censusAxis{{s.minZ, s.maxZ, false}, {leeway.Bright[0], leeway.Faint[1], false}}}
	for _, p := range s.properties {
		if p.Least > 0 {
			c.axes = append(c.axes, censusAxis{math.Log(p.Least), math.Log(p.Greatest), true})
		} else {
			c.axes = append(c.axes, censusAxis{p.Least, p.Greatest, false})
		}
	}
	c.steps, c.typical = min(64, max(2, int(math.Pow(censusCells/redshiftCells, 1/float64(len(c.axes)-1))))), make([][]float64, len(c.axes))
	for range footprints {
		c.footprints = append(c.footprints, map[int]*[2]float64{})
	}
	return c
}

const redshiftCells = 4

// place takes a sample's value on each axis.
func (c *census) place(values []float64) int {
	cell := 0
	for k, axis := range c.axes {
		value, steps := values[k], c.steps
		if axis.logarithmic {
			value = math.Log(value)
		} else if k == 0 {
			steps = redshiftCells
		}
		position := 0
		if value > axis.low {
			position = int(min((value-axis.low)/(axis.high-axis.low)*float64(steps), float64(steps-1)))
		}
		cell = cell*steps + position
	}
	place, has := c.places[cell]
	if !has {
		place = len(c.places)
		c.places[cell] = place
		for k := range c.typical {
			c.typical[k] = append(c.typical[k], values[k])
		}
	}
	return place
}

func (c *census) add(footprints []int, sums cellSums) {
	for _, footprint := range footprints {
		own := c.footprints[footprint][sums.place]
		if own == nil {
			own = new([2]float64)
			c.footprints[footprint][sums.place] = own
		}
		own[0], own[1] = own[0]+sums.weight, own[1]+sums.square
	}
}

func (c *census) finish() {
	c.flat = make([][]cellSums, len(c.footprints))
	for i, cells := range c.footprints {
		for place := 0; len(cells) > 0 && place < len(c.places); place++ {
			if own := cells[place]; own != nil {
				c.flat[i] = append(c.flat[i], cellSums{place, own[0], own[1]})
			}
		}
	}
	c.footprints = nil
}

// Effective returns (sum of w)^2 / (sum of w^2) in each footprint, and 0 where it has no samples.
func (l *Lines) Effective(w *Weighting) []float64 {
	effective := make([]float64, len(l.Footprints))
	for i, sums := range l.sums(w)[:len(effective)] {
		if sums[1] > 0 {
			effective[i] = sums[0] * sums[0] / sums[1]
		}
	}
	return effective
}

// sums returns those of the weights and of their squares, in each footprint and then in all lines.
func (l *Lines) sums(w *Weighting) [][2]float64 {
	c := l.census
	weights, sums := make([]float64, len(c.places)), make([][2]float64, len(c.flat))
	moved := w.uncut(weights, catalog.Galaxies{Z: c.typical[0], Magnitude: c.typical[1], Properties: w.pick(c.typical[2:])})
	for i, cells := range c.flat {
		var sum, square float64
		for _, cell := range cells {
			if weight := weights[cell.place]; l.prior.Leeway().IsZero() || moved[cell.place] >= w.bright && moved[cell.place] <= w.faint {
				sum, square = sum+weight*cell.weight, square+weight*weight*cell.square
			}
		}
		sums[i] = [2]float64{sum, square}
	}
	return sums
}

// pick takes columns of all the prior's properties, and returns the model's.
func (w *Weighting) pick(all [][]float64) (own [][]float64) {
	for _, name := range w.Model.Properties() {
		for k, p := range w.properties {
			if p.Name == name {
				own = append(own, all[k])
			}
		}
	}
	return own
}
