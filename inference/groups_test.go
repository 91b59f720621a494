package inference

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
)

func samplesFile(t *testing.T, s gw.Samples) string { return fileWithDensity(t, s, "prior_density") }

func injectionsFile(t *testing.T, s gw.Samples) string { return fileWithDensity(t, s, "draw_density") }

func fileWithDensity(t *testing.T, s gw.Samples, density string) string {
	var rows strings.Builder
	rows.WriteString("mass_1,mass_2,luminosity_distance," + density + "\n")
	for i := range s.Len() {
		fmt.Fprintf(&rows, "%g,%g,%g,%g\n", s.Mass1[i], s.Mass2[i], s.Distance[i], s.Density[i])
	}
	return testenv.File(t, "samples.csv", rows.String())
}

func eventKeys(name, samples string, more ...string) (overrides []string) {
	for _, key := range append([]string{"samples=" + samples, "prior=euclidean"}, more...) {
		overrides = append(overrides, "event."+name+"."+key)
	}
	return overrides
}

func likelihoodOf(t *testing.T, overrides ...[]string) (l *Likelihood, warnings []string) {
	t.Helper()
	path := testenv.File(t, "a.toml", "[model]\nmass = 'power_law_peak'\nrate = 'madau_dickinson'\npreset = 'gwcosmo'\n")
	options := Options{Out: t.TempDir(), Resources: testenv.Options(t, 2), Warn: func(line string) { warnings = append(warnings, line) }}
	l = testenv.Must(testenv.Must(Load(path, slices.Concat(overrides...)...))(t).Likelihood(t.Context(), options))(t)
	return l, warnings
}

