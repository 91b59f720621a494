package sightline

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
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
}

// octave numbers the factors of two in redshift, from 2^-15 up.
func octave(z float64) int {
	_, exponent := math.Frexp(max(z, 0x1p-16))
	return min(exponent+15, octaves-1)
}

// WidestStep is the widest step of any galaxy's lattice in a line, around the given redshifts.
func (c *Census) WidestStep(line int, from, to float64) float64 {
	return float64(slices.Max(c.steps[line][octave(from) : octave(to)+1]))
}

// NewCensus reads samples sorted by pixel. Each footprint lists indices into lines.
func NewCensus(ctx context.Context, options pipeline.Options, samples pipeline.Source, schechter catalog.Schechter, lines []Line, footprints [][]int) (*Census, error) {
	c := &Census{0, schechter, make([][histogramNodes]float64, len(footprints)), make([][histogramNodes]float64, len(footprints)), make([][octaves]float32, len(lines))}
	users := make([][]int, len(lines))
	for footprint, members := range footprints {
		for _, line := range members {
			users[line] = append(users[line], footprint)
		}
	}
	var weights, squares [histogramNodes]float64
	var steps *[octaves]float32
	var lastZ, lastStep float64
	perMagnitude := (histogramNodes - 1) / (schechter.MFaint - schechter.MBright)
	return c, byLine(ctx, options, "Census", samples, lines, lineVisitor{
		start: func(line int) {
			steps = &c.steps[line]
			clear(weights[:])
			clear(squares[:])
		},
		sample: func(z, magnitude, weight float64) {
			// Three evenly spaced samples are a lattice. Its far tails do not matter.
			step := z - lastZ
			if weight > 1e-4 && math.Abs(step-lastStep) < 1e-9*step {
				widest := &steps[octave(z)]
				*widest = max(*widest, float32(step))
			}
			lastZ, lastStep = z, step

			position := (magnitude - schechter.MBright) * perMagnitude
			node := min(max(int(position), 0), histogramNodes-2)
			t := position - float64(node)
			weights[node] += (1 - t) * weight
			weights[node+1] += t * weight
			squares[node] += (1 - t) * weight * weight
			squares[node+1] += t * weight * weight
		},
		end: func(line int) {
			c.Galaxies += floats.Sum(weights[:])
			for _, footprint := range users[line] {
				floats.Add(c.weights[footprint][:], weights[:])
				floats.Add(c.squares[footprint][:], squares[:])
			}
		},
	})
}

// Effective returns (sum of w)^2 / (sum of w^2) in each footprint, and 0 where it has no samples.
func (c *Census) Effective(host catalog.HostModel) []float64 {
	var weights, squares [histogramNodes]float64
	for node := range weights {
		weights[node] = host.Weight(c.schechter.MBright + float64(node)/(histogramNodes-1)*(c.schechter.MFaint-c.schechter.MBright))
		squares[node] = weights[node] * weights[node]
	}
	effective := make([]float64, len(c.weights))
	for i := range effective {
		if sum := floats.Dot(weights[:], c.weights[i][:]); sum > 0 {
			effective[i] = sum * sum / floats.Dot(squares[:], c.squares[i][:])
		}
	}
	return effective
}
