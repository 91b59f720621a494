package likelihood_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A source is a galaxy with an exact redshift, so that a test can weigh it by hand.
type source struct{ ra, dec, z, k, g, mass float64 }

const (
	kLimit, bluest      = 16, 3.2
	shallowest, deepest = 0.02, 0.12
)

// gLimit varies from pixel to pixel.
func gLimit(cell healpix.Cell) float64 {
	return 19.3 + 0.3*math.Sin(float64(cell.Ancestor(5).Nested()))
}

// A model is the truth that a trial states, written out without the product's models.
type model struct {
	omegaM float64
	weight func(z, absolute, mass float64) float64
	hosts  catalog.HostModel
}

// A sky is a catalogue in two bands, and a population on a lattice in magnitude and colour that thins out with redshift.
type sky struct {
	sources []source
	pool    catalog.Pool
}

func (sky) Limits() (float64, float64) { return -27, -19 }
func (sky) Evolves() bool              { return true }

func (s sky) At(z float64) catalog.Pool {
	p := s.pool
	p.Density = floats.ScaleTo(make([]float64, len(p.Density)), math.Exp(-2*z), p.Density)
	return p
}

func newSky() (s sky) {
	rng := rand.New(rand.NewPCG(9, 9))
	massOf := func(absolute, colour float64) float64 { return math.Pow(10, 10-0.4*(absolute+23)+0.3*(colour-3.5)) }
	for range 400 {
		z, absolute, colour := 0.15*math.Sqrt(rng.Float64()), -25+6.3*rng.Float64(), 2.6+1.6*rng.Float64()
		k := absolute + 5*math.Log10(3000*z) + 25
		s.sources = append(s.sources, source{57.3 + 3*rng.NormFloat64(), 28.6 + 3*rng.NormFloat64(), z, k, k + colour, massOf(absolute, colour)})
	}
	const n = 4181
	schechter := catalog.Schechter{Alpha: -1.09, MStar: -23.39, PhiStar: 2e-4}
	s.pool.Properties = map[string][]float64{}
	for i := range n {
		_, turn := math.Modf(float64(i) * math.Phi)
		absolute, colour := -27+8*(float64(i)+0.5)/n, 2.6+1.6*turn
		s.pool.Magnitude, s.pool.Density = append(s.pool.Magnitude, absolute), append(s.pool.Density, schechter.Density(absolute)*8/n)
		s.pool.Properties["mass"] = append(s.pool.Properties["mass"], massOf(absolute, colour))
		s.pool.Properties["absolute_magnitude_g"] = append(s.pool.Properties["absolute_magnitude_g"], absolute+colour)
	}
	return s
}

func (s sky) config(t *testing.T) likelihood.Config {
	var rows strings.Builder
	rows.WriteString("ra,dec,z,sigma_z,magnitude,magnitude_g,mass\n")
	for _, g := range s.sources {
		fmt.Fprintf(&rows, "%v,%v,%v,0,%v,%v,%v\n", g.ra, g.dec, g.z, g.k, g.g, g.mass)
	}
	layout := catalog.Layout{Further: []string{"g"}, Properties: map[string]catalog.Property{"mass": {Luminous: true}}}
	return darkConfig(t, func(r *prior.Recipe) {
		r.Catalog = testenv.Must(catalog.Open(layout, testenv.File(t, "two-bands.csv", rows.String())))(t)
		var cells []healpix.Cell
		var limits []float64
		for i := range healpix.CellCount(5) {
			cells, limits = append(cells, healpix.NewCell(5, i)), append(limits, gLimit(healpix.NewCell(5, i)))
		}
		r.Depths = []*healpix.Map{testenv.Must(healpix.NewMap(cells, limits))(t)}
		r.Selection = catalog.Selection{
			Bands: []catalog.Filter{{Name: "g", KCorrection: catalog.KCorrection{Polynomial: []float64{0, 2}}}},
			Cuts:  []catalog.ColourCut{{First: "g", Second: "K", Limit: bluest}},
		}
		r.Leeway = prior.Leeway{Bright: [2]float64{-27, -27}, Faint: [2]float64{-19, -19}, Drift: 1}
	})
}

