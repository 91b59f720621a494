package sampler

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A component is a normal distribution, with its share of a mixture.
type component struct {
	share float64
	mean  []float64
	// root is the covariance's Cholesky factor, and inverse that factor's inverse.
	root, inverse *mat.TriDense
	lnVolume      float64
}

// distance is the squared length of a point in the component's own units.
func (c *component) distance(point []float64) (sum float64) {
	raw := c.inverse.RawTriangular()
	for i := range point {
		x := 0.0
		for j, value := range raw.Data[i*raw.Stride:][:i+1] {
			x += value * (point[j] - c.mean[j])
		}
		sum += x * x
	}
	return sum
}

// fitComponent takes weights that sum to the component's share of the cloud.
func fitComponent(c cloud, weights []float64) component {
	d, share := len(c.points[0]), floats.Sum(weights)
	mean := make([]float64, d)
	for i, point := range c.points {
		floats.AddScaled(mean, weights[i]/share, point)
	}
	return newComponent(share, mean, whitener(covariance(c, weights, mean), share*c.effective))
}

func covariance(c cloud, weights, mean []float64) *mat.SymDense {
	centred, share := mat.NewDense(len(mean), len(c.points), nil), floats.Sum(weights)
	for i, point := range c.points {
		scale := math.Sqrt(weights[i] / share)
		for axis, value := range point {
			centred.Set(axis, i, scale*(value-mean[axis]))
		}
	}
	var covariance mat.SymDense
	covariance.SymOuterK(1, centred)
	return &covariance
}

// widened returns the component with a part of its covariance replaced by another's.
func (c component) widened(other *component, part float64) component {
	var own, borrowed mat.SymDense
	own.SymOuterK(1-part, c.root)
	borrowed.SymOuterK(part, other.root)
	own.AddSym(&own, &borrowed)
	return newComponent(c.share, c.mean, whitener(&own, math.MaxFloat32))
}

func newComponent(share float64, mean []float64, inverse *mat.TriDense) component {
	d := len(mean)
	root := mat.NewTriDense(d, mat.Lower, nil)
	_ = root.InverseTri(inverse) // its diagonal is positive; a poor condition only makes a poor proposal
	fitted := component{share: share, mean: mean, root: root, inverse: inverse}
	for i := range d {
		fitted.lnVolume += math.Log(root.At(i, i))
	}
	return fitted
}

// whitener is the inverse of a Cholesky factor. Its rows regress each coordinate
// on those before, without the terms that chance could explain.
func whitener(covariance *mat.SymDense, effective float64) *mat.TriDense {
	d := covariance.SymmetricDim()
	var factor mat.Cholesky
	for ridge := 1e-9; !factor.Factorize(covariance) && ridge < 1e9; ridge *= 10 {
		for i := range d {
			covariance.SetSym(i, i, covariance.At(i, i)*(1+ridge)+1e-9*ridge)
		}
	}
	var root, plain mat.TriDense
	factor.LTo(&root)
	_ = plain.InverseTri(&root)
	inverse := mat.NewTriDense(d, mat.Lower, nil)
	for i := range d {
		variance, row := root.At(i, i)*root.At(i, i), make([]float64, i+1)
		noise := variance / max(effective-float64(i), 1)
		row[i] = 1
		for j := range i {
			term := root.At(i, j)
			kept := term * max(0, 1-noise/(term*term))
			variance += term*term - kept*kept
			for k := range j + 1 {
				row[k] -= kept * plain.At(j, k)
			}
		}
		// A new point strays further from a regression than those that it was fitted to.
		variance *= 1 + float64(i)/max(effective-float64(i), float64(i), 1)
		for k, value := range row {
			inverse.SetTri(i, k, value/math.Sqrt(variance))
		}
	}
	return inverse
}

// memberships divides each point's weight among normal components.
func memberships(c cloud, components []component) [][]float64 {
	weights, parts := make([][]float64, len(components)), make([]float64, len(components))
	for k := range weights {
		weights[k] = make([]float64, len(c.points))
	}
	for i, point := range c.points {
		for k := range components {
			parts[k] = math.Log(components[k].share) - components[k].lnVolume - components[k].distance(point)/2
		}
		total := floats.LogSumExp(parts)
		for k, part := range parts {
			weights[k][i] = c.weights[i] * math.Exp(part-total)
		}
	}
	return weights
}

// fitMixture runs expectation-maximisation from the given memberships, and returns
// the last ones too. A component that is left with too few points is dropped.
func fitMixture(c cloud, weights [][]float64, rounds int) ([]component, [][]float64) {
	const fewest = 4
	for round := 1; ; round++ {
		weights = slices.DeleteFunc(slices.Clone(weights), func(own []float64) bool { return !(floats.Sum(own)*c.effective >= fewest) })
		if len(weights) < 2 {
			return []component{fitComponent(c, c.weights)}, [][]float64{c.weights}
		}
		var components []component
		total := 0.0
		for _, own := range weights {
			components, total = append(components, fitComponent(c, own)), total+floats.Sum(own)
		}
		for k := range components {
			components[k].share /= total
		}
		if round == rounds {
			return components, weights
		}
		weights = memberships(c, components)
	}
}

// split returns memberships with one more component, cut from the one that looks most like two.
func split(c cloud, weights [][]float64) [][]float64 {
	var best struct {
		score, middle float64
		component     int
		positions     []float64
	}
	for k, own := range weights {
		candidates := [][]float64{c.along(longestAxis(c, own))}
		for axis := range c.points[0] {
			candidates = append(candidates, c.coordinate(axis))
		}
		for _, positions := range candidates {
			mean, _, bimodality := shape(positions, own)
			if score := (bimodality - 1.0/3) * math.Sqrt(floats.Sum(own)); best.positions == nil || score > best.score {
				best.score, best.middle, best.component, best.positions = score, mean, k, positions
			}
		}
	}
	below, above := slices.Clone(weights[best.component]), make([]float64, len(c.points))
	for i, position := range best.positions {
		if position > best.middle {
			below[i], above[i] = 0, below[i]
		}
	}
	return append(slices.Delete(slices.Clone(weights), best.component, best.component+1), below, above)
}

// longestAxis is the direction in which the coordinates vary together most.
func longestAxis(c cloud, weights []float64) []float64 {
	root := fitComponent(c, weights).root
	d, _ := root.Dims()
	scaled, scales := mat.DenseCopyOf(root), make([]float64, d)
	for i := range d {
		scales[i] = 1 / floats.Norm(scaled.RawRowView(i), 2)
		floats.Scale(scales[i], scaled.RawRowView(i))
	}
	var svd mat.SVD
	if svd.Factorize(scaled, mat.SVDThinU) {
		var axes mat.Dense
		svd.UTo(&axes)
		floats.Mul(scales, mat.Col(nil, 0, &axes))
	}
	return scales
}
