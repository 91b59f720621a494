package operators

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Products in this file are converted to float64 before they are added to. That
// forbids fused operations, which round differently and which not all processors have.

const (
	latticeSigmas = 5
	// No random draw lies further out, since no uniform number is below 2^-53.
	randomSigmas = 12
)

// A galaxy is an input row, and what is worked out on the way to its samples.
type galaxy struct {
	ra, dec, z, sigma, magnitude float64

	row       int
	low, high float64 // the redshifts between which it passes both cuts
	exact     bool    // it has one sample
	excluded  bool    // its samples need only be counted
	random    rand.PCG

	// A lattice starts a fraction of a step above bottom, which is sigmasBelow z.
	bottom, step, start  float64
	sigmasBelow, spacing float64 // in sigmas
	ratio                float64 // of the second density to the first
}

// seed uses the galaxy's values and not its row, so that a catalogue gives the
// same samples however it is ordered or split.
func (g *galaxy) seed(seed uint64) {
	next := func(state, value uint64) uint64 { return rand.NewPCG(state, value).Uint64() }
	state := next(seed, 0)
	state = next(state, math.Float64bits(g.ra))
	state = next(state, math.Float64bits(g.dec))
	state = next(state, math.Float64bits(g.z))
	state = next(state, math.Float64bits(g.sigma))
	g.random.Seed(state, math.Float64bits(g.magnitude))
}

func uniform(generator *rand.PCG) float64 {
	return float64((float64(int64(generator.Uint64()>>12)) + 0.5) / (1 << 52))
}

// A sampler writes the samples that pass the cuts one after another, and counts the rest.
type sampler struct {
	survey              *catalog.Survey
	perGalaxy           int
	random              bool
	seed                uint64
	minZ, maxZ          float64
	brightest, faintest float64

	z, absolute, weight []float64
	written             int
	beyondZ, beyondM    int

	// Most lattices have the same spacing in sigmas, so its exponential is kept.
	spacing, decay float64
}

func newSampler(survey *catalog.Survey, sampling Sampling, z, absolute, weight []float64) sampler {
	s := sampler{survey: survey, z: z, absolute: absolute, weight: weight, decay: 1}
	s.perGalaxy, s.random, s.seed = sampling.PerGalaxy, sampling.Draws == Random, sampling.Seed
	s.minZ, s.maxZ = survey.Redshifts()
	s.brightest, s.faintest = survey.Band().Schechter.MBright, survey.Band().Schechter.MFaint
	return s
}

// sampleAll takes a few galaxies at a time through each step. A step is a long
// chain of dependent operations, and the processor overlaps those of short loops.
func (s *sampler) sampleAll(batch *pipeline.Batch, ra, dec, z, sigma, magnitude []float64) error {
	var group [32]galaxy
	for row := 0; row < len(ra); {
		n := 0
		for ; n < len(group) && row < len(ra); row++ {
			g := &group[n]
			g.row, g.ra, g.dec, g.z, g.sigma, g.magnitude = row, ra[row], dec[row], z[row], sigma[row], magnitude[row]
			if !finite(g.z+g.sigma+g.magnitude) || g.sigma < 0 {
				return fmt.Errorf("the galaxy at ra %g, dec %g has z %g, sigma_z %g and magnitude %g; drop such rows first",
					g.ra, g.dec, g.z, g.sigma, g.magnitude)
			}
			if s.measure(g) {
				n++
			}
		}
		s.sampleGroup(batch, group[:n])
	}
	return nil
}

// measure sets the galaxy's cuts and extent. If all its samples would fail for
// one reason, it counts them and returns false.
func (s *sampler) measure(g *galaxy) bool {
	g.low, g.high = s.survey.RedshiftAt(g.magnitude-s.faintest), s.survey.RedshiftAt(g.magnitude-s.brightest)
	reach := float64(latticeSigmas * g.sigma)
	bottom, top := g.z-reach, g.z+reach
	if g.exact = top <= 0 || top <= bottom; g.exact {
		return s.admit(g, g.z)
	}
	if s.random {
		reach = float64(randomSigmas * g.sigma)
		bottom, top, g.step = g.z-reach, g.z+reach, 0
	} else {
		if g.sigmasBelow = latticeSigmas; bottom < 0 {
			bottom, g.sigmasBelow = 0, g.z/g.sigma
		}
		n := float64(s.perGalaxy)
		g.bottom, g.step, g.spacing = bottom, (top-bottom)/n, (g.sigmasBelow+latticeSigmas)/n
	}
	switch g.excluded = bottom-g.step > g.high || top+g.step < g.low || g.low >= g.high; {
	case !g.excluded:
		return true
	case bottom > s.maxZ || top < s.minZ:
		s.beyondZ += s.perGalaxy
	case bottom >= s.minZ && top < s.maxZ:
		s.beyondM += s.perGalaxy
	default:
		return true
	}
	return false
}

