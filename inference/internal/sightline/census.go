package sightline

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	histogramNodes = 256
	octaves        = 20
)

// Census holds the samples' weights, and their squares, by absolute magnitude
// in each of several footprints. That gives their effective number under any
// smooth host model, to about 0.1 %, without another pass. It also notes how
// coarsely the galaxies of each line are sampled.
type Census struct {
	// Galaxies is the sum of the weights in all lines.
	Galaxies float64

	schechter catalog.Schechter
	weights   [][histogramNodes]float64
	squares   [][histogramNodes]float64
	steps     [][octaves]float32
	users     [][]int // the footprints of each line
	used      []int   // the footprints that have any
}

// octave numbers the factors of two in redshift, from 2^-15 up.
func octave(z float64) int {
	_, exponent := math.Frexp(max(z, 0x1p-16))
	return min(exponent+15, octaves-1)
}

// WidestStep is the widest step of any galaxy's lattice in a line, around the given redshifts.
func (c *Census) WidestStep(line int, from, to float64) float64 {
	var widest uint32 // since positive numbers sort as their bits do
	for _, step := range c.steps[line][octave(from) : octave(to)+1] {
		widest = max(widest, math.Float32bits(step))
	}
	return float64(math.Float32frombits(widest))
}

// Fetch starts to bring what WidestStep reads of some lines into the cache.
func (c *Census) Fetch(lines []int) {
	for _, line := range lines {
		kernel.Fetch(c.steps[line][:])
	}
}

// NewCensus returns an empty census. Each footprint lists indices into the lines.
func NewCensus(schechter catalog.Schechter, lines int, footprints [][]int) *Census {
	c := &Census{
		schechter: schechter, steps: make([][octaves]float32, lines), users: make([][]int, lines),
		weights: make([][histogramNodes]float64, len(footprints)), squares: make([][histogramNodes]float64, len(footprints)),
	}
	for footprint, members := range footprints {
		if len(members) > 0 {
			c.used = append(c.used, footprint)
		}
		for _, line := range members {
			c.users[line] = append(c.users[line], footprint)
		}
	}
	return c
}

// Add counts a line.
func (c *Census) Add(line int, folded *Folded) {
	own := &folded.census
	c.steps[line] = own.steps
	for node, weight := range own.weights {
		c.Galaxies += float64(weight)
		for _, footprint := range c.users[line] {
			c.weights[footprint][node] += float64(weight)
			c.squares[footprint][node] += float64(own.squares[node])
		}
	}
}

// Effective returns (sum of w)^2 / (sum of w^2) in each footprint, and 0 where it has no samples.
func (c *Census) Effective(host catalog.HostModel) []float64 {
	var weights, squares [histogramNodes]float64
	for node := range weights {
		weights[node] = host.Weight(c.schechter.MBright + float64(node)/(histogramNodes-1)*(c.schechter.MFaint-c.schechter.MBright))
		squares[node] = weights[node] * weights[node]
	}
	effective := make([]float64, len(c.weights))
	for _, i := range c.used {
		if sum, square := floats.Dot(weights[:], c.weights[i][:]), floats.Dot(squares[:], c.squares[i][:]); square > 0 {
			effective[i] = sum * sum / square
		}
	}
	return effective
}

// lineCensus is the census of one line, as it is stored.
type lineCensus struct {
	weights, squares [histogramNodes]float32
	steps            [octaves]float32
}

// censusSums are a lineCensus in the making.
type censusSums struct {
	weights, squares [histogramNodes]float64
	steps            [octaves]float32
}

// count replaces the sums with those of some samples.
func (s *censusSums) count(schechter catalog.Schechter, z, magnitudes, weights []float64) {
	*s = censusSums{}
	var lastZ, lastStep float64
	var lattice bool  // whether the last sample was noted as part of one
	var noted float64 // the end of the octave in which it was
	perMagnitude := (histogramNodes - 1) / (schechter.MFaint - schechter.MBright)
	for i, z := range z {
		// Three evenly spaced samples are a lattice. Its far tails do not matter.
		step, weight := z-lastZ, weights[i]
		if !(weight > 1e-4 && math.Abs(step-lastStep) < 1e-9*step) {
			lattice = false
		} else if !lattice || z >= noted {
			o := octave(z)
			s.steps[o], lattice, noted = max(s.steps[o], float32(step)), true, math.Ldexp(1, o-15)
		}
		lastZ, lastStep = z, step

		position := (magnitudes[i] - schechter.MBright) * perMagnitude
		node := min(max(int(position), 0), histogramNodes-2)
		t := position - float64(node)
		s.weights[node] += (1 - t) * weight
		s.weights[node+1] += t * weight
		s.squares[node] += (1 - t) * weight * weight
		s.squares[node+1] += t * weight * weight
	}
}

func (s *censusSums) merge(other *censusSums) {
	floats.Add(s.weights[:], other.weights[:])
	floats.Add(s.squares[:], other.squares[:])
	for i, step := range other.steps {
		s.steps[i] = max(s.steps[i], step)
	}
}

func (s *censusSums) rounded() lineCensus {
	c := lineCensus{steps: s.steps}
	for node := range s.weights {
		c.weights[node], c.squares[node] = float32(s.weights[node]), float32(s.squares[node])
	}
	return c
}
