package sampler

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

const mostComponents = 6

// A proposal is a density that resembles the target: a mixture of Student
// distributions, perhaps after a warp. Each of its moves is reversible for that
// density, so a chain accepts by how far the target departs from it.
type proposal struct {
	warp       warp
	components []component
	freedom    float64
}

// The last component is wide and has heavy tails. Without it, a chain in a part
// of the target that the fit has missed would accept no move.
const guardShare, guardFreedom = 0.1, 4

func newProposal(w warp, c cloud, fitted []component, freedom float64) *proposal {
	guard := fitted[0]
	if len(fitted) > 1 {
		guard = fitComponent(c, c.weights)
	}
	p := &proposal{w, append(slices.Clone(fitted), guard), freedom}
	for k := range fitted {
		p.components[k].share *= 1 - guardShare
	}
	p.components[len(fitted)].share = guardShare
	return p
}

func (p *proposal) freedomOf(k int) float64 {
	if k == len(p.components)-1 {
		return guardFreedom
	}
	return p.freedom
}

// parts fills in each component's density at a warped point, as logarithms.
func (p *proposal) parts(parts, warped []float64) {
	d := float64(len(warped))
	for k := range p.components {
		c, nu := &p.components[k], p.freedomOf(k)
		upper, _ := math.Lgamma((nu + d) / 2)
		lower, _ := math.Lgamma(nu / 2)
		parts[k] = math.Log(c.share) - c.lnVolume + upper - lower - d/2*math.Log(nu*math.Pi) - (nu+d)/2*math.Log1p(c.distance(warped)/nu)
	}
}

func (p *proposal) lnDensity(point []float64) float64 {
	warped, parts := make([]float64, len(point)), make([]float64, len(p.components))
	lnJacobian := p.warp.apply(warped, point)
	p.parts(parts, warped)
	return lnJacobian + floats.LogSumExp(parts)
}

// score is the mean logarithm of the density over a cloud, at the best of a few
// tails, which it keeps.
func (p *proposal) score(c cloud) float64 {
	best, bestFreedom := math.Inf(-1), 0.0
	for _, p.freedom = range []float64{6, 20, 80} {
		sum := 0.0
		for i, point := range c.points {
			sum += c.weights[i] * p.lnDensity(point)
		}
		if sum > best || bestFreedom == 0 {
			best, bestFreedom = sum, p.freedom
		}
	}
	p.freedom = bestFreedom
	return best
}

func warped(c cloud, w warp) cloud {
	return c.mapped(func(to, from []float64) { w.apply(to, from) })
}

// chooseProposal fits proposals of several kinds to one cloud, and returns the one that best foretells another.
func chooseProposal(fitted, heldOut cloud) *proposal {
	const rounds, worthwhile = 10, 0.03
	var best *proposal
	bestScore := math.Inf(-1)
	for _, w := range []warp{{}, fitWarp(fitted)} {
		c, ownBest := warped(fitted, w), math.Inf(-1)
		weights := [][]float64{c.weights}
		for count := 1; count <= mostComponents; count++ {
			var components []component
			components, weights = fitMixture(c, weights, rounds)
			p := newProposal(w, c, components, 0)
			score := p.score(heldOut)
			if best == nil || score > bestScore+worthwhile {
				best, bestScore = p, score
			}
			if !(score > ownBest+worthwhile) {
				break
			}
			ownBest, weights = score, split(c, weights)
		}
	}
	return best
}

// refit returns a proposal of the same kind for another cloud.
func (p *proposal) refit(c cloud) *proposal {
	var w warp
	if p.warp.bends != nil {
		w = fitWarp(c)
	}
	own := warped(c, w)
	components, _ := fitMixture(own, memberships(warped(c, p.warp), p.components[:len(p.components)-1]), 3)
	return newProposal(w, own, components, p.freedom)
}

// patched adds components where the target most exceeds the proposal, since
// that is where chains stick. lnTarget has a value for each point of the cloud.
func (p *proposal) patched(c cloud, lnTarget []float64) *proposal {
	const share, worstShare, patches, borrowed, rounds = 0.25, 0.12, 3, 0.25, 5
	excess := make([]float64, len(c.points))
	for i, point := range c.points {
		excess[i] = lnTarget[i] - p.lnDensity(point)
	}
	limit := quantiles(excess, c.weights, []float64{1 - worstShare})[0]
	var points [][]float64
	var weights []float64
	for i, point := range warped(c, p.warp).points {
		if excess[i] >= limit {
			points, weights = append(points, point), append(weights, c.weights[i])
		}
	}
	worst := newCloud(points, weights, worstShare*c.effective)
	members := [][]float64{worst.weights}
	for range patches - 1 {
		_, members = fitMixture(worst, split(worst, members), rounds)
	}
	// Each patch rests on few independent points, so it borrows some breadth from the whole.
	next, last := &proposal{warp: p.warp, freedom: p.freedom}, len(p.components)-1
	for _, kept := range p.components[:last] {
		kept.share *= 1 - share/(1-guardShare)
		next.components = append(next.components, kept)
	}
	total := floats.Sum(slices.Concat(members...))
	for _, member := range members {
		patch := fitComponent(worst, member).widened(&p.components[last], borrowed)
		patch.share *= share / total
		next.components = append(next.components, patch)
	}
	next.components = append(next.components, p.components[last])
	return next
}

