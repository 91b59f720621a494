// Package kernel holds the inner loops of the likelihood. Each has a plain Go
// form, and one in AVX2 that is chosen at run time where the processor has it.
// The build tag purego leaves the assembly out.
//
// All slices of samples in one call have the same length, a multiple of Lanes.
package kernel

// Lanes is the number of samples in a vector.
const Lanes = 8

// Cutoff is how far below the shift a logarithm may lie before Exp gives zero.
const Cutoff = -80

// A Table holds four coefficients for each cell of an even grid. An argument x
// stands at the position x*Scale + Offset, clamped to [First, Last]; its whole
// part is the cell, and its fraction the variable of the polynomial.
type Table struct {
	Cells         [][4]float32
	Scale, Offset float32
	First, Last   float32
}

// MassTables are the parts of ln p(m1, m2): a cubic in each ln m, and the
// exponent of the mass ratio on either side of a break in ln m2.
type MassTables struct {
	Primary, Secondary    Table
	LnBreak, Below, Above float32
}

// Locate returns the cell that x falls in, and the fraction of the way through it.
func (t *Table) Locate(x float32) (cell *[4]float32, fraction float32) {
	position := x*t.Scale + t.Offset
	if !(position > t.First) {
		position = t.First
	} else if position > t.Last {
		position = t.Last
	}
	i := int32(position)
	return &t.Cells[i], position - float32(i)
}

// Cubic evaluates the table as one cubic per cell.
func (t *Table) Cubic(x float32) float32 {
	c, f := t.Locate(x)
	return c[0] + f*(c[1]+f*(c[2]+f*c[3]))
}

// Pairing is the term of ln p that couples the masses.
func (m *MassTables) Pairing(lnM1, lnM2, lnScale float32) float32 {
	if lnM2-lnScale < m.LnBreak {
		return m.Below * (lnM2 - lnM1)
	}
	return m.Above * (lnM2 - lnM1)
}

// Lines evaluates the table as two straight lines per cell, at every x.
func Lines(t *Table, x, first, second []float32) {
	t.check()
	checkLengths(x, first, second)
	if useAVX2 {
		linesAVX2(t, x, first, second)
	} else {
		linesGo(t, x, first, second)
	}
}

// AddMasses adds base and ln p to sum, for detector-frame masses and their
// lnScale = ln(1+z). A table may hold NaN for cells that it cannot represent:
// bit i%8 of unresolved[i/8] is set where sum[i] comes out NaN.
func AddMasses(m *MassTables, lnM1, lnM2, lnScale, base, sum []float32, unresolved []uint8) {
	m.Primary.check()
	m.Secondary.check()
	checkLengths(lnM1, lnM2, lnScale, base, sum)
	unresolved = unresolved[:len(sum)/Lanes]
	if useAVX2 {
		addMassesAVX2(m, lnM1, lnM2, lnScale, base, sum, unresolved)
	} else {
		addMassesGo(m, lnM1, lnM2, lnScale, base, sum, unresolved)
	}
}

// Max returns the largest x, or -Inf if there is none. No x may be NaN.
func Max(x []float32) float32 {
	checkLengths(x)
	if useAVX2 {
		return maxAVX2(x)
	}
	return maxGo(x)
}

// Exp replaces each x by exp(x - shift), for a finite shift no less than any
// x, and returns the sums of the results and of their squares.
func Exp(x []float32, shift float32) (sum, squares float64) {
	checkLengths(x)
	if useAVX2 {
		return expAVX2(x, shift)
	}
	return expGo(x, shift)
}

// Name says which kernels are in use.
func Name() string {
	if useAVX2 {
		return "avx2"
	}
	return "go"
}

// The assembly checks no bounds, so these checks stand in for Go's.

func (t *Table) check() {
	if !(t.First >= 0 && t.First <= t.Last && t.Last < float32(len(t.Cells))) {
		panic("kernel: a table's range lies outside its cells")
	}
}

func checkLengths(slices ...[]float32) {
	for _, s := range slices {
		if len(s) != len(slices[0]) || len(s)%Lanes != 0 {
			panic("kernel: slices must have one length, a multiple of Lanes")
		}
	}
}
