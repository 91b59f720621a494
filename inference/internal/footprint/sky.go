package footprint

import (
	"cmp"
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

// Nearest returns up to n samples, the earlier winning a tie.
func (s Sky) Nearest(ra, dec float64, n int) []int32 {
	type candidate struct {
		chord float64
		index int32
	}
	centre, limit := direction(ra, dec), math.Inf(1)
	candidates := make([]candidate, 0, 2*n)
	trim := func() {
		slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.chord, b.chord), cmp.Compare(a.index, b.index)) })
		candidates = candidates[:min(n, len(candidates))]
	}
	for i, v := range s {
		if chord := chordSquared(v, centre); chord < limit {
			if candidates = append(candidates, candidate{chord, int32(i)}); len(candidates) == 2*n {
				trim()
				limit = candidates[n-1].chord
			}
		}
	}
	trim()
	members := make([]int32, len(candidates))
	for i, c := range candidates {
		members[i] = c.index
	}
	return members
}