// admit reports whether a sample with no extent passes the cuts, and counts it if not.
func (s *sampler) admit(g *galaxy, z float64) bool {
	if z >= g.low && z <= g.high && z > 0 && g.low < g.high {
		return true
	}
	s.reject(z)
	return false
}

func (s *sampler) reject(z float64) {
	if z < s.minZ || z > s.maxZ {
		s.beyondZ++
	} else {
		s.beyondM++
	}
}

func (s *sampler) sampleGroup(batch *pipeline.Batch, group []galaxy) {
	for i := range group {
		group[i].seed(s.seed)
	}
	if !s.random {
		for i := range group {
			group[i].start = uniform(&group[i].random)
		}
		for i := range group {
			g := &group[i]
			g.ratio = exp(-g.spacing * (float64((g.start+0.5)*g.spacing) - g.sigmasBelow))
		}
	}
	first := s.written
	for i := range group {
		g, kept := &group[i], 1
		switch z, weight := s.z[s.written:][:s.perGalaxy], s.weight[s.written:][:s.perGalaxy]; {
		case g.exact:
			z[0], weight[0] = g.z, 1
		case s.random:
			kept = s.drawRandom(g, z, weight)
		default:
			kept = s.drawLattice(g, z, weight)
		}
		apparent := s.absolute[s.written:][:kept]
		for k := range apparent {
			apparent[k] = g.magnitude
		}
		batch.Emit(g.row, kept)
		s.written += kept
	}
	s.makeAbsolute(s.absolute[first:s.written], s.z[first:s.written])
}

func (s *sampler) makeAbsolute(magnitudes, z []float64) {
	for k, z := range z {
		// Rounding can put a sample at a cut just beyond it.
		absolute := magnitudes[k] - s.survey.Modulus(z)
		if absolute < s.brightest {
			absolute = s.brightest
		} else if absolute > s.faintest {
			absolute = s.faintest
		}
		magnitudes[k] = absolute
	}
}

func (s *sampler) drawRandom(g *galaxy, z, weight []float64) (kept int) {
	aboveZero, share := math.Erfc(-g.z/g.sigma/math.Sqrt2)/2, 1/float64(len(z))
	for range z {
		if at := g.z - float64(g.sigma*mathext.NormalQuantile(aboveZero*uniform(&g.random))); s.admit(g, at) {
			z[kept], weight[kept] = at, share
			kept++
		}
	}
	return kept
}

func (s *sampler) drawLattice(g *galaxy, z, weight []float64) (kept int) {
	if g.excluded {
		for k := range z {
			s.reject(g.node(k))
		}
		return 0
	}
	scale, half := 1/s.densities(g, weight), float64(g.step/2)
	if first := g.node(0); first > 0 && first-half >= g.low && g.node(len(z)-1)+half <= g.high {
		for k := range z {
			z[k], weight[k] = g.node(k), weight[k]*scale
		}
		return len(z)
	}
	for k, density := range weight {
		at, share := g.node(k), density*scale
		if from, to := at-half, at+half; from < g.low || to > g.high || at <= 0 {
			// The step is cut to what lies inside, and the sample moves to the middle of that.
			if from, to = max(from, g.low), min(to, g.high); from >= to {
				s.reject(at)
				continue
			}
			at, share = (from+to)/2, share*((to-from)/g.step)
		}
		z[kept], weight[kept] = at, share
		kept++
	}
	return kept
}

func (g *galaxy) node(k int) float64 { return g.bottom + float64((float64(k)+g.start)*g.step) }

// densities fills in the normal density at each node, as a multiple of the first.
func (s *sampler) densities(g *galaxy, densities []float64) (total float64) {
	if g.spacing != s.spacing {
		s.spacing, s.decay = g.spacing, exp(-g.spacing*g.spacing)
	}
	// On an even lattice, each ratio of neighbouring densities is the one before times a constant.
	density, ratio, decay := 1.0, g.ratio, s.decay
	for k := range densities {
		densities[k] = density
		total, density, ratio = total+density, float64(density*ratio), ratio*decay
	}
	return total
}

// exp is good to 2e-14 for |x| up to 100. Unlike [math.Exp], it rounds alike on every processor.
func exp(x float64) float64 {
	const shifter = 3 << 51 // a sum with it keeps no fraction
	n := float64(x*math.Log2E) + shifter - shifter
	r := float64(x) - float64(n*math.Ln2)
	r2 := float64(r * r)
	r4 := float64(r2 * r2)
	cubic := func(a, b, c, d float64) float64 { return a + float64(r*b) + float64(r2*(c+float64(r*d))) }
	low, middle := cubic(1, 1, 1.0/2, 1.0/6), cubic(1.0/24, 1.0/120, 1.0/720, 1.0/5040)
	high := cubic(1.0/40320, 1.0/362880, 1.0/3628800, 1.0/39916800)
	power := low + float64(r4*(middle+float64(r4*high)))
	return math.Float64frombits(math.Float64bits(power) + uint64(int64(n))<<52)
}
