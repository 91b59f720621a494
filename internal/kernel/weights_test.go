package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

// curve is a table of sin(position/50), which is continuous, so that it does not matter on which side of a cell's end rounding falls.
func curve(cells int, phase float64) []Cubic {
	table := make([]Cubic, cells)
	for i := range table {
		sin, cos := math.Sincos(float64(i)/50 + phase)
		table[i] = Cubic{float32(sin), float32(cos / 50), float32(-sin / 5000), float32(-cos / 750_000)}
	}
	table[0], table[cells-1] = Cubic{-7}, Cubic{negInf}
	return table
}

func randomModel(rng *rand.Rand, cells int) *Model {
	m := &Model{Primary: curve(cells, 0), Secondary: curve(cells, 1), Scale: 64, Break: 100.5, Below: 1.3, Above: -2.6}
	m.Distances = Distances{Cells: make([][2]Cubic, 9), First: -4}
	for i := range 9 * 2 * 4 {
		m.Distances.Cells[i/8][i/4%2][i%4] = 2*rng.Float32() - 1
	}
	return m
}

// randomVectors lie in runs of one cell, of which some are outside the model's distances, and many masses are outside its tables.
func randomVectors(rng *rand.Rand, n, run int, lnMasses float32) ([]Vector, []int16) {
	vectors, cells := make([]Vector, n), make([]int16, n)
	for i := range vectors {
		if cells[i] = int16(rng.IntN(11) - 5); i > 0 && rng.IntN(run) > 0 {
			cells[i] = cells[i-1]
		}
		for lane, v := 0, &vectors[i]; lane < Lanes; lane++ {
			v.Place[lane], v.LnMass[lane], v.LnRatio[lane], v.Base[lane] = rng.Float32(), lnMasses*rng.Float32(), -rng.Float32(), rng.Float32()
		}
	}
	return vectors, cells
}

func polynomial(c Cubic, x float64) (y float64) {
	for power, coefficient := range c {
		y += float64(coefficient) * math.Pow(x, float64(power))
	}
	return y
}

func distanceCell(d *Distances, number int16) [2]Cubic {
	if i := int(number) - d.First; i >= 0 && i < len(d.Cells) {
		return d.Cells[i]
	}
	return d.Cells[len(d.Cells)-1]
}

func TestLnWeightsFollowTheirDefinition(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng, work := rand.New(rand.NewPCG(1, 1)), new(Work)
		m := randomModel(rng, 300)
		m.Primary[20], m.Secondary[130], m.Distances.Cells[2][0][0] = Cubic{nan}, Cubic{nan}, nan
		m.Distances.Cells[2][1][0] = nan
		lookUp := func(table []Cubic, position float64) float64 {
			if position > -1 && position < float64(len(table)) {
				return polynomial(table[int(position)], position-math.Trunc(position))
			}
			return math.Inf(-1)
		}
		unresolved := 0
		for _, n := range vectorCounts {
			vectors, cells := randomVectors(rng, n, 3, 5)
			lnV, wantLargest := guarded(t, rng, n*Lanes, 0, 0), negInf
			largest := m.LnWeights(lnV, vectors, cells, work)
			for i, got := range lnV {
				v, lane, cell := vectors[i/Lanes], i%Lanes, distanceCell(&m.Distances, cells[i/Lanes])
				place, lnRatio, exponent := float64(v.Place[lane]), float64(v.LnRatio[lane]), -2.6
				primary := 64*float64(v.LnMass[lane]) + polynomial(cell[0], place)
				if primary+64*lnRatio < 100.5 {
					exponent = 1.3
				}
				want := float64(v.Base[lane]) + polynomial(cell[1], place) + exponent*lnRatio
				want += lookUp(m.Primary, primary) + lookUp(m.Secondary, primary+64*lnRatio)
				near(t, "ln v", i, got, want, 1e-5)
				if flagged := work.Unresolved[i/Lanes]>>lane&1 == 1; flagged != math.IsNaN(want) {
					t.Fatalf("sample %d of %d vectors is %g, and its flag is %t", i, n, want, flagged)
				} else if flagged {
					unresolved++
				} else {
					wantLargest = max(wantLargest, got)
				}
			}
			near(t, "the largest of vectors:", n, largest, float64(wantLargest), 0)
			for i := n; i < BlockVectors; i++ {
				near(t, "flags of the unused vector", i, float32(work.Unresolved[i]), 0, 0)
			}
		}
		if unresolved == 0 {
			t.Error("no sample met a cell of NaN")
		}
	})
}

func TestEvaluateFollowsItsDefinition(t *testing.T) {
	everyForm(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(2, 2))
		d := &randomModel(rng, 3).Distances
		for _, n := range vectorCounts {
			vectors, cells := randomVectors(rng, n, 2, 5)
			first, left, sum := guarded(t, rng, n*Lanes, 0, 0), guarded(t, rng, n*Lanes, 0, 0), guarded(t, rng, n*Lanes, -3, 3)
			d.Evaluate(first, left, sum, vectors, cells)
			for i := range sum {
				cell, place := distanceCell(d, cells[i/Lanes]), float64(vectors[i/Lanes].Place[i%Lanes])
				near(t, "first", i, first[i], polynomial(cell[0], place), 1e-6)
				near(t, "left", i, left[i], float64(sum[i])-polynomial(cell[1], place), 1e-6)
			}
		}
	})
}
