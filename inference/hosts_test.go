package inference_test

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/metrics"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func smallUniverse(t *testing.T, change func(*simulate.Universe)) string {
	u, dir := simulate.DefaultUniverse(), t.TempDir()
	u.Events, u.Samples, u.Injections, u.Galaxies = 8, 500, 4000, 20_000
	if change != nil {
		change(&u)
	}
	testenv.Must(0, u.Write(t.Context(), dir, pipeline.Options{}))(t)
	return filepath.Join(dir, "analysis.toml")
}

// hubbles are the points at which analyses are compared.
var hubbles = []float64{55, 70, 90}

// termsAt returns each event's term, at each of the hubbles, for some NAME=VALUE.
func termsAt(t *testing.T, l *inference.Likelihood, values ...string) (terms [][]float64) {
	t.Helper()
	names, point := []string{"H0"}, []float64{0}
	for _, pair := range values {
		name, text, _ := strings.Cut(pair, "=")
		var value float64
		testenv.Must(fmt.Sscan(text, &value))(t)
		names, point = append(names, name), append(point, value)
	}
	var points [][]float64
	for _, point[0] = range hubbles {
		points = append(points, slices.Clone(point))
	}
	for _, e := range testenv.Must(l.Evaluate(t.Context(), names, points))(t) {
		terms = append(terms, e.Events)
	}
	return terms
}

// furthestApart is the largest difference in any event's term, and in any total.
func furthestApart(a, b [][]float64) (event, total float64) {
	for i := range a {
		sum := 0.0
		for k := range a[i] {
			event, sum = max(event, math.Abs(a[i][k]-b[i][k])), sum+a[i][k]-b[i][k]
		}
		total = max(total, math.Abs(sum))
	}
	return event, total
}

func wantAlike(t *testing.T, what string, got, want [][]float64, tolerance float64) {
	t.Helper()
	event, total := furthestApart(got, want)
	if t.Logf("%s: an event is off by %.5f, and the total by %.5f", what, event, total); !(event <= tolerance && total <= 5*tolerance) {
		t.Errorf("%s: an event is off by %g, and the total by %g", what, event, total)
	}
}

func asParameters(values ...string) (overrides []string) {
	for _, pair := range values {
		overrides = append(overrides, "parameters."+pair)
	}
	return overrides
}

func testReweighting(t *testing.T, path string, more ...string) {
	free := append(asParameters("Omega_m={uniform=[0.05,0.9]}", "w0={uniform=[-2,-0.4]}", "wa={uniform=[-1,0.3]}",
		"schechter_m_faint={uniform=[-22.5,-18]}", "schechter_m_bright={uniform=[-28,-24.5]}"), more...)
	var reweighted []*inference.Likelihood
	for _, evaluator := range []string{"condensed", "stream"} {
		l, warnings := prepare(t, path, append(free, "likelihood.evaluator="+evaluator)...)
		if reweighted = append(reweighted, l); strings.Contains(warnings, "streamed") {
			t.Error(warnings)
		}
	}
	usual := []string{"Omega_m=0.3065", "w0=-1", "wa=0", "schechter_m_faint=-19", "schechter_m_bright=-27", "epsilon=1"}
	base := termsAt(t, reweighted[0], usual...)
	for _, values := range [][]string{
		{"Omega_m=0.85", "w0=-0.5", "wa=0.2", "schechter_m_faint=-19", "schechter_m_bright=-27", "epsilon=1.7"},
		{"Omega_m=0.1", "w0=-1.9", "wa=-0.8", "schechter_m_faint=-22.2", "schechter_m_bright=-24.8", "epsilon=0"},
		{"Omega_m=0.3065", "w0=-1", "wa=0", "schechter_m_faint=-18.2", "schechter_m_bright=-28", "epsilon=0.6", "schechter_alpha=-0.8", "schechter_m_star=-23.7", "schechter_phi_star=1e-3"},
	} {
		rebuilt, _ := prepare(t, path, append(asParameters(values...), more...)...)
		want := termsAt(t, rebuilt)
		if change, _ := furthestApart(base, want); change < 0.1 {
			t.Errorf("%v changes the terms by %g, which tests little", values, change)
		}
		for k, l := range reweighted {
			wantAlike(t, fmt.Sprint("evaluator ", k, values), termsAt(t, l, values...), want, 0.01)
		}
	}
}

