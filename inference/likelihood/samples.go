package likelihood

import (
	"iter"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	blockSize = kernel.BlockVectors * kernel.Lanes
	// distanceUnit, in Mpc, is where cell 0 of distance starts.
	distanceUnit = 1000
	// roundingUnit makes whole numbers of what float32 loses from the logarithm of a mass.
	roundingUnit = 0x1p-32
)

// samples are laid out for the kernels. Logarithms are taken once. The samples of a
// vector share a cell of distance, and those of a cell go by mass, so that neighbours
// read the same few lines of a table. Samples of no weight fill each cell's last vector.
type samples struct {
	count   int
	perFold float64 // cells of distance for each factor of e
	vectors []kernel.Vector
	cells   []int16 // of each vector, rising
	// rounding is what LnMass and LnRatio lack. It tells on which side of a sharp edge a sample lies.
	rounding [][2]int16
	// lumping, if set, turns the square of each one's weight into the sum of squares of the samples that it stands for.
	lumping []float32
}

// layOut also returns where each of the original samples went.
func layOut(from gw.Samples, perFold float64) (*samples, []int32) {
	logs, order := make([][3]float64, from.Len()), make([]uint64, from.Len())
	for i := range logs {
		logs[i] = [3]float64{math.Log(from.Mass1[i]), math.Log(from.Mass2[i]), perFold * (math.Log(from.Distance[i]) - math.Log(distanceUnit))}
		order[i] = uint64(math.Floor(logs[i][2])-math.MinInt16)<<48 | massOrder(logs[i][0], logs[i][1])<<32 | uint64(i)
	}
	slices.Sort(order)

	s, places, next := &samples{count: len(order), perFold: perFold}, make([]int32, len(order)), 0
	for _, key := range order {
		if cell := int16(int(key>>48) + math.MinInt16); next%kernel.Lanes == 0 || cell != s.cells[len(s.cells)-1] {
			next, s.cells = kernel.Padded(next), append(s.cells, cell)
		}
		places[uint32(key)] = int32(next)
		next++
	}
	s.vectors, s.rounding = make([]kernel.Vector, len(s.cells)), make([][2]int16, kernel.Padded(next))
	for _, key := range order {
		i, place := uint32(key), int(places[uint32(key)])
		v, lane, at := &s.vectors[place/kernel.Lanes], place%kernel.Lanes, logs[i]
		v.Place[lane], v.Base[lane] = float32(at[2]-math.Floor(at[2])), float32(-math.Log(from.Density[i]))
		v.LnMass[lane], s.rounding[place][0] = rounded(at[0])
		v.LnRatio[lane], s.rounding[place][1] = rounded(at[1] - at[0])
		for rest := lane + 1; lane == 0 && rest < kernel.Lanes; rest++ {
			v.Place[rest], v.LnMass[rest], v.LnRatio[rest], v.Base[rest] = v.Place[0], v.LnMass[0], v.LnRatio[0], negativeInfinity
		}
	}
	return s, places
}

// massOrder is a place, of 16 bits, along a Z-shaped curve through the plane of the masses.
func massOrder(lnM1, lnM2 float64) uint64 {
	spread := func(lnM float64) uint64 {
		x := uint64(int64(32*lnM)) & 0xff
		x = (x | x<<4) & 0x0f0f
		x = (x | x<<2) & 0x3333
		return (x | x<<1) & 0x5555
	}
	return spread(lnM1)<<1 | spread(lnM2)
}

func rounded(x float64) (float32, int16) {
	return float32(x), int16(min(max((x-float64(float32(x)))/roundingUnit, math.MinInt16), math.MaxInt16))
}

func (s *samples) padded() int { return len(s.vectors) * kernel.Lanes }

// base is minus the logarithm of the density that a sample was drawn from, and -Inf for padding.
func (s *samples) base(i int32) float64 {
	return float64(s.vectors[i/kernel.Lanes].Base[i%kernel.Lanes])
}

// at returns the logarithms of a sample's two masses, and of its distance in distanceUnit.
func (s *samples) at(i int32) [3]float64 {
	v, lane := &s.vectors[i/kernel.Lanes], i%kernel.Lanes
	lnM1 := float64(v.LnMass[lane]) + roundingUnit*float64(s.rounding[i][0])
	lnRatio := float64(v.LnRatio[lane]) + roundingUnit*float64(s.rounding[i][1])
	return [3]float64{lnM1, lnM1 + lnRatio, (float64(s.cells[i/kernel.Lanes]) + float64(v.Place[lane])) / s.perFold}
}

// every yields the place of every stride-th sample that is not padding.
func (s *samples) every(stride int) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		seen := 0
		for i := range int32(s.padded()) {
			if math.IsInf(s.base(i), -1) {
				continue
			}
			if seen%stride == 0 && !yield(i) {
				return
			}
			seen++
		}
	}
}

// appendSample undoes at and base.
func appendSample(to *gw.Samples, at [3]float64, base float64) {
	to.Mass1, to.Mass2 = append(to.Mass1, math.Exp(at[0])), append(to.Mass2, math.Exp(at[1]))
	to.Distance, to.Density = append(to.Distance, distanceUnit*math.Exp(at[2])), append(to.Density, math.Exp(-base))
}
