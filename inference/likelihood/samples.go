package likelihood

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	// blockSize samples keep their working arrays in the first-level cache.
	blockSize = 1024
	// distanceUnit, in Mpc, keeps lnDistance near zero, where float32 is finest.
	distanceUnit = 1000
)

var negativeInfinity = float32(math.Inf(-1))

// samples are laid out for the kernels: logarithms taken once, one float32
// array for each, sorted by distance so that neighbours share table cells, and
// padded to whole vectors with samples of no weight.
type samples struct {
	count                  int
	lnM1, lnM2, lnDistance []float32
	base                   []float32 // minus the logarithm of the density drawn from
	// lumping, if set, turns the square of each one's weight into the sum of squares of the samples that it stands for.
	lumping []float32
}

// layOut also returns where each of the original samples went.
func layOut(from gw.Samples) (*samples, []int32) {
	type ranked struct {
		distance float64
		index    int32
	}
	order := make([]ranked, from.Len())
	for i, distance := range from.Distance {
		order[i] = ranked{distance, int32(i)}
	}
	slices.SortFunc(order, func(a, b ranked) int {
		if a.distance != b.distance {
			return cmp.Compare(a.distance, b.distance)
		}
		return cmp.Compare(a.index, b.index)
	})
	padded := (len(order) + kernel.Lanes - 1) / kernel.Lanes * kernel.Lanes
	all := make([]float32, 4*padded)
	s := &samples{len(order), all[:padded], all[padded : 2*padded], all[2*padded : 3*padded], all[3*padded:], nil}
	places := make([]int32, len(order))
	for place := range padded {
		i := order[min(place, len(order)-1)].index
		s.lnM1[place], s.lnM2[place] = float32(math.Log(from.Mass1[i])), float32(math.Log(from.Mass2[i]))
		s.lnDistance[place], s.base[place] = float32(math.Log(from.Distance[i]/distanceUnit)), negativeInfinity
		if place < len(order) {
			s.base[place], places[i] = float32(-math.Log(from.Density[i])), int32(place)
		}
	}
	return s, places
}

func (s *samples) padded() int { return len(s.base) }

// lnWeights writes ln v of at most blockSize samples, from the given one on.
func (t *tables) lnWeights(s *samples, from int, lnV []float32, pad *scratch) {
	to := from + len(lnV)
	lnScale := pad.lnScale[:len(lnV)]
	clear(pad.unresolved[len(lnV)/kernel.Lanes:])
	kernel.Lines(&t.weight, s.lnDistance[from:to], lnScale, lnV)
	kernel.AddMasses(&t.masses, s.lnM1[from:to], s.lnM2[from:to], lnScale, s.base[from:to], lnV, pad.unresolved[:])
	for word := 0; word < len(lnV); word += 64 {
		for flags := binary.LittleEndian.Uint64(pad.unresolved[word/kernel.Lanes:]); flags != 0; flags &= flags - 1 {
			i := word + bits.TrailingZeros64(flags)
			lnV[i] = t.resolve(s, from+i, lnScale[i])
		}
	}
}

// resolve weighs a sample that falls in a mass cell which the kernel cannot look up.
func (t *tables) resolve(s *samples, i int, lnScale float32) float32 {
	cell, fraction := t.weight.Locate(s.lnDistance[i])
	lnV := cell[2] + fraction*cell[3] + s.base[i] + t.masses.Pairing(s.lnM1[i], s.lnM2[i], lnScale) +
		t.primary.at(s.lnM1[i], lnScale) + t.secondary.at(s.lnM2[i], lnScale)
	if !(lnV <= math.MaxFloat32) {
		t.broken.Store(true)
		return negativeInfinity
	}
	return lnV
}

// A sum of weights, and of their squares, in units of exp(shift).
type sum struct{ shift, weights, squares float64 }

// exponentiate replaces logarithms by weights in the units of the sum that it returns.
func exponentiate(values []float32) sum {
	shift := kernel.Max(values)
	if shift == negativeInfinity {
		clear(values)
		return sum{}
	}
	weights, squares := kernel.Exp(values, shift)
	return sum{float64(shift), weights, squares}
}

func (s sum) plus(other sum) sum {
	if s.weights == 0 || other.weights != 0 && other.shift > s.shift {
		s, other = other, s
	}
	if other.weights == 0 {
		return s
	}
	scale := math.Exp(other.shift - s.shift)
	return sum{s.shift, s.weights + scale*other.weights, s.squares + scale*scale*other.squares}
}

func (s sum) ln() float64 { return s.shift + math.Log(s.weights) }

func (s sum) effective() float64 {
	if s.weights == 0 {
		return 0
	}
	return s.weights * s.weights / s.squares
}
