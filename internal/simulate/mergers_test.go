package simulate

import (
	"math"
	"path/filepath"
	"sort"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestHostsAreWeightedByLuminosity(t *testing.T) {
	for _, epsilon := range []float64{0, 1.5} {
		// So many galaxies that few are hosts twice.
		w := worldOf(t, func(u *Universe) { u.Epsilon, u.Events, u.Galaxies = epsilon, 2000, 150_000 })
		events, err := w.detect(t.Context(), 2)
		check(t, err)
		catalogued := map[galaxy]bool{}
		for _, g := range allListings(w.galaxies) {
			catalogued[g.galaxy] = true
		}
		var luminosities, declinations []float64
		var listed, expected, variance float64
		all := brighter(math.Inf(-1), epsilon)
		for _, e := range events {
			if e.listed != catalogued[e.host] || e.listed != w.galaxies.lists(e.host) {
				t.Fatalf("host %v: listed is %t, against the catalogue", e.host, e.listed)
			}
			luminosities = append(luminosities, brighter(-0.4*math.Ln10*(e.host.absolute+23.39), epsilon)/all)
			declinations = append(declinations, (1+math.Sin(e.host.dec))/2)
			if limit := w.galaxies.depth.at(e.host.direction); !math.IsNaN(limit) && e.host.z <= listedRedshift {
				chance := brighter(lnLuminosity(limit, e.host.z), epsilon) / all
				expected, variance = expected+chance, variance+chance*(1-chance)
			}
			if e.listed {
				listed++
			}
		}
		wantUniform(t, "the rank of a host's luminosity", luminosities)
		wantUniform(t, "the rank of a host's declination", declinations)
		near(t, "the number of hosts in the catalogue", listed, expected, math.Sqrt(variance))
	}
}

// reweighted holds each found injection's source-frame values, and its share of the detections of a population.
type reweighted struct {
	z, mass1, mass2, weight []float64
}

func massesOf(t *testing.T, name string, values population.Values) *population.Masses {
	t.Helper()
	return testenv.Must(testenv.Must(population.MassModelNamed(name))(t).Masses(values))(t)
}

// distant is the paper's kind of universe, with fewer galaxies and injections.
func distant(u *Universe) {
	*u = LikeGWTC5()
	u.Injections, u.Galaxies = 40_000, 20_000
}

// reweight is for a rate of 1 per Mpc^3 and steradian at h = 1.
func reweight(t *testing.T, w *world, found gw.Injections, c *cosmology.Cosmology) (r reweighted) {
	t.Helper()
	masses := massesOf(t, w.Mass, w.trueValues())
	s := found.Samples
	for i, distance := range s.Distance {
		z := c.Redshift(distance)
		_, slope := c.WaveDistance(z)
		m1, m2 := s.Mass1[i]/(1+z), s.Mass2[i]/(1+z)
		density := math.Exp(masses.LnDensity(m1, m2)) * volume(z) * mergerRate(w, z) / ((1 + z) * (1 + z) * slope)
		r.z, r.mass1, r.mass2 = append(r.z, z), append(r.mass1, m1), append(r.mass2, m2)
		r.weight = append(r.weight, density/s.Density[i]/found.Generated)
	}
	return r
}

func (r reweighted) total() (sum, sigma float64) {
	for _, weight := range r.weight {
		sum, sigma = sum+weight, math.Hypot(sigma, weight)
	}
	return sum, sigma
}

func injectionsOf(t *testing.T, w *world) gw.Injections {
	t.Helper()
	path := filepath.Join(t.TempDir(), injectionFile)
	generated, err := w.writeInjections(t.Context(), path, testenv.Options(t, 2))
	check(t, err)
	set, err := gw.InjectionFile{Path: path, Generated: float64(generated)}.Read(t.Context(), testenv.Options(t, 2))
	check(t, err)
	if got := set.Injections.Samples.Len(); got != w.Injections {
		t.Fatalf("%d injections are found, want %d", got, w.Injections)
	}
	return set.Injections
}

func TestInjectionsPredictTheEvents(t *testing.T) {
	wantEventsPredicted(t, worldOf(t, func(u *Universe) { u.Events, u.Injections, u.Galaxies = 5000, 100_000, 300_000 }))
	wantEventsPredicted(t, worldOf(t, func(u *Universe) { distant(u); u.Events = 1500 }))
}

func wantEventsPredicted(t *testing.T, w *world) {
	events, err := w.detect(t.Context(), 2)
	check(t, err)
	r := reweight(t, w, injectionsOf(t, w), w.cosmology)
	total, sigma := r.total()
	noise := math.Hypot(sigma/total, 1/math.Sqrt(float64(w.Events)))

	mergers := 4 * math.Pi * w.galaxies.phiStar * brighter(math.Inf(-1), w.Epsilon) * events[len(events)-1].time
	near(t, "detections over their prediction", float64(w.Events)/(mergers*total), 1, noise)

	var z, mass1, mass2 []float64
	for _, e := range events {
		z, mass1, mass2 = append(z, e.host.z), append(mass1, e.truth.mass1/(1+e.host.z)), append(mass2, e.truth.mass2/(1+e.host.z))
	}
	for name, pair := range map[string][2][]float64{"z": {z, r.z}, "mass_1": {mass1, r.mass1}, "mass_2": {mass2, r.mass2}} {
		mean, spread := stat.MeanStdDev(pair[0], nil)
		near(t, "the mean "+name, mean, stat.Mean(pair[1], r.weight), spread*noise)
	}
}

// The corners of the priors are the hardest for the injections to reach.
func TestInjectionsCoverThePublishedPriors(t *testing.T) {
	const mergers = 200_000
	w := worldOf(t, func(u *Universe) { distant(u); u.Injections = 150_000 })
	found := injectionsOf(t, w)
	for _, h0 := range []float64{10, 200} {
		c := testenv.Must(cosmology.New(cosmology.Standard(h0)))(t)
		for _, box := range [][2]float64{{0.4, 1}, {110, 225}} {
			// Mergers uniform in both masses and in redshift.
			reach := min(10, c.Redshift(2.5*w.detector.rangeAt(min(2*box[1], loudestMass))))
			random := newRandom(3, forInjections, 0)
			var direct, injected reweighted
			for range mergers {
				z := reach * uniform(random)
				a, b := box[0]+(box[1]-box[0])*uniform(random), box[0]+(box[1]-box[0])*uniform(random)
				if w.detector.finds(w.detector.measure(random, signal{max(a, b) * (1 + z), min(a, b) * (1 + z), c.LuminosityDistance(z)})) {
					direct.weight = append(direct.weight, z*z*reach/mergers)
				}
			}
			s := found.Samples
			for i, distance := range s.Distance {
				if z := c.Redshift(distance); z < reach && s.Mass2[i] > box[0]*(1+z) && s.Mass1[i] < box[1]*(1+z) {
					_, slope := c.WaveDistance(z)
					density := 2 * z * z / (math.Pow((box[1]-box[0])*(1+z), 2) * slope)
					injected.weight = append(injected.weight, density/s.Density[i]/found.Generated)
				}
			}
			got, gotSigma := injected.total()
			want, wantSigma := direct.total()
			near(t, "the detected volume", got, want, math.Hypot(gotSigma, wantSigma))
			if !(gotSigma < 0.15*want) {
				t.Errorf("at H0 = %g, masses %g have an error of %g in %g", h0, box, gotSigma, want)
			}
		}
	}
}

func TestPairedMassesFollowTheModel(t *testing.T) {
	const draws, steps = 200_000, 200
	w := worldOf(t, distant)
	masses, random := massesOf(t, FullPop, w.trueValues()), newRandom(1, forMissingHosts, 0)
	edges := []float64{0.99, 1.5, 3, 7, 12, 93.8}
	counts := map[[2]int]float64{}
	for range draws {
		m1, m2 := w.masses.draw(random)
		counts[[2]int{sort.SearchFloat64s(edges, m1), sort.SearchFloat64s(edges, m2)}]++
	}
	// node returns the middle of a step in ln m, and its width in m.
	node := func(bin, step int) (m, width float64) {
		lnWidth := math.Log(edges[bin]/edges[bin-1]) / steps
		m = edges[bin-1] * math.Exp(lnWidth*(float64(step)+0.5))
		return m, m * lnWidth
	}
	for heavy := 1; heavy < len(edges); heavy++ {
		for light := 1; light <= heavy; light++ {
			want := 0.0
			for k := range steps * steps {
				m1, width1 := node(heavy, k/steps)
				m2, width2 := node(light, k%steps)
				if m1 == m2 {
					width2 /= 2
				}
				want += draws * math.Exp(masses.LnDensity(m1, m2)) * width1 * width2
			}
			near(t, "the count in a box of masses", counts[[2]int{heavy, light}], want, math.Sqrt(want))
		}
	}
}

func TestInjectionsCoverTheGrid(t *testing.T) {
	const mergers = 400_000
	w := worldOf(t, func(*Universe) {})
	found := injectionsOf(t, w)
	low, high := w.h0Range()
	for _, h0 := range []float64{low, high} {
		c, err := cosmology.New(cosmology.Standard(h0))
		check(t, err)
		// Mergers uniform in redshift, to well past the horizon, and weighted to the population.
		random, furthest := newRandom(2, forInjections, 0), c.Redshift(1.3*w.detector.horizon())
		var direct reweighted
		for range mergers {
			z := furthest * uniform(random)
			m1, m2 := w.masses.draw(random)
			if s := (signal{m1 * (1 + z), m2 * (1 + z), c.LuminosityDistance(z)}); w.detector.finds(w.detector.measure(random, s)) {
				direct.weight = append(direct.weight, volume(z)*mergerRate(w, z)*furthest/mergers)
			}
		}
		got, gotSigma := reweight(t, w, found, c).total()
		want, wantSigma := direct.total()
		near(t, "the detected volume", got, want, math.Hypot(gotSigma, wantSigma))
		if wantSigma > 0.02*want || gotSigma > 0.02*want {
			t.Errorf("at H0 = %g the errors are %g and %g of %g, which tests little", h0, gotSigma, wantSigma, want)
		}
	}
}