// A sightLine is one pixel's prior: galaxies per steradian at their redshifts, and the share of the volume that is missing.
type sightLine struct {
	z, weights []float64
	missing    func(z float64) float64
}

func (s sky) line(t *testing.T, m model, light *cosmology.Cosmology, cell healpix.Cell) (l sightLine) {
	fiducial := testenv.Must(cosmology.New(cosmology.Standard(100)))(t)
	sums := func(z float64) (all, hidden float64) {
		pool, distance := s.At(z), 5*math.Log10(light.LuminosityDistance(z))+25
		for i, absolute := range pool.Magnitude {
			weight := pool.Density[i] * m.weight(z, absolute, pool.Properties["mass"][i])
			k, g := absolute+distance-6*math.Log10(1+z), pool.Properties["absolute_magnitude_g"][i]+distance+2*z
			if all += weight; k > kLimit || g > gLimit(cell) || g-k < bluest {
				hidden += weight
			}
		}
		return all, hidden
	}
	for _, g := range s.sources {
		absolute := g.k - 5*math.Log10(light.LuminosityDistance(g.z)) - 25 + 6*math.Log10(1+g.z)
		if healpix.CellAt(cell.Order(), g.ra*math.Pi/180, g.dec*math.Pi/180) != cell || g.z < shallowest || g.z > deepest ||
			g.k > kLimit || g.g > gLimit(cell) || g.g-g.k < bluest || absolute < -27 || absolute > -19 {
			continue
		}
		all, _ := sums(g.z)
		mass := g.mass * math.Pow(light.LuminosityDistance(g.z)/fiducial.LuminosityDistance(g.z), 2)
		l.z, l.weights = append(l.z, g.z), append(l.weights, m.weight(g.z, absolute, mass)/all/cell.Area())
	}
	var shares [41]float64
	for i := range shares {
		all, hidden := sums(shallowest + (deepest-shallowest)*float64(i)/40)
		shares[i] = hidden / all
	}
	l.missing = func(z float64) float64 {
		position := (z - shallowest) / (deepest - shallowest) * 40
		if position < 0 || position >= 40 {
			return 1
		}
		return shares[int(position)] + (position-math.Floor(position))*(shares[int(position)+1]-shares[int(position)])
	}
	return l
}

// along is an event's likelihood for any prior of each GOOD pixel.
func (d direct) along(e gw.Event, lines map[healpix.Cell]sightLine) (total float64) {
	z, w, v := d.weights(e.Samples)
	taken, restShare := make([]bool, len(z)), 1.0
	for cell, line := range lines {
		share := e.SkyMap.Probability(cell)
		if share < 0.001 {
			continue
		}
		var members []int
		for i := range z {
			if healpix.CellAt(cell.Order(), e.Samples.RA[i], e.Samples.Dec[i]) == cell {
				members, taken[i] = append(members, i), true
			}
		}
		if restShare -= share; len(members) < 100 {
			ra, dec := cell.Center()
			members = nearest(e.Samples, ra, dec, 100)
		}
		density, low, high := d.kde(pick(z, members), pick(w, members))
		for i, at := range line.z {
			total += share * line.weights[i] * density(at)
		}
		knots := []float64{low, min(max(shallowest, low), high), min(max(deepest, low), high), high}
		for k := range 3 {
			total += share * quad.Fixed(func(z float64) float64 { return density(z) * d.hOne.Volume(z) * line.missing(z) }, knots[k], knots[k+1], 80, nil, 0)
		}
	}
	var rest []int
	for i := range z {
		if !taken[i] {
			rest = append(rest, i)
		}
	}
	if len(rest) >= 100 {
		v = pick(v, rest)
	}
	return total + restShare*stat.Mean(v, nil)
}

