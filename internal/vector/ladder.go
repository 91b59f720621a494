package vector

import (
	"math"
	"slices"
)

// Margin is the number of nodes that a level of a [Ladder] has below x = 0.
const Margin = 3

// Padded rounds a number of columns up to a width that the kernels take.
func Padded(columns int) int { return (columns + lanes - 1) &^ (lanes - 1) }

// Rows are functions of y, tabulated at even steps from Origin on, by step and then by function.
type Rows struct {
	Values          []float64
	Origin, PerStep float64
}

// A Ladder holds grids in x, whose steps are 2^-Coarsest and its halves. Each has a
// row of sums at each of its nodes, from -Margin on, and is as long as it needs to be.
type Ladder struct {
	Levels [][]float64
	// Width is the length of a row, as [Padded] gives it.
	Width, Coarsest int
	// Nodes is how far a level reaches, in its own steps.
	Nodes int
}

// Lengthen gives a level at least so many rows.
func (l *Ladder) Lengthen(index, rows int) {
	if nodes, length := l.Levels[index], rows*l.Width; length > len(nodes) {
		l.Levels[index] = slices.Grow(nodes, length-len(nodes))[:length]
		clear(l.Levels[index][len(nodes):])
	}
}

// chunkPoints keeps the work between the two passes of the assembly in the first cache.
const chunkPoints = 64

// located are points on their way to a ladder.
//
//nolint:unused // only the assembly reads its fields
type located struct {
	shares    [4][chunkPoints]float64
	pastRow   [chunkPoints]float64
	level     [chunkPoints]int64
	node, row [chunkPoints]int32 // in bytes
}

// ladderOperands are what placing a point takes.
type ladderOperands struct {
	perNodes, least, scale, rowBytes, origin, perStep, lastRow float64
	firstExponent                                              int
}

// Spread adds points to the finest level that reaches each. A point's row is that
// of the table at y, along a straight line, times scale and its weight. It is shared
// among four nodes by Lagrange's cubic. Spread does nothing, and returns false, if some
// x is negative, NaN or beyond the coarsest level.
func (l *Ladder) Spread(table *Rows, scale float64, x, y, weights []float64) bool {
	y, weights = y[:len(x)], weights[:len(x)]
	low, high, anyNaN := Range(x)
	perNodes, lastRow := 1/float64(l.Nodes), len(table.Values)/l.Width-2
	if anyNaN || low < 0 || math.Ldexp(high*perNodes, l.Coarsest) >= 1 {
		return false
	} else if len(x) == 0 {
		return true
	}
	if lastRow < 0 || l.Width%lanes != 0 {
		panic("vector: a table does not fit its ladder")
	}
	c := ladderOperands{
		perNodes, math.Ldexp(1, -l.Coarsest-len(l.Levels)), scale, float64(8 * l.Width),
		table.Origin, table.PerStep, float64(lastRow), 1023 + l.Coarsest,
	}
	// The assembly checks no bounds, so each level that a point may go to is given room for the farthest.
	first, _ := l.place(&c, high)
	last, _ := l.place(&c, low)
	for index := first; index <= last; index++ {
		l.Lengthen(index, int(min(math.Ldexp(high, l.Coarsest+index), float64(l.Nodes)))+Margin+3)
	}
	whole := vectorised(len(x), lanes)
	var points located
	for from := 0; from < whole; from += chunkPoints {
		to := min(from+chunkPoints, whole)
		locateAVX2(&points, &c, x[from:to], y[from:], weights[from:])
		scatterAVX2(&points, to-from, l.Levels, table.Values, 8*l.Width)
	}
	l.spreadGo(&c, table.Values, x[whole:], y[whole:], weights[whole:])
	return true
}

// place returns the index of the level for x, and its position there in steps.
func (l *Ladder) place(c *ladderOperands, x float64) (index int, position float64) {
	share := x * c.perNodes
	if !(share > c.least) {
		share = c.least
	}
	exponent := 2045 - math.Float64bits(share)>>52
	return int(exponent) - 1023 - l.Coarsest, x * math.Float64frombits(exponent<<52)
}

func (l *Ladder) spreadGo(c *ladderOperands, table, x, y, weights []float64) {
	n := l.Width
	for i, x := range x {
		index, position := l.place(c, x)
		cell := int(position)
		t, weight := position-float64(cell), c.scale*weights[i]
		inner, outer := t*(t-1)*(weight*(1.0/6)), (t+1)*(t-2)*(weight*0.5)
		w0, w1, w2, w3 := inner*(2-t), outer*(t-1), -outer*t, inner*(t+1)
		position = (y[i] - c.origin) * c.perStep
		row := min(max(int(position), 0), int(c.lastRow))
		past, before, after := position-float64(row), table[row*n:][:n], table[(row+1)*n:][:n]
		nodes := l.Levels[index][(cell+Margin-1)*n:]
		a, b, c, d := nodes[:n], nodes[n:][:n], nodes[2*n:][:n], nodes[3*n:][:n]
		for k, value := range before {
			value += past * (after[k] - value)
			a[k] += w0 * value
			b[k] += w1 * value
			c[k] += w2 * value
			d[k] += w3 * value
		}
	}
}

// Coarsen spreads the nodes of a level, as points of their own, to the next coarser one.
func (l *Ladder) Coarsen(index int) {
	n, rows := l.Width, len(l.Levels[index])/l.Width
	if rows == 0 {
		return
	}
	// An even row lies midway between two coarse nodes, and the next one on the second of them.
	pairs := (rows + 1) / 2
	l.Lengthen(index, 2*pairs)
	l.Lengthen(index-1, pairs+3)
	fine, coarse := l.Levels[index], l.Levels[index-1]
	if useAVX2 {
		coarsenAVX2(coarse, fine, 8*n)
		return
	}
	for pair := range pairs {
		between, on, nodes := fine[2*pair*n:][:n], fine[(2*pair+1)*n:][:n], coarse[pair*n:]
		a, b, c, d := nodes[:n], nodes[n:][:n], nodes[2*n:][:n], nodes[3*n:][:n]
		for k, value := range between {
			far, near := float64(value*(1.0/16)), float64(value*(9.0/16))
			a[k], b[k], c[k], d[k] = a[k]-far, b[k]+near, c[k]+(near+on[k]), d[k]-far
		}
	}
}
