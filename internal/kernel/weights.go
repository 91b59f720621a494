package kernel

import "math"

// BlockVectors is the most vectors in one call, whose working arrays then stay in the first-level cache.
const BlockVectors = 64

// A Vector holds samples that lie in one cell of distance.
type Vector struct {
	// Place is the fraction of the way through that cell.
	Place [Lanes]float32
	// LnMass is ln M1 in the detector's frame, and LnRatio is ln(M2/M1).
	LnMass, LnRatio [Lanes]float32
	// Base is added to the logarithm of the weight.
	Base [Lanes]float32
}

// Distances hold two functions of distance, as a cubic in Place for each cell from First on.
type Distances struct {
	Cells [][2]Cubic
	First int
}

// Cell returns a cell by its number, or the last for a number outside the table.
func (d *Distances) Cell(number int16) *[2]Cubic {
	return &d.Cells[min(uint(int(number)-d.First), uint(len(d.Cells)-1))]
}

// A Model is a population in tables. Any cell may be NaN, for want of a cubic that fits.
type Model struct {
	// Distances give a shift, and then the part of ln v that depends on distance alone.
	Distances Distances
	// Primary and Secondary have one length. A mass M stands at the position Scale ln M + shift,
	// whose whole part is its cell and whose fraction is the variable of the cubic.
	// Positions from -1 to 0 fall in the first cell, and all others outside in the last.
	Primary, Secondary []Cubic
	Scale              float32
	// The exponent of the mass ratio is Below where the secondary's position is less than Break.
	Break, Below, Above float32
}

// Locate returns the positions of a sample's masses, and all of its ln v but their two cubics.
func (m *Model) Locate(v *Vector, lane int, shift, lnWeight float32) (primary, secondary, rest float32) {
	primary = m.Scale*v.LnMass[lane] + shift
	secondary = m.Scale*v.LnRatio[lane] + primary
	exponent := m.Above
	if secondary < m.Break {
		exponent = m.Below
	}
	return primary, secondary, exponent*v.LnRatio[lane] + (lnWeight + v.Base[lane])
}

// Cell returns the cell of a mass table that holds a position, and the fraction of the way through it.
func Cell(table []Cubic, position float32) (cell *Cubic, fraction float32) {
	whole := int32(position)
	return &table[min(uint(uint32(whole)), uint(len(table)-1))], position - float32(whole)
}

// located is where a vector's two masses lie in their tables. The assembly counts offsets in bytes, and Go in cells.
type located struct {
	fractions [2][Lanes]float32
	offsets   [2][Lanes]uint32
}

// Work is the memory of [Model.LnWeights], for one goroutine.
type Work struct {
	located [BlockVectors]located
	// Unresolved has bit i%8 of byte i/8 set if sample i came out NaN.
	Unresolved [BlockVectors]uint8
}

// LnWeights writes ln v for a block of vectors in the given cells of distance,
// and returns the largest that is not NaN.
func (m *Model) LnWeights(lnV []float32, vectors []Vector, cells []int16, work *Work) (largest float32) {
	require(len(vectors) <= BlockVectors && len(cells) == len(vectors) && len(lnV) == Lanes*len(vectors) &&
		len(m.Distances.Cells) > 0 && len(m.Primary) > 0 && len(m.Primary) == len(m.Secondary))
	work.Unresolved = [BlockVectors]uint8{}
	if !useAVX2 {
		return lnWeightsGo(m, lnV, vectors, cells, work)
	}
	largest, wide := float32(math.Inf(-1)), 0
	if useAVX512 {
		wide = len(vectors) &^ 1
	}
	if wide < len(vectors) {
		locateAVX2(m, lnV[wide*Lanes:], vectors[wide:], cells[wide:], work)
		largest = lookUpAVX2(m, lnV[wide*Lanes:], vectors[wide:], work)
		work.Unresolved[wide] = work.Unresolved[0]
	}
	if wide > 0 {
		locateAVX512(m, lnV, vectors[:wide], cells[:wide], work)
		largest = max(largest, lookUpAVX512(m, lnV, vectors[:wide], work))
	}
	return largest
}

// Evaluate writes the first function at each sample, and what is left of sum once the second is taken from it.
func (d *Distances) Evaluate(first, left, sum []float32, vectors []Vector, cells []int16) {
	n := Lanes * len(vectors)
	require(len(cells) == len(vectors) && len(first) == n && len(left) == n && len(sum) == n && len(d.Cells) > 0)
	if useAVX2 && n > 0 {
		evaluateAVX2(d, first, left, sum, vectors, cells)
	} else {
		evaluateGo(d, first, left, sum, vectors, cells)
	}
}

// Short loops with no branches let the processor work on many samples at once.
func lnWeightsGo(m *Model, lnV []float32, vectors []Vector, cells []int16, work *Work) float32 {
	for i := range vectors {
		locateGo(m, (*[Lanes]float32)(lnV[i*Lanes:]), &vectors[i], m.Distances.Cell(cells[i]), &work.located[i])
	}
	largest, primary, secondary := float32(math.Inf(-1)), m.Primary, m.Secondary[:len(m.Primary)]
	for i := range vectors {
		out, at := (*[Lanes]float32)(lnV[i*Lanes:]), &work.located[i]
		for lane := range out {
			value := out[lane] + primary[at.offsets[0][lane]].At(at.fractions[0][lane]) + secondary[at.offsets[1][lane]].At(at.fractions[1][lane])
			if out[lane] = value; !(value <= largest) {
				if value > largest {
					largest = value
				} else {
					work.Unresolved[i] |= 1 << lane
				}
			}
		}
	}
	return largest
}

func locateGo(m *Model, out *[Lanes]float32, v *Vector, cell *[2]Cubic, at *located) {
	exponents, scale, last := [2]float32{m.Above, m.Below}, m.Scale, uint32(len(m.Primary)-1)
	for lane := range out {
		at.fractions[0][lane] = scale*v.LnMass[lane] + cell[0].At(v.Place[lane])
		out[lane] = cell[1].At(v.Place[lane]) + v.Base[lane]
	}
	for lane := range out {
		primary := at.fractions[0][lane]
		secondary := scale*v.LnRatio[lane] + primary
		out[lane] += exponents[math.Float32bits(secondary-m.Break)>>31] * v.LnRatio[lane]
		a, b := int32(primary), int32(secondary)
		at.offsets[0][lane], at.offsets[1][lane] = uint32(a), uint32(b)
		if max(uint32(a), uint32(b)) > last {
			at.offsets[0][lane], at.offsets[1][lane] = min(uint32(a), last), min(uint32(b), last)
		}
		at.fractions[0][lane], at.fractions[1][lane] = primary-float32(a), secondary-float32(b)
	}
}

func evaluateGo(d *Distances, first, left, sum []float32, vectors []Vector, cells []int16) {
	for i := range vectors {
		cell := d.Cell(cells[i])
		for lane, place := range &vectors[i].Place {
			k := i*Lanes + lane
			first[k], left[k] = cell[0].At(place), sum[k]-cell[1].At(place)
		}
	}
}
