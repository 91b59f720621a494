package footprint

import (
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/gw"
)

// samePosition is the angle, in radians, within which two positions count as one.
const samePosition = 1e-6

// Sky holds the samples' directions as unit vectors.
type Sky [][3]float64

// NewSky is empty for samples without positions.
func NewSky(s gw.Samples) Sky {
	directions := make(Sky, len(s.RA))
	for i := range directions {
		directions[i] = direction(s.RA[i], s.Dec[i])
	}
	return directions
}

func direction(ra, dec float64) [3]float64 {
	return [3]float64{math.Cos(dec) * math.Cos(ra), math.Cos(dec) * math.Sin(ra), math.Sin(dec)}
}

func chordSquared(a, b [3]float64) float64 {
	x, y, z := a[0]-b[0], a[1]-b[1], a[2]-b[2]
	return x*x + y*y + z*z
}

// Varies reports whether the samples lie in more than one place.
func (s Sky) Varies() bool {
	return slices.ContainsFunc(s, func(v [3]float64) bool { return chordSquared(v, s[0]) > samePosition*samePosition })
}

// Nearest returns up to n samples in their own order, the earlier winning a tie.
func (s Sky) Nearest(ra, dec float64, n int) []int32 {
	centre, nearest := direction(ra, dec), make(farthestFirst, min(n, len(s)))
	for i := range nearest {
		nearest[i] = candidate{chordSquared(s[i], centre), int32(i)}
	}
	for i := len(nearest)/2 - 1; i >= 0; i-- {
		nearest.sink(i)
	}
	for i := len(nearest); i < len(s); i++ {
		if chord := chordSquared(s[i], centre); chord < nearest[0].chord {
			nearest[0] = candidate{chord, int32(i)}
			nearest.sink(0)
		}
	}
	members := make([]int32, len(nearest))
	for i, c := range nearest {
		members[i] = c.index
	}
	slices.Sort(members)
	return members
}

type candidate struct {
	chord float64
	index int32
}

func (c candidate) beyond(other candidate) bool {
	return c.chord > other.chord || c.chord == other.chord && c.index > other.index
}

// farthestFirst is a heap. That of the standard library is several times slower, which shows at each start.
type farthestFirst []candidate

func (h farthestFirst) sink(i int) {
	for child := 2*i + 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].beyond(h[child]) {
			child++
		}
		if !h[child].beyond(h[i]) {
			return
		}
		h[i], h[child] = h[child], h[i]
	}
}
