package likelihood

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/sirenflow/sirenflow/internal/kernel"
)

// sum adds v over a range of vectors.
func (t *tables) sum(s *samples, from, to int, pad *scratch) sum {
	return t.sumOverSky(s, from, to, pad, nil)
}

// sumOverSky also leaves in means, unless that is empty, the mean excess of each of the trial's skies under v.
func (t *tables) sumOverSky(s *samples, from, to int, pad *scratch, means []float64) (total sum) {
	clear(means)
	for ; from < to; from += kernel.BlockVectors {
		block := pad.block[:min(kernel.BlockVectors, to-from)*kernel.Lanes]
		own := exponentiate(block, t.lnWeights(s, from, block, pad))
		if s.lumping != nil {
			_, squares := kernel.Weighted(block, s.lumping[from*kernel.Lanes:][:len(block)])
			own.squares = float64(squares)
		}
		if total = total.plus(own); len(means) > 0 {
			pad.terms = resized(pad.terms, len(means))
			t.skies.meanExcess(pad.terms, s, from, block, own.weights, t.distances.first)
			mixIn(means, pad.terms, own, total)
		}
	}
	return total
}

// lnWeights writes ln v of at most a block of samples, from the given vector on, and returns the largest.
func (t *tables) lnWeights(s *samples, from int, lnV []float32, pad *scratch) float32 {
	to := from + len(lnV)/kernel.Lanes
	largest := t.model.LnWeights(lnV, s.vectors[from:to], s.cells[from:to], &pad.work)
	for word := 0; word < len(lnV); word += 64 {
		for flags := binary.LittleEndian.Uint64(pad.work.Unresolved[word/kernel.Lanes:]); flags != 0; flags &= flags - 1 {
			i := word + bits.TrailingZeros64(flags)
			if lnV[i] = t.resolve(s, from*kernel.Lanes+i); lnV[i] > largest {
				largest = lnV[i]
			}
		}
	}
	return largest
}

// resolve weighs a sample that the kernel could not: by finer cells of mass or, if those fail too, by the models themselves.
func (t *tables) resolve(s *samples, i int) float32 {
	vector, lane := uint(i)/kernel.Lanes, uint(i)%kernel.Lanes
	v, cell := &s.vectors[vector], t.model.Distances.Cell(s.cells[vector])
	primary, secondary, lnV := t.model.Locate(v, int(lane), cell[0].At(v.Place[lane]), cell[1].At(v.Place[lane]))
	if lnV += t.primary.at(primary) + t.secondary.at(secondary); lnV <= math.MaxFloat32 {
		return lnV
	}
	if lnV = float32(t.direct(s, int32(i))); lnV <= math.MaxFloat32 {
		return lnV
	}
	t.broken.Store(true)
	return negativeInfinity
}

// direct is ln v in float64, with no table of masses.
func (t *tables) direct(s *samples, i int32) float64 {
	if math.IsInf(s.base(i), -1) {
		return math.Inf(-1)
	}
	at := s.at(i)
	terms := t.distances.at(at[2])
	m1, m2 := math.Exp(at[0]-terms[lnScale]), math.Exp(at[1]-terms[lnScale])
	exponent := t.masses.Pairing.Above
	if m2 < t.masses.Pairing.Break {
		exponent = t.masses.Pairing.Below
	}
	return s.base(i) + terms[lnJacobian] + terms[lnRateVolume] + exponent*(at[1]-at[0]) +
		t.primary.exactly(m1, at[0]-terms[lnScale]) + t.secondary.exactly(m2, at[1]-terms[lnScale])
}

// weighAll leaves each sample's z, v and w in the scratch, and returns the sums that give their units.
// One more vector follows them, of no weight.
func (t *tables) weighAll(s *samples, pad *scratch) (v, w sum) {
	n, largest := s.padded(), negativeInfinity
	pad.v, pad.w, pad.z = resized(pad.v, n+kernel.Lanes), resized(pad.w, n+kernel.Lanes), resized(pad.z, n+kernel.Lanes)
	pad.v[n], pad.w[n], pad.z[n] = 0, 0, 0
	for from := 0; from < n; from += blockSize {
		largest = max(largest, t.lnWeights(s, from/kernel.Lanes, pad.v[from:min(from+blockSize, n)], pad))
	}
	t.distances.redshifts.Evaluate(pad.z[:n], pad.w[:n], pad.v[:n], s.vectors, s.cells)
	for vector := len(s.cells) - 1; vector >= 0 && int(s.cells[vector]) >= t.distances.nearestUnfit; vector-- {
		for i := vector * kernel.Lanes; i < (vector+1)*kernel.Lanes; i++ {
			if math.IsNaN(float64(pad.z[i])) {
				terms := t.distances.at(s.at(int32(i))[2])
				if pad.z[i], pad.w[i] = float32(terms[redshift]), negativeInfinity; pad.v[i] > negativeInfinity {
					pad.w[i] = pad.v[i] - float32(terms[lnRateVolume])
				}
			}
		}
	}
	return exponentiate(pad.v[:n], largest), exponentiate(pad.w[:n], kernel.Max(pad.w[:n]))
}