func pick(rng *rand.Rand, shares []float64) int {
	left := rng.Float64() * floats.Sum(shares)
	for k, share := range shares {
		if left -= share; left < 0 {
			return k
		}
	}
	return floats.MaxIdx(shares)
}

func normals(rng *rand.Rand, n int, scale float64) *mat.VecDense {
	v := mat.NewVecDense(n, nil)
	for i := range n {
		v.SetVec(i, scale*rng.NormFloat64())
	}
	return v
}

// width draws the factor by which a Student distribution stretches its normal,
// given a point at a squared distance in some dimensions.
func (p *proposal) width(rng *rand.Rand, k, dimensions int, distance float64) float64 {
	nu := p.freedomOf(k)
	return 1 / math.Sqrt(distuv.Gamma{Alpha: (nu + float64(dimensions)) / 2, Beta: (nu + distance) / 2, Src: rng}.Rand())
}

// draw returns a point that owes nothing to any other, which is how chains change modes.
func (p *proposal) draw(rng *rand.Rand) []float64 {
	shares := make([]float64, len(p.components))
	for k, c := range p.components {
		shares[k] = c.share
	}
	return p.drawFrom(rng, pick(rng, shares))
}

func (p *proposal) drawFrom(rng *rand.Rand, k int) []float64 {
	c := &p.components[k]
	var offset mat.VecDense
	offset.MulVec(c.root, normals(rng, len(c.mean), p.width(rng, k, 0, 0)))
	point := offset.RawVector().Data
	floats.Add(point, c.mean)
	p.warp.undo(point)
	return point
}

// normalAt draws one of the normals that could have given a point, and returns the point warped.
func (p *proposal) normalAt(rng *rand.Rand, point []float64) (warped []float64, c *component, width float64) {
	warped, shares := make([]float64, len(point)), make([]float64, len(p.components))
	p.warp.apply(warped, point)
	p.parts(shares, warped)
	largest := floats.Max(shares)
	for k := range shares {
		shares[k] = math.Exp(shares[k] - largest)
	}
	k := pick(rng, shares)
	c = &p.components[k]
	return warped, c, p.width(rng, k, len(point), c.distance(warped))
}

// nudge is a preconditioned Crank-Nicolson step, of a length up to 1.
func (p *proposal) nudge(rng *rand.Rand, point []float64, length float64) []float64 {
	next, c, width := p.normalAt(rng, point)
	var offset mat.VecDense
	offset.MulVec(c.root, normals(rng, len(point), length*width))
	kept := math.Sqrt(1 - length*length)
	for i, mean := range c.mean {
		next[i] = mean + kept*(next[i]-mean) + offset.AtVec(i)
	}
	p.warp.undo(next)
	return next
}

// redraw draws some coordinates anew, given the others. An awkward coordinate
// then holds back only the steps that it takes part in.
func (p *proposal) redraw(rng *rand.Rand, point []float64, axes []int) []float64 {
	next, c, width := p.normalAt(rng, point)
	d := len(point)
	columns := mat.NewDense(d, len(axes), nil)
	for j, axis := range axes {
		for i := axis; i < d; i++ {
			columns.Set(i, j, c.inverse.At(i, axis))
		}
	}
	// In the component's own units, the point's part in the span of those axes becomes noise.
	var residual, change mat.VecDense
	residual.MulVec(c.inverse, mat.NewVecDense(d, floats.SubTo(make([]float64, d), next, c.mean)))
	residual.SubVec(normals(rng, d, width), &residual)
	if change.SolveVec(columns, &residual) == nil {
		for j, axis := range axes {
			next[axis] += change.AtVec(j)
		}
	}
	p.warp.undo(next)
	return next
}

// hop moves a point to the matching place in another component. Whatever the fit gets
// wrong in all components alike then cancels, which it does not in a fresh draw.
func (p *proposal) hop(rng *rand.Rand, point []float64) []float64 {
	fitted := p.components[:len(p.components)-1]
	next, from, _ := p.normalAt(rng, point)
	if from == &p.components[len(fitted)] { // its tails match no other's
		return p.drawFrom(rng, len(fitted))
	}
	shares := make([]float64, len(fitted))
	for k, c := range fitted {
		shares[k] = c.share
	}
	k := pick(rng, shares)
	to := &fitted[k]
	if to == from {
		return p.drawFrom(rng, k)
	}
	var offset mat.VecDense
	floats.Sub(next, from.mean)
	offset.MulVec(from.inverse, mat.NewVecDense(len(next), next))
	offset.MulVec(to.root, &offset)
	floats.AddTo(next, to.mean, offset.RawVector().Data)
	p.warp.undo(next)
	return next
}
