package operators

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/vector"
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

	lattice              vector.Lattice
	sigmasBelow, spacing float64 // from its bottom to z, and between its nodes, in sigmas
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
	steps               []float64 // nil unless they are wanted
	written             int
	beyondZ, beyondM    int

	// Most lattices have the same spacing in sigmas, so its exponential is kept.
	spacing, decay float64
}

func newSampler(survey *catalog.Survey, sampling Sampling, z, absolute, weight, steps []float64) sampler {
	s := sampler{survey: survey, z: z, absolute: absolute, weight: weight, steps: steps, decay: 1}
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
		bottom, top, g.lattice.Step = g.z-reach, g.z+reach, 0
	} else {
		if g.sigmasBelow = latticeSigmas; bottom < 0 {
			bottom, g.sigmasBelow = 0, g.z/g.sigma
		}
		n := float64(s.perGalaxy)
		g.lattice.Bottom, g.lattice.Step, g.spacing = bottom, (top-bottom)/n, (g.sigmasBelow+latticeSigmas)/n
	}
	switch g.excluded = bottom-g.lattice.Step > g.high || top+g.lattice.Step < g.low || g.low >= g.high; {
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
			group[i].lattice.Start = uniform(&group[i].random)
		}
		for i := range group {
			g := &group[i]
			if g.spacing != s.spacing {
				s.spacing, s.decay = g.spacing, vector.Exp(-g.spacing*g.spacing)
			}
			g.lattice.Ratio, g.lattice.Decay = vector.Exp(-g.spacing*(float64((g.lattice.Start+0.5)*g.spacing)-g.sigmasBelow)), s.decay
		}
	}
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
		// Rounding can put a sample at a cut just beyond it, and this brings it back.
		s.survey.AbsoluteMagnitudes(s.absolute[s.written:], g.magnitude, s.z[s.written:][:kept])
		if s.steps != nil {
			s.measureSteps(g, kept)
		}
		batch.Emit(g.row, kept)
		s.written += kept
	}
}

func (s *sampler) measureSteps(g *galaxy, kept int) {
	half := g.lattice.Step / 2
	if g.exact || s.random {
		half = 0
	}
	for k, z := range s.z[s.written:][:kept] {
		s.steps[s.written+k] = magnitudeStep(s.survey, z, min(half, z-g.low, g.high-z))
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
			s.reject(g.lattice.Node(k))
		}
		return 0
	}
	g.lattice.Fill(z, weight)
	step := g.lattice.Step
	half := float64(step / 2)
	// The nodes rise, so those whose steps lie wholly inside the cuts are all together.
	first, end := 0, len(z)
	for first < end && (z[first]-half < g.low || z[first] <= 0) {
		first++
	}
	for first < end && z[end-1]+half > g.high {
		end--
	}
	// A step is cut to what lies inside, and its sample moves to the middle of that.
	cut := func(k int) {
		if from, to := max(z[k]-half, g.low), min(z[k]+half, g.high); from >= to {
			s.reject(z[k])
		} else {
			z[kept], weight[kept] = (from+to)/2, weight[k]*((to-from)/step)
			kept++
		}
	}
	for k := range first {
		cut(k)
	}
	if kept < first {
		copy(z[kept:], z[first:end])
		copy(weight[kept:], weight[first:end])
	}
	kept += end - first
	for k := end; k < len(z); k++ {
		cut(k)
	}
	return kept
}
