package simulate

import "math"

const (
	lookupCells = 4096
	// lookupEdge is how many cells at either end are too curved for straight lines.
	lookupEdge = 32
)

// A lookup is a quick form of a function on [0, 1] that is smooth except at the
// ends, as quantiles are.
type lookup struct {
	exact  func(float64) float64
	values [lookupCells + 1]float64
}

func newLookup(exact func(float64) float64) *lookup {
	l := &lookup{exact: exact}
	for i := lookupEdge; i <= lookupCells-lookupEdge; i++ {
		l.values[i] = exact(float64(i) / lookupCells)
	}
	return l
}

func (l *lookup) at(x float64) float64 {
	place := x * lookupCells
	if i := int(place); i >= lookupEdge && i < lookupCells-lookupEdge {
		return l.values[i] + (place-float64(i))*(l.values[i+1]-l.values[i])
	}
	return l.exact(x)
}

const (
	// A logLookup has 64 cells in each of 64 factors of two, which the leading bits of a float number.
	fractionBits = 52 - 6
	smallestLog  = 0x1p-64
)

// A logLookup is a quick form of a function on [0, 1] that is smooth in the logarithm of its argument.
type logLookup [lookupCells + 2]float64

func newLogLookup(exact func(float64) float64) *logLookup {
	var l logLookup
	for i := range l {
		l[i] = exact(min(math.Float64frombits(math.Float64bits(smallestLog)+uint64(i)<<fractionBits), 1))
	}
	return &l
}

func (l *logLookup) at(x float64) float64 {
	if x < smallestLog {
		return l[0]
	}
	place := int64(math.Float64bits(x) - math.Float64bits(smallestLog))
	i, fraction := place>>fractionBits, float64(place&(1<<fractionBits-1))/(1<<fractionBits)
	return l[i] + fraction*(l[i+1]-l[i])
}