func TestAReweightedPriorIsTheRebuiltOne(t *testing.T) {
	path := smallUniverse(t, nil)
	t.Run("uniform", func(t *testing.T) { testReweighting(t, path) })
	t.Run("sky average", func(t *testing.T) { testReweighting(t, path, "likelihood.selection_prior=sky_average") })
}

func TestAReweightedPriorIsTheRebuiltOneInTheReferenceCases(t *testing.T) {
	for _, name := range []string{"gw170817-dark", "mock-universe"} {
		t.Run(name, func(t *testing.T) { testReweighting(t, testenv.Reference(t, "cases", name, "analysis.toml")) })
	}
}

func TestEvaluatorsAgreeForEveryHostModel(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Survey = simulate.ColourSelected })
	unselected := []string{`catalog={path="galaxies.parquet",band="K",threshold="median",threshold_nside=2,z_range=[0,0.2],schechter={phi_star=6e-5}}`}
	for name, c := range map[string]struct{ keys, values []string }{
		"luminosity":         {nil, []string{"epsilon=1.9"}},
		"evolving exponent":  {[]string{"model.host=evolving_luminosity", "parameters.epsilon_z={uniform=[-4,4]}"}, []string{"epsilon=0.4", "epsilon_z=3.5"}},
		"evolving Schechter": {append(unselected, "parameters.schechter_m_star_z=-2", "parameters.schechter_alpha_z=1", "model.rate_per=host"), []string{"epsilon=1.2"}},
		"powers": {
			[]string{"model.host=powers", `model.host_properties=["sfr","stellar_mass","luminosity"]`, "parameters.epsilon=-0.2",
				"parameters.epsilon_sfr={uniform=[0,1]}", "parameters.epsilon_stellar_mass={uniform=[0,2]}", "likelihood.selection_prior=sky_average"},
			[]string{"epsilon_sfr=0.95", "epsilon_stellar_mass=0.05"},
		},
	} {
		condensed, warnings := prepare(t, path, c.keys...)
		stream, _ := prepare(t, path, append(c.keys, "likelihood.evaluator=stream")...)
		if wantAlike(t, name, termsAt(t, condensed, c.values...), termsAt(t, stream, c.values...), 0.002); strings.Contains(warnings, "streamed") {
			t.Error(warnings)
		}
	}
}

func TestWhatCannotBeCondensedIsStreamedAndSaysSo(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Hosts, u.Events = simulate.BySFR, 3 })
	r := run(t, path, t.TempDir(), `model.host_properties=["sfr","stellar_mass","luminosity"]`, "parameters.H0=70",
		"parameters.epsilon={uniform=[-2,2],points=3}", "parameters.epsilon_sfr={uniform=[-2,2],points=3}", "parameters.epsilon_stellar_mass={uniform=[-2,2],points=3}")
	if !slices.ContainsFunc(r.Warnings, func(line string) bool {
		return strings.Contains(line, "3 free exponents") && strings.Contains(line, "streamed")
	}) {
		t.Errorf("warned of %q", r.Warnings)
	}
}

func TestAPropertyInOtherUnitsIsWarnedOf(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Hosts, u.Galaxies = simulate.ByStellarMass, 100_000 })
	_, alike := prepare(t, path, "prior.samples_per_galaxy=10")
	_, unlike := prepare(t, path, "prior.samples_per_galaxy=10", "catalog.properties.stellar_mass=magnitude")
	if alike != "" || !regexp.MustCompile(`stellar_mass is about [1-9.]+e-10 times`).MatchString(unlike) {
		t.Errorf("warned of %q, and with other units of %q", alike, unlike)
	}
}

