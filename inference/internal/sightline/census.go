package sightline

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kernel"
	"github.com/sirenflow/sirenflow/internal/vector"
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
// The model may read only the magnitude.
func (c *Census) Effective(host catalog.HostModel) []float64 {
	var magnitudes, weights, squares [histogramNodes]float64
	host.Weights(weights[:], catalog.Galaxies{Magnitude: floats.Span(magnitudes[:], c.schechter.MBright, c.schechter.MFaint)})
	floats.MulTo(squares[:], weights[:], weights[:])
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
	cells [histogramNodes - 1][4]float64 // as [vector.Histogram] has them
	steps [octaves]float32
}

// count replaces the sums with those of some samples.
func (s *censusSums) count(schechter catalog.Schechter, z, magnitudes, weights []float64) {
	*s = censusSums{}
	vector.Histogram(s.cells[:], schechter.MBright, (histogramNodes-1)/(schechter.MFaint-schechter.MBright), magnitudes, weights)
	// Three evenly spaced samples are a lattice. Its far tails do not matter.
	vector.EvenRuns(z, weights, 1e-4, func(z, step float64) {
		o := octave(z)
		s.steps[o] = max(s.steps[o], float32(step))
	})
}

func (s *censusSums) merge(other *censusSums) {
	for i := range other.cells {
		sums, more := &s.cells[i], &other.cells[i]
		sums[0], sums[1], sums[2], sums[3] = sums[0]+more[0], sums[1]+more[1], sums[2]+more[2], sums[3]+more[3]
	}
	for i, step := range other.steps {
		s.steps[i] = max(s.steps[i], step)
	}
}

func (s *censusSums) rounded() lineCensus {
	c := lineCensus{steps: s.steps}
	var weight, square float64 // that the cell before gives to the node
	for node, cell := range s.cells[:] {
		c.weights[node], c.squares[node] = float32(weight+cell[0]), float32(square+cell[2])
		weight, square = cell[1], cell[3]
	}
	c.weights[len(s.cells)], c.squares[len(s.cells)] = float32(weight), float32(square)
	return c
}
