package sightline

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

const histogramNodes = 256

// Census holds the samples' weights, and their squares, by absolute magnitude
// in each of several footprints. That gives their effective number under any
// smooth host model, to about 0.1 %, without another pass.
type Census struct {
	schechter catalog.Schechter
	weights   [][histogramNodes]float64
	squares   [][histogramNodes]float64
}

// NewCensus reads samples sorted by pixel. Each footprint lists indices into lines.
func NewCensus(ctx context.Context, options pipeline.Options, samples pipeline.Source, schechter catalog.Schechter, lines []Line, footprints [][]int) (*Census, error) {
	c := &Census{schechter, make([][histogramNodes]float64, len(footprints)), make([][histogramNodes]float64, len(footprints))}
	users := make([][]int, len(lines))
	for footprint, members := range footprints {
		for _, line := range members {
			users[line] = append(users[line], footprint)
		}
	}
	var weights, squares [histogramNodes]float64
	perMagnitude := (histogramNodes - 1) / (schechter.MFaint - schechter.MBright)
	return c, byLine(ctx, options, "Census", samples, lines, lineVisitor{
		start: func(int) {
			clear(weights[:])
			clear(squares[:])
		},
		sample: func(_, magnitude, weight float64) {
			position := (magnitude - schechter.MBright) * perMagnitude
			node := min(max(int(position), 0), histogramNodes-2)
			t := position - float64(node)
			weights[node] += (1 - t) * weight
			weights[node+1] += t * weight
			squares[node] += (1 - t) * weight * weight
			squares[node+1] += t * weight * weight
		},
		end: func(line int) {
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