// skyRatio is the smoothed average of the lines and of the volume elsewhere, over the volume.
func (d direct) skyRatio(lines map[healpix.Cell]sightLine) func(z float64) float64 {
	const sigma, step = 0.02, 0.001
	var lnZ, excess []float64
	for at := math.Log(shallowest) + step/2; at < math.Log(deepest); at += step {
		own := 0.0
		for cell, line := range lines {
			own -= cell.Area() / (4 * math.Pi) * (1 - line.missing(math.Exp(at))) * step
		}
		lnZ, excess = append(lnZ, at), append(excess, own)
	}
	for cell, line := range lines {
		for i, z := range line.z {
			lnZ, excess = append(lnZ, math.Log(z)), append(excess, cell.Area()/(4*math.Pi)*line.weights[i]/(z*d.hOne.Volume(z)))
		}
	}
	return func(z float64) float64 {
		ratio, at := 1.0, math.Log(z)
		for i := range lnZ {
			if x := (at - lnZ[i]) / sigma; math.Abs(x) < 7 {
				ratio += excess[i] * math.Exp(-x*x/2) / (sigma * math.Sqrt(2*math.Pi))
			}
		}
		return ratio
	}
}

func (d direct) meanUnder(s gw.Samples, ratio func(float64) float64) (sum float64) {
	z, _, v := d.weights(s)
	for i := range z {
		sum += v[i] * ratio(z[i])
	}
	return sum / float64(len(z))
}

// saturating is no product of powers.
type saturating struct{}

func (saturating) Properties() []string { return []string{"mass"} }

func (saturating) Weights(out []float64, g catalog.Galaxies) {
	for i, mass := range g.Properties[0] {
		out[i] = (1 + g.Z[i]*math.Log(mass)) * mass / (mass + 1e10)
	}
}

func TestAnyHostsMatchTheFormulas(t *testing.T) {
	s := newSky()
	config := s.config(t)
	k := config.Prior.Survey().Band().Schechter
	light := func(absolute float64) float64 { return math.Pow(10, -0.4*(absolute+23.39)) }
	powers := func(_, absolute, mass float64) float64 { return math.Pow(light(absolute), -0.3) * math.Pow(mass, 1.2) }
	for name, c := range map[string]struct {
		model
		exponents [][2]float64
	}{
		"powers":            {model{0.3065, powers, k.ProductOfPowers(-0.3, map[string]float64{"mass": 1.2})}, [][2]float64{{-1, 1}, {0, 2}}},
		"another cosmology": {model{0.6, powers, k.ProductOfPowers(-0.3, map[string]float64{"mass": 1.2})}, [][2]float64{{-0.3, -0.3}, {0, 2}}},
		"evolving": {model{0.1, func(z, absolute, _ float64) float64 {
			return math.Pow(light(absolute), 0.6+5*z/(1+z))
		}, k.EvolvingPower(0.6, 5)}, [][2]float64{{-3, 5}}},
		"a user's": {model{0.3065, func(z, _, mass float64) float64 { return (1 + z*math.Log(mass)) * mass / (mass + 1e10) }, saturating{}}, nil},
	} {
		trial := blackHoles(t, 70, nil)
		trial.Cosmology.OmegaM, trial.Hosts = c.omegaM, []likelihood.Hosts{{Model: c.hosts, Population: s}}
		d, lines := newDirect(t, trial), map[healpix.Cell]sightLine{}
		for _, pixel := range config.Prior.Pixels() {
			lines[pixel.Cell] = s.line(t, c.model, d.hOne, pixel.Cell)
		}
		var want []float64
		for _, e := range config.Events[:3] {
			want = append(want, d.along(e, lines))
		}
		want = append(want, d.meanUnder(config.Events[3].Samples, func(float64) float64 { return 1 }))
		for _, config.Evaluator = range evaluators {
			var notices []string
			config.Hosts = &likelihood.HostRange{Properties: c.hosts.Properties(), Exponents: c.exponents, Typical: s}
			config.Notice, config.Options = func(line string) { notices = append(notices, line) }, testenv.Options(t, 2)
			got := testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), trial, trial))(t)[1]
			for i, value := range want {
				testenv.Near(t, fmt.Sprintf("%s, %s: event %d", name, config.Evaluator, i), got.Events[i], math.Log(value)-d.lnSelection(config.Injections), 3e-3)
			}
			if streams := c.exponents == nil && config.Evaluator == likelihood.Condensed; (len(notices) == 1) != streams {
				t.Errorf("%s, %s: said %q", name, config.Evaluator, notices)
			}
		}
	}
}

