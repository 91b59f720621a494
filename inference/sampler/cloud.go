package sampler

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A cloud is weighted points, to which a density is fitted.
type cloud struct {
	points  [][]float64
	weights []float64 // they sum to 1
	// effective is how many independent points they are worth.
	effective float64
}

func newCloud(points [][]float64, weights []float64, effective float64) cloud {
	floats.Scale(1/floats.Sum(weights), weights)
	return cloud{points, weights, max(effective, 2)}
}

// mapped returns the cloud with every point changed.
func (c cloud) mapped(change func(to, from []float64)) cloud {
	points := make([][]float64, len(c.points))
	for i, point := range c.points {
		points[i] = make([]float64, len(point))
		change(points[i], point)
	}
	return cloud{points, c.weights, c.effective}
}

// along returns each point's position along a direction.
func (c cloud) along(direction []float64) []float64 {
	positions := make([]float64, len(c.points))
	for i, point := range c.points {
		positions[i] = floats.Dot(point, direction)
	}
	return positions
}

func (c cloud) coordinate(axis int) []float64 {
	values := make([]float64, len(c.points))
	for i, point := range c.points {
		values[i] = point[axis]
	}
	return values
}

// shape returns the mean of weighted values, their standard deviation, and
// Sarle's coefficient, which is 1/3 for a normal and 1 for two narrow modes.
func shape(values, weights []float64) (mean, deviation, bimodality float64) {
	total := floats.Sum(weights)
	mean = floats.Dot(values, weights) / total
	var second, third, fourth float64
	for i, value := range values {
		x := value - mean
		w := weights[i] / total * x * x
		second, third, fourth = second+w, third+w*x, fourth+w*x*x
	}
	if !(second > 0) {
		return mean, 0, 0
	}
	return mean, math.Sqrt(second), (third*third/second + second*second) / fourth
}

// quantiles takes rising shares.
func quantiles(values, weights, shares []float64) []float64 {
	sorted, order := slices.Clone(values), make([]int, len(values))
	floats.ArgsortStable(sorted, order)
	found, k, below := make([]float64, len(shares)), 0, weights[order[0]]
	for i, share := range shares {
		for ; below < share && k+1 < len(order); below += weights[order[k]] {
			k++
		}
		found[i] = sorted[k]
	}
	return found
}
