package vector

import "math"

const (
	octaves      = 32
	cellBits     = 6
	fractionBits = 52 - cellBits
	firstCell    = (1023 - octaves) << cellBits
)

// A Cubic holds the coefficients of a polynomial in the fraction of a cell.
type Cubic [4]float64

// FitCubic passes through f at both ends, so that neighbours meet, and at the
// two points between that make the error least.
func FitCubic(f func(float64) float64, start, end float64) Cubic {
	first, quarter := f(start), float64((end-start)/4)
	a, b, c := f(start+quarter)-first, f(end-quarter)-first, f(end)-first
	// These are the slopes of the chords from the start, and their divided differences.
	a, b = float64(4*a), b/0.75
	ab, bc := float64(2*(b-a)), float64(4*(c-b))
	third := (bc - ab) / 0.75
	return Cubic{first, a - float64(ab/4) + float64(third*(3.0/16)), ab - third, third}
}

// At evaluates the polynomial.
func (c *Cubic) At(t float64) float64 {
	return c[0] + float64(t*(c[1]+float64(t*(c[2]+float64(t*c[3])))))
}

// Octaves tabulates a function by the leading bits of x/top, which are as good as
// its logarithm: 64 cells in each of 32 octaves hold a power or a logarithm of x to
// about 1e-9. Outside them the function itself is called.
type Octaves struct {
	cells       [octaves << cellBits]Cubic
	top, perTop float64
	exact       func(float64) float64
}

// NewOctaves tabulates f below top.
func NewOctaves(f func(float64) float64, top float64) *Octaves {
	o := &Octaves{top: top, perTop: 1 / top, exact: f}
	for i := range o.cells {
		o.cells[i] = FitCubic(f, o.cellStart(i), o.cellStart(i+1))
	}
	return o
}

func (o *Octaves) cellStart(i int) float64 {
	return o.top * math.Float64frombits(uint64(firstCell+i)<<fractionBits)
}

// Rises reports whether the function rises over every cell, and else where the first ends that does not.
func (o *Octaves) Rises() (rises bool, until float64) {
	for i := range o.cells {
		if !(o.cells[i].At(1) > o.cells[i].At(0)) {
			return false, o.cellStart(i + 1)
		}
	}
	return true, o.top
}

// At interpolates the function.
func (o *Octaves) At(x float64) float64 {
	bits := math.Float64bits(x * o.perTop)
	i := bits>>fractionBits - firstCell
	if i >= uint64(len(o.cells)) {
		return o.exact(x)
	}
	return o.cells[i].At(float64(int64(bits&(1<<fractionBits-1))) / (1 << fractionBits))
}

// Fill sets out[i] to At(x[i]).
func (o *Octaves) Fill(out, x []float64) {
	out = out[:len(x)]
	for i := 0; i < len(x); {
		if whole := vectorised(len(x)-i, lanes); whole > 0 {
			i += octavesAVX2(out[i:], x[i:i+whole], &o.cells, o.perTop)
		}
		for end := min(i+lanes, len(x)); i < end; i++ {
			out[i] = o.At(x[i])
		}
	}
}