func TestAnEventsOwnMassModelEqualsASeparateAnalysis(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	cloud := func(mass1, mass2, distance float64) string {
		return samplesFile(t, synthetic.Cloud(rng, 300, mass1, mass2, distance, 0.2))
	}
	first, last := eventKeys("first", cloud(35, 28, 900)), eventKeys("last", cloud(14, 10, 500))
	stars := eventKeys("stars", cloud(1.6, 1.3, 40), "counterpart={ra=1,dec=1,z=0.01,sigma_z=0.001}")
	mainFile, ownFile := injectionsFile(t, synthetic.Injections(rng, 8000).Samples), injectionsFile(t, synthetic.Injections(rng, 3000).Samples)
	injections := func(path string) []string { return []string{"injections.path=" + path, "injections.total=1e5"} }
	// The last point describes no neutron stars.
	points := [][]float64{{60, 0, 3}, {60, 1, 3}, {90, 1, 2.5}, {90, 1, 0.5}}
	columns := []string{hubble, epsilon, "mmaxns"}
	holesAlone, _ := likelihoodOf(t, injections(mainFile), first, last)
	holes := testenv.Must(holesAlone.Evaluate(t.Context(), columns[:1], [][]float64{{60}, {60}, {90}}))(t)

	for file, own := range map[string][]string{
		mainFile: {"event.stars.mass=bns"},
		ownFile:  {"event.stars.mass=bns", "event.stars.injections.path=" + ownFile, "event.stars.injections.total=1e5"},
	} {
		alone, _ := likelihoodOf(t, injections(file), stars, []string{"model.mass=bns"})
		joint, _ := likelihoodOf(t, injections(mainFile), first, stars, last, own)
		want, got := testenv.Must(alone.Evaluate(t.Context(), columns, points))(t), testenv.Must(joint.Evaluate(t.Context(), columns, points))(t)
		if fmt.Sprint(joint.Groups()) != "[[0 2] [1]]" || got[3].Invalid == nil || !math.IsInf(got[3].Events[0], -1) {
			t.Errorf("groups %v; with no neutron stars, %+v", joint.Groups(), got[3])
		}
		for k, h := range holes {
			g, s := got[k], want[k]
			between := func(outer, inner []float64) []float64 { return []float64{outer[0], inner[0], outer[1]} }
			if !slices.Equal(g.Events, between(h.Events, s.Events)) || !slices.Equal(g.Spectral, between(h.Spectral, s.Spectral)) ||
				!slices.Equal(g.EventSamples, between(h.EventSamples, s.EventSamples)) ||
				!slices.Equal(g.GroupInjections, []float64{h.InjectionSamples, s.InjectionSamples}) || math.IsInf(g.LnLikelihood, 0) {
				t.Errorf("point %d: %+v, want %+v and %+v", k, g, h, s)
			}
			testenv.Near(t, "ln L", g.LnLikelihood, h.LnLikelihood+s.LnLikelihood, 1e-12)
			testenv.Near(t, "variance", g.Variance, h.Variance+s.Variance, 1e-12)
		}
		for _, limit := range []float64{holes[0].InjectionSamples / 2, want[0].InjectionSamples} {
			for _, margin := range []float64{0.99, 1.01} {
				joint.guards.injectionsPerEvent = limit * margin
				few := holes[0].InjectionSamples < 2*limit*margin || want[0].InjectionSamples < limit*margin
				if e := testenv.Must(joint.Evaluate(t.Context(), columns, points[:1]))(t)[0]; e.FewInjections != few {
					t.Errorf("%v injections, at %g for each event: few is %v", e.GroupInjections, limit*margin, e.FewInjections)
				}
			}
		}
	}

	heavy := injectionsFile(t, synthetic.Cloud(rng, 500, 30, 20, 200, 1))
	_, warnings := likelihoodOf(t, injections(heavy), stars, []string{"event.stars.mass=bns"})
	if all := strings.Join(warnings, "\n"); !strings.Contains(all, "first stars, lie below those of") || !strings.Contains(all, "none uses power_law_peak") {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestAnEventInItsOwnGroupStillUsesTheCatalogue(t *testing.T) {
	const path = "testdata/version1/analysis.toml"
	evaluate := func(overrides ...string) (*Likelihood, Evaluation) {
		l := testenv.Must(testenv.Must(Load(path, overrides...))(t).Likelihood(t.Context(), Options{Out: t.TempDir(), Resources: testenv.Options(t, 2)}))(t)
		return l, testenv.Must(l.Evaluate(t.Context(), []string{hubble}, [][]float64{{70}}))(t)[0]
	}
	other := samplesFile(t, synthetic.Cloud(rand.New(rand.NewPCG(3, 3)), 50, 30, 25, 160, 0.1))
	alone, want := evaluate("model.mass=power_law_peak", "model.preset=gwcosmo")
	joint, got := evaluate(append(eventKeys("two", other), "event.one.mass=power_law_peak", "model.preset=gwcosmo")...)
	listed, _ := joint.galaxies()
	if got.Events[0] != want.Events[0] || got.Events[0] == got.Spectral[0] || !slices.Equal(got.PriorSamples, []float64{want.PriorSamples[0], 0}) ||
		joint.Footprints()[0] != alone.Footprints()[0] || listed == 0 {
		t.Errorf("%+v with %g galaxies, want %+v", got, listed, want)
	}
	for override, want := range map[string]string{
		"event.one.mass=bsn":           `event.mass: unknown mass model "bsn"`,
		"event.one.injections.total=1": "event.injections: the key path is missing",
	} {
		_, err := Load(path, override)
		testenv.WantError(t, err, want)
	}
}

func TestUnorderedPeaksAreStillScored(t *testing.T) {
	l := testenv.Must(testenv.Must(Load("testdata/version1/analysis.toml", "model.mass=fullpop", "model.preset=gwtc-4.0-medians"))(t).
		Likelihood(t.Context(), Options{Out: t.TempDir()}))(t)
	if e := testenv.Must(l.Evaluate(t.Context(), []string{hubble, "mu_g_low"}, [][]float64{{70, 30}}))(t)[0]; e.Invalid != nil || math.IsInf(e.LnLikelihood, 0) {
		t.Errorf("%+v", e)
	}
}

// The detector finds all within a distance, so the sensitive volume is an integral
// over redshift alone. With Omega_m = 1 the distances have closed forms.
func TestMergerRateOfADetectorWithASharpHorizon(t *testing.T) {
	const generated, farthest, horizon, years, events = 100_000, 1500.0, 1200.0, 2.5, 6
	rng := rand.New(rand.NewPCG(2, 2))
	var found gw.Samples
	for range generated {
		a, b, d := 1+3*rng.Float64(), 1+3*rng.Float64(), farthest*math.Cbrt(1-rng.Float64())
		if d < horizon {
			found.Mass1, found.Mass2 = append(found.Mass1, max(a, b)), append(found.Mass2, min(a, b))
			found.Distance, found.Density = append(found.Distance, d), append(found.Density, 2.0/9*3*d*d/math.Pow(farthest, 3))
		}
	}
	keys := []string{
		"model.mass=bns", "model.rate=power_law", "parameters.gamma=3", "parameters.Omega_m=1", "parameters.mmaxns=2.8", "parameters.alphans=1",
		"injections.path=" + injectionsFile(t, found), fmt.Sprint("injections.total=", generated),
	}
	for i := range events + 1 {
		keys = append(keys, eventKeys(fmt.Sprint("E", i), samplesFile(t, synthetic.Cloud(rng, 50, 1.8, 1.5, 400, 0.2)))...)
	}
	keys = append(keys, "event.E0.mass=power_law_peak") // and so is not counted
	exposure := func(h0 float64) float64 {
		gpc := 299.792458 / h0
		root := (1 + math.Sqrt(1+2*horizon/1000/gpc)) / 2 // of 1 + z at the horizon
		return years * quad.Fixed(func(z float64) float64 {
			comoving := 2 * gpc * (1 - 1/math.Sqrt(1+z))
			return 4 * math.Pi * comoving * comoving * gpc * math.Pow(1+z, -1.5) * math.Pow(1+z, 3-1)
		}, 0, root*root-1, 40, nil, 0)
	}

	l, _ := likelihoodOf(t, keys, []string{fmt.Sprint("injections.years=", years)})
	for _, points := range [][][]float64{{{70}}, {{30}, {30}, {90}}} {
		rate := testenv.Must(l.mergerRate(t.Context(), []string{hubble}, points))(t)
		for share, r := range map[float64]float64{0.16: rate.Lower, 0.5: rate.Median, 0.84: rate.Upper} {
			below := 0.0
			for _, point := range points {
				below += distuv.Gamma{Alpha: events, Beta: exposure(point[0])}.CDF(r) / float64(len(points))
			}
			testenv.Near(t, fmt.Sprint("the share below ", r), below, share, 0.02)
		}
	}
	l, _ = likelihoodOf(t, keys)
	if rate := testenv.Must(l.mergerRate(t.Context(), []string{hubble}, [][]float64{{70}}))(t); rate != nil {
		t.Errorf("with no observing time the rate is %v", rate)
	}
}
