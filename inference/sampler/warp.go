package sampler

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// bends make each coordinate of a cloud nearly normal, by straight lines
// between quantiles. That is what lets a proposal stop short of a hard edge.
type bends []bend

// A bend maps one coordinate. It has no knots if that is normal already.
type bend struct{ from, to []float64 }

func fitBends(c cloud) bends {
	// The outermost knots have a few independent points beyond them.
	reach := -distuv.UnitNormal.Quantile(min(3/c.effective, 0.1))
	to := floats.Span(make([]float64, 2+int(reach*math.Pow(c.effective, 0.25)*0.7)), -reach, reach)
	shares := make([]float64, len(to))
	for i, x := range to {
		shares[i] = distuv.UnitNormal.CDF(x)
	}
	w := make(bends, len(c.points[0]))
	for axis := range w {
		values := c.coordinate(axis)
		mean, deviation, _ := shape(values, c.weights)
		from, worst := quantiles(values, c.weights, shares), 0.0
		for i, share := range shares {
			noise := math.Sqrt(share*(1-share)/c.effective) / distuv.UnitNormal.Prob(to[i])
			worst = max(worst, math.Abs((from[i]-mean)/deviation-to[i])/noise)
			if i > 0 {
				from[i] = max(from[i], from[i-1]+1e-3*deviation)
			}
		}
		if worst > 2 {
			w[axis] = bend{from, to}
		}
	}
	return w
}

// follow returns the point on the lines through the knots, and the slope there.
func follow(from, to []float64, x float64) (y, slope float64) {
	if from == nil {
		return x, 1
	}
	i := min(max(sort.SearchFloat64s(from, x), 1), len(from)-1)
	slope = (to[i] - to[i-1]) / (from[i] - from[i-1])
	return to[i] + slope*(x-from[i]), slope
}

func (b bends) apply(point []float64) (lnJacobian float64) {
	jacobian := 1.0
	for axis, own := range b {
		var slope float64
		point[axis], slope = follow(own.from, own.to, point[axis])
		if jacobian *= slope; axis%8 == 7 || axis == len(b)-1 { // few enough not to overflow
			lnJacobian, jacobian = lnJacobian+math.Log(jacobian), 1
		}
	}
	return lnJacobian
}

func (b bends) undo(point []float64) {
	for axis, own := range b {
		point[axis], _ = follow(own.to, own.from, point[axis])
	}
}

// A warp brings a cloud nearer to a normal. Its zero value changes nothing.
type warp struct {
	bends  bends
	shears []shear
}

func fitWarp(c cloud) warp {
	w := warp{bends: fitBends(c)}
	w.shears = fitShears(warped(c, w))
	return w
}

// apply returns the logarithm of the Jacobian.
func (w warp) apply(to, from []float64) (lnJacobian float64) {
	copy(to, from)
	lnJacobian = w.bends.apply(to)
	for i := range w.shears {
		lnJacobian += w.shears[i].apply(to)
	}
	return lnJacobian
}

func (w warp) undo(point []float64) {
	for i := len(w.shears) - 1; i >= 0; i-- {
		w.shears[i].undo(point)
	}
	w.bends.undo(point)
}
