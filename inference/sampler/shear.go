package sampler

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A ruler's knots are evenly spaced, from two deviations below a coordinate's mean to two above.
const rulerKnots = 5

type ruler struct{ first, perKnot float64 }

func newRuler(c cloud, axis int) ruler {
	mean, deviation, _ := shape(c.coordinate(axis), c.weights)
	return ruler{mean - 2*deviation, (rulerKnots - 1) / (4*deviation + 1e-300)}
}

// locate returns the knot below a value, and the fraction of the way to the next.
func (r ruler) locate(x float64) (knot int, fraction float64) {
	position := min(max((x-r.first)*r.perKnot, 0), rulerKnots-1)
	knot = min(int(position), rulerKnots-2)
	return knot, position - float64(knot)
}

// A shear straightens a ridge that curves, or narrows, along one coordinate. It shifts
// and scales the target's departure from a plane, by amounts that depend on the source.
type shear struct {
	target, source int
	ruler          ruler
	// The plane's slope along the target is zero.
	slopes         []float64
	height         float64
	shift, lnScale [rulerKnots]float64
}

func (s *shear) at(point []float64) (plane, shift, lnScale float64) {
	k, t := s.ruler.locate(point[s.source])
	return s.height + floats.Dot(s.slopes, point), s.shift[k] + t*(s.shift[k+1]-s.shift[k]), s.lnScale[k] + t*(s.lnScale[k+1]-s.lnScale[k])
}

func (s *shear) apply(point []float64) (lnJacobian float64) {
	plane, shift, lnScale := s.at(point)
	point[s.target] = plane + (point[s.target]-plane-shift)*math.Exp(-lnScale)
	return -lnScale
}

func (s *shear) undo(point []float64) {
	plane, shift, lnScale := s.at(point)
	point[s.target] = plane + shift + (point[s.target]-plane)*math.Exp(lnScale)
}

// fitShears adds the most promising shear while it gains more than chance would. It moves the cloud's points.
func fitShears(c cloud) (shears []shear) {
	const mostPerAxis, leastGain = 2, 5
	d := len(c.points[0])
	for d > 1 && len(shears) < mostPerAxis*d {
		target, source, gain := promisingShear(c)
		if !(gain*c.effective > leastGain) {
			break
		}
		s, ok := fitShear(c, target, source)
		if !ok {
			break
		}
		for _, point := range c.points {
			s.apply(point)
		}
		shears = append(shears, s)
	}
	return shears
}

// promisingShear finds the coordinate whose residual, given all others, most depends
// on one of them in its mean or its size. The gain is about that in the mean ln density.
func promisingShear(c cloud) (target, source int, gain float64) {
	const mostSquare = 9 // so that a few stray points do not decide
	d := len(c.points[0])
	centred, mean := mat.NewDense(len(c.points), d, nil), make([]float64, d)
	for i, point := range c.points {
		floats.AddScaled(mean, c.weights[i], point)
	}
	for i, point := range c.points {
		floats.SubTo(centred.RawRowView(i), point, mean)
	}
	var precision mat.SymDense
	precision.SymOuterK(1, whitener(covariance(c, c.weights, mean), math.MaxFloat32).T())
	var residuals mat.Dense
	residuals.Mul(centred, &precision)

	rulers := make([]ruler, d)
	for axis := range rulers {
		rulers[axis] = newRuler(c, axis)
	}
	// Each row has, for one knot of one source, the sums of every residual, of its square, and of the weight.
	sums, own := mat.NewDense(d*rulerKnots, 2*d+1, nil), make([]float64, 2*d+1)
	overall := make([]float64, len(own))
	for i, point := range c.points {
		for axis, x := range residuals.RawRowView(i) {
			x /= math.Sqrt(precision.At(axis, axis))
			own[axis], own[d+axis], own[2*d] = x, min(x*x, mostSquare), 1
		}
		floats.AddScaled(overall, c.weights[i], own)
		for axis, x := range point {
			k, t := rulers[axis].locate(x)
			floats.AddScaled(sums.RawRowView(axis*rulerKnots+k), c.weights[i]*(1-t), own)
			floats.AddScaled(sums.RawRowView(axis*rulerKnots+k+1), c.weights[i]*t, own)
		}
	}
	for j := range d {
		for i := range d {
			total := 0.0
			for k := range rulerKnots {
				if row := sums.RawRowView(j*rulerKnots + k); row[2*d] > 0 {
					weight, square := row[2*d], row[d+i]/overall[d+i]/row[2*d]
					total += (row[i]*row[i]/weight + weight*(square-1-math.Log(square))) / 2
				}
			}
			if i != j && total > gain {
				target, source, gain = i, j, total
			}
		}
	}
	return target, source, gain
}

// fitShear takes turns at a weighted regression for the plane and the shift, and at the scale of what that leaves.
func fitShear(c cloud, target, source int) (s shear, ok bool) {
	const rounds, priorPoints, mostSquare = 3, 10, 16
	d, n := len(c.points[0]), len(c.points)
	s = shear{target: target, source: source, ruler: newRuler(c, source), slopes: make([]float64, d)}
	// The columns are the coordinates, with 1 for the target, and then the knots but the outermost.
	design, values := mat.NewDense(d+rulerKnots-2, n, nil), mat.NewVecDense(n, nil)
	squares := make([]float64, n)
	for range rounds {
		design.Zero()
		for i, point := range c.points {
			_, _, lnScale := s.at(point)
			root := math.Sqrt(c.weights[i]) * math.Exp(-lnScale)
			for axis, x := range point {
				design.Set(axis, i, root*x)
			}
			design.Set(target, i, root)
			values.SetVec(i, root*point[target])
			k, t := s.ruler.locate(point[source])
			for knot, share := range [2]float64{1 - t, t} {
				if knot += k; knot > 0 && knot < rulerKnots-1 {
					design.Set(d+knot-1, i, root*share)
				}
			}
		}
		var normal mat.SymDense
		var right, solution mat.VecDense
		var factor mat.Cholesky
		normal.SymOuterK(1, design)
		right.MulVec(design, values)
		if !factor.Factorize(&normal) || factor.SolveVecTo(&solution, &right) != nil {
			return s, false
		}
		terms := solution.RawVector().Data
		copy(s.shift[1:], terms[d:])
		copy(s.slopes, terms)
		s.height, s.slopes[target] = terms[target], 0

		for i, point := range c.points {
			plane, shift, lnScale := s.at(point)
			squares[i] = math.Pow((point[target]-plane-shift)*math.Exp(-lnScale), 2)
		}
		variance := floats.Dot(squares, c.weights)
		var sums, weights [rulerKnots]float64
		for i, point := range c.points {
			k, t := s.ruler.locate(point[source])
			for knot, share := range [2]float64{1 - t, t} {
				sums[k+knot] += c.weights[i] * share * min(squares[i]/variance, mostSquare)
				weights[k+knot] += c.weights[i] * share
			}
		}
		for k := range s.lnScale {
			s.lnScale[k] += math.Log((sums[k]+priorPoints/c.effective)/(weights[k]+priorPoints/c.effective)) / 2
		}
	}
	return s, !floats.HasNaN(s.lnScale[:])
}