func TestResultsOfAnyHostsDoNotDependOnResources(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Hosts = simulate.ByStellarMass })
	var all [][][]float64
	for _, resources := range []pipeline.Options{{Workers: 1, Memory: 4 << 20}, {Workers: 3}} {
		analysis := testenv.Must(inference.Load(path, "parameters.Omega_m={uniform=[0.2,0.4]}", "likelihood.selection_prior=sky_average"))(t)
		l := testenv.Must(analysis.Likelihood(t.Context(), inference.Options{Out: t.TempDir(), Resources: resources}))(t)
		all = append(all, termsAt(t, l, "Omega_m=0.25", "epsilon_stellar_mass=0.7"))
	}
	wantAlike(t, "another budget", all[0], all[1], 0)
}

type exponentialRate struct{}

func (exponentialRate) Parameters() []string { return nil }

func (exponentialRate) Rate(population.Values) (population.Rate, error) {
	return func(lnScale float64) float64 { return 1.2 * math.Ln10 * math.Expm1(lnScale) }, nil
}

func init() {
	if err := population.RegisterRateModel("ten_to_the_1.2_z", exponentialRate{}); err != nil {
		panic(err)
	}
}

// With phi* rising as 10^(0.4 P z) and a constant rate for each host, the rate in a volume rises so too.
func TestARateForEachHostFollowsTheirDensity(t *testing.T) {
	path := smallUniverse(t, nil)
	keys := []string{"parameters.epsilon=1", "parameters.schechter_phi_star_z=3", "model.rate=power_law", "parameters.gamma=0"}
	perHost, _ := prepare(t, path, append(keys, "model.rate_per=host")...)
	perVolume, _ := prepare(t, path, append(keys, "model.rate=ten_to_the_1.2_z")...)
	wantAlike(t, "the rate", termsAt(t, perHost), termsAt(t, perVolume), 1e-4)
}

func TestUnsupportedHostsAreRefused(t *testing.T) {
	plain, rich := smallUniverse(t, nil), smallUniverse(t, func(u *simulate.Universe) { u.Survey, u.Events = simulate.ColourSelected, 2 })
	powers := []string{"model.host=powers", `model.host_properties=["sfr"]`, "parameters.epsilon=1", "parameters.epsilon_sfr=1"}
	for _, c := range []struct {
		path, fragment string
		keys           []string
	}{
		{plain, "give a table of simulated ones", powers},
		{plain, "absolute_magnitude_g", []string{"catalog.bands.g.threshold=19"}},
		{plain, "keep them", []string{"parameters.Omega_m={uniform=[0.2,0.4]}", "prior.keep_samples=false"}},
		{plain, `did you mean "luminosity"`, []string{"model.host=luminocity"}},
		{plain, "give both or neither", []string{"model.host=powers"}},
		{plain, "a galaxy's own samples", []string{"catalog.redshift_prior=volume"}},
		{plain, "overlap", asParameters("schechter_m_faint={uniform=[-25,-19]}", "schechter_m_bright={uniform=[-27,-24]}")},
		{plain, "belong to samples", []string{"catalog.columns.weight=w"}},
		{rich, "neither free nor evolving", asParameters("schechter_alpha={uniform=[-1.2,-1]}")},
		{rich, "needs two of the bands", []string{`catalog.colour_cuts=["g - r > 1"]`}},
		{rich, "one comparison in each", []string{`catalog.colour_cuts=["1 < g - K < 2"]`}},
		{rich, "luminous", []string{"model.host=powers", `model.host_properties=["size"]`, "parameters.epsilon=1", "parameters.w0={uniform=[-2,-0.5]}"}},
	} {
		_, err := inference.Load(c.path, c.keys...)
		testenv.WantError(t, err, c.fragment)
	}
	for fragment, c := range map[string]struct {
		path, name string
		value      float64
	}{
		"prior.magnitude_drift": {plain, "Omega_m", 0.5}, "was built for m_bright": {plain, "schechter_m_faint", -20}, "is a table": {rich, "schechter_alpha", -1},
	} {
		l, _ := prepare(t, c.path, "parameters.H0=70", "parameters.epsilon=1")
		_, err := l.Evaluate(t.Context(), []string{c.name}, [][]float64{{c.value}})
		testenv.WantError(t, err, fragment)
	}
}