func TestTheSkysAverageMatchesTheFormula(t *testing.T) {
	s := newSky()
	// So few galaxies are expected that those listed outweigh the rest of the sky.
	floats.Scale(2e-5, s.pool.Density)
	config := s.config(t)
	near := config.Events[1]
	near.SkyMap, config.SkyAverage = nil, true
	masked := near
	masked.SkyMap = testenv.Must(gw.NewSkyMap(testenv.Must(healpix.NewMap([]healpix.Cell{healpix.NewCell(3, 700)}, []float64{1}))(t)))(t)
	config.Events = []gw.Event{config.Events[0], near, masked}
	m := model{0.45, func(_, _, mass float64) float64 { return mass }, config.Prior.Survey().Band().Schechter.ProductOfPowers(0, map[string]float64{"mass": 1})}
	config.Hosts = &likelihood.HostRange{Properties: []string{"mass"}, Exponents: [][2]float64{{0, 0}, {0, 2}}, Typical: s}
	trial := blackHoles(t, 70, nil)
	other := config.Prior.Survey().Band().Schechter.ProductOfPowers(0, map[string]float64{"mass": 0.2})
	trial.Cosmology.OmegaM, trial.Hosts = m.omegaM, []likelihood.Hosts{{Model: other, Population: s}, {Model: m.hosts, Population: s}}
	d, lines := newDirect(t, trial), map[healpix.Cell]sightLine{}
	for _, pixel := range config.Prior.Pixels() {
		lines[pixel.Cell] = s.line(t, m, d.hOne, pixel.Cell)
	}
	ratio := d.skyRatio(lines)
	lnSelection := math.Log(d.meanUnder(config.Injections.Samples, ratio) * float64(config.Injections.Samples.Len()) / config.Injections.Generated)
	if change := lnSelection - d.lnSelection(config.Injections); math.Abs(change) < 0.02 {
		t.Fatalf("the average changes ln xi by %g, which tests little", change)
	}
	z, w, _ := d.weights(near.Samples)
	density, low, high := d.kde(z, w)
	smoothed := quad.Fixed(func(z float64) float64 { return density(z) * d.hOne.Volume(z) * ratio(z) }, low, high, 1500, nil, 0)
	for _, config.Evaluator = range evaluators {
		for _, config.SmoothOutside = range []bool{false, true} {
			config.Options = pipeline.Options{Workers: 2}
			got := testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), trial))(t)[1]
			what := fmt.Sprint(config.Evaluator, ", smoothed: ", config.SmoothOutside)
			if config.SmoothOutside {
				testenv.Near(t, what, got.Events[1], math.Log(smoothed)-lnSelection, 3e-3)
				continue
			}
			testenv.Near(t, what+", with a catalogue", got.Events[0], math.Log(d.along(config.Events[0], lines))-lnSelection, 3e-3)
			testenv.Near(t, what+", in BAD pixels", got.Events[2], math.Log(d.meanUnder(near.Samples, func(float64) float64 { return 1 }))-lnSelection, 3e-3)
			testenv.Near(t, what+", spectral", got.Events[1], math.Log(d.meanUnder(near.Samples, ratio))-lnSelection, 3e-3)
		}
	}
}
