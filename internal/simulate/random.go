package simulate

import (
	"encoding/binary"
	"math/rand/v2"
	"sort"

	"github.com/sirenflow/sirenflow/internal/quadrature"
)

// A purpose keeps the random numbers of one part of the simulation apart from the others'.
type purpose uint64

const (
	forGalaxies purpose = iota
	forListedHosts
	forMissingHosts
	forPosteriors
	forInjections
	forRows
	forGroups
	forGLADE
	forHostPool
	forPopulation
	forPhotoSamples
)

// newRandom returns the generator of one piece of work, so that pieces can be
// done in any order, or done again.
func newRandom(seed uint64, use purpose, piece int) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[0:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(use))
	binary.LittleEndian.PutUint64(key[16:], uint64(piece))
	return rand.New(rand.NewChaCha8(key))
}

// uniform lies strictly between 0 and 1.
func uniform(random *rand.Rand) float64 { return (float64(random.Uint64()>>12) + 0.5) / (1 << 52) }

const distributionCells = 8192

// A distribution is a density on an interval, tabulated for drawing from. It need not sum to 1.
type distribution struct {
	low, step float64
	// cumulative is the integral up to each edge of the cells.
	cumulative []float64
}

func newDistribution(density func(float64) float64, low, high float64) distribution {
	d := distribution{low, (high - low) / distributionCells, make([]float64, distributionCells+1)}
	for i := range distributionCells {
		from := low + float64(i)*d.step
		d.cumulative[i+1] = d.cumulative[i] + quadrature.Gauss3.Integrate(density, from, from+d.step)
	}
	return d
}

func (d distribution) total() float64 { return d.cumulative[distributionCells] }

// below is the integral up to x, which may lie outside the interval.
func (d distribution) below(x float64) float64 {
	place := min(max((x-d.low)/d.step, 0), distributionCells)
	i := min(int(place), distributionCells-1)
	return d.cumulative[i] + (place-float64(i))*(d.cumulative[i+1]-d.cumulative[i])
}

// quantile inverts below, for an integral from 0 to the total.
func (d distribution) quantile(integral float64) float64 {
	i := min(sort.SearchFloat64s(d.cumulative, integral), distributionCells)
	if i == 0 {
		return d.low
	}
	return d.low + d.step*(float64(i)-(d.cumulative[i]-integral)/(d.cumulative[i]-d.cumulative[i-1]))
}

func (d distribution) draw(random *rand.Rand) float64 { return d.quantile(uniform(random) * d.total()) }

func (d distribution) drawBelow(random *rand.Rand, limit float64) float64 {
	return min(d.quantile(uniform(random)*d.below(limit)), limit)
}