func TestPointsOfSeveralKindsKeepTheirOrder(t *testing.T) {
	l, warnings := prepare(t, smallUniverse(t, nil), "parameters.H0=70", "parameters.epsilon=1", "catalog.schechter.phi_star=6e-5")
	names, points := []string{"schechter_m_star", "schechter_phi_star"}, [][]float64{{-23, 1e-4}, {-23.39, -1}, {-23.39, 6e-5}, {-23.5, 1e-4}}
	together := testenv.Must(l.Evaluate(t.Context(), names, points))(t)
	for i, point := range points {
		alone := testenv.Must(l.Evaluate(t.Context(), names, [][]float64{point}))(t)[0]
		if alone.LnLikelihood != together[i].LnLikelihood || (alone.Invalid != nil) != (i == 1) {
			t.Errorf("%v gives %g (%v) alone, and %g among others", point, alone.LnLikelihood, alone.Invalid, together[i].LnLikelihood)
		}
	}
	_, freed := prepare(t, smallUniverse(t, nil), "parameters.schechter_phi_star={uniform=[1e-5,1e-4]}")
	if strings.Contains(warnings, "overfull") || !strings.Contains(freed, "overfull") {
		t.Errorf("warned of %q with phi_star fixed, and of %q with it free", warnings, freed)
	}
}

// No event reaches z = 1, so a wider range changes nothing but where the population is weighed.
func TestEvolvingHostsAreAsExactInAWideRangeOfRedshift(t *testing.T) {
	path := smallUniverse(t, nil)
	terms := func(last string) [][]float64 {
		l, _ := prepare(t, path, "model.host=evolving_luminosity", "parameters.epsilon=0", "parameters.epsilon_z=4", "catalog.z_range=[0,"+last+"]")
		return termsAt(t, l)
	}
	wantAlike(t, "out to z = 6", terms("6"), terms("1"), 0.001)
}

func TestAPropertyOfAnyRangeGivesWhatStreamingDoes(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Hosts = simulate.BySFR })
	// Fits give quenched galaxies such rates.
	table := tableOf(t, "z sigma_z magnitude sfr", readGalaxies(t, filepath.Join(filepath.Dir(path), "galaxies.parquet")), func(i int, g galaxy, add func(...any)) {
		add(g.z, g.sigma, g.magnitude, []float64{1e-45, 1, 5}[i%3])
	})
	condensed, _ := prepare(t, path, table)
	stream, _ := prepare(t, path, table, "likelihood.evaluator=stream")
	wantAlike(t, "sfr squared", termsAt(t, condensed, "epsilon_sfr=2"), termsAt(t, stream, "epsilon_sfr=2"), 0.002)
}

func TestManyHostsAtOnceStayWithinTheMemoryBudget(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Survey, u.Events = simulate.ColourSelected, 2 })
	population := "absolute_magnitude,absolute_magnitude_g,density\n-25,-21,1e-6\n-23,-19.5,1e-5\n-19.1,-15,1e-4\n"
	analysis := testenv.Must(inference.Load(path, "parameters.H0=70", fmt.Sprintf("catalog.population.path=%q", testenv.File(t, "mock.csv", population))))(t)
	const budget = 16 << 20
	l := testenv.Must(analysis.Likelihood(t.Context(), inference.Options{Out: t.TempDir(), Resources: pipeline.Options{Memory: budget}}))(t)
	points := make([][]float64, 600)
	for i := range points {
		points[i] = []float64{float64(i) / 300}
	}
	held := func() int64 {
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(sample)
		return int64(sample[0].Value.Uint64())
	}
	runtime.GC()
	before := held()
	together := testenv.Must(l.Evaluate(t.Context(), []string{"epsilon"}, points))(t)
	runtime.GC()
	if more := held() - before; more > budget {
		t.Errorf("holds %d MB more", more>>20)
	}
	for _, i := range []int{0, 277, 599} {
		if alone := testenv.Must(l.Evaluate(t.Context(), []string{"epsilon"}, points[i:i+1]))(t)[0]; alone.LnLikelihood != together[i].LnLikelihood {
			t.Errorf("%v gives %g alone, and %g among others", points[i], alone.LnLikelihood, together[i].LnLikelihood)
		}
	}
}
