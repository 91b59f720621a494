package likelihood_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
	"github.com/sirenflow/sirenflow/operators"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func blackHoles(t *testing.T, h0 float64, changes population.Values, epsilons ...float64) likelihood.Trial {
	values := population.Values{
		"H0": h0, "alpha": 3.4, "beta": 1.1, "mminbh": 5, "mmaxbh": 87, "delta_m": 4.8,
		"mu_g": 34, "sigma_g": 3.6, "lambda_g": 0.04, "gamma": 4.6, "Madau_k": 2.9, "Madau_zp": 1.9,
	}
	maps.Copy(values, changes)
	return testenv.Must(synthetic.Trial("power_law_peak", values, epsilons...))(t)
}

func TestSpectralMatchesDirectEvaluation(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	config := likelihood.Config{Events: synthetic.Events(rng, 20, 203), Injections: synthetic.Injections(rng, 9001), Options: testenv.Options(t, 2)}
	config.Events[0].Samples = synthetic.Cloud(rng, 300, 200, 150, 60_000, 0.5) // many lie beyond z = 10
	l := testenv.Must(likelihood.New(t.Context(), config))(t)
	trials := []likelihood.Trial{blackHoles(t, 70, nil, 1), blackHoles(t, 150, population.Values{"delta_m": 0, "beta": -1}, 1)}
	for i := range 30 {
		trial := testenv.Must(synthetic.Trial("fullpop", synthetic.WholePrior(rng), 1))(t)
		if c := &trial.Cosmology; i%3 == 1 {
			c.OmegaM, c.W0, c.Wa, c.Xi0 = 0.1+0.4*rng.Float64(), -0.7, -0.5, 0.8+rng.Float64()
		} else if i%3 == 2 {
			c.CM = 4 * rng.Float64()
		}
		trials = append(trials, trial)
	}
	for k, got := range testenv.Must(l.Evaluate(t.Context(), trials...))(t) {
		d := newDirect(t, trials[k])
		_, _, found := d.weights(config.Injections.Samples)
		testenv.Near(t, "ln effective injections", math.Log(got.InjectionSamples), math.Log(effective(found)), 1e-3)
		lnSelection := d.lnSelection(config.Injections)
		for i, e := range config.Events {
			_, _, v := d.weights(e.Samples)
			testenv.Near(t, fmt.Sprint("trial ", k, ", event ", i), got.Events[i], math.Log(stat.Mean(v, nil))-lnSelection, 1e-3)
			if effective(v) > 0 {
				testenv.Near(t, "ln effective samples", math.Log(got.EventSamples[i]), math.Log(effective(v)), 1e-3)
			}
		}
	}
}

// localise scatters an event's samples, and its sky map, around ra = 1, dec = 0.5.
func localise(t *testing.T, rng *rand.Rand, samples gw.Samples, radius float64) gw.Event {
	for range samples.Len() {
		samples.RA, samples.Dec = append(samples.RA, 1+radius*rng.NormFloat64()/math.Cos(0.5)), append(samples.Dec, 0.5+radius*rng.NormFloat64())
	}
	var cells []healpix.Cell
	var values []float64
	for i := range healpix.CellCount(5) {
		cell := healpix.NewCell(5, i)
		ra, dec := cell.Center()
		cells, values = append(cells, cell), append(values, math.Exp(-(math.Pow((ra-1)*math.Cos(0.5), 2)+math.Pow(dec-0.5, 2))/(2*radius*radius)))
	}
	return gw.Event{Name: "local", Samples: samples, SkyMap: testenv.Must(gw.NewSkyMap(testenv.Must(healpix.NewMap(cells, values))(t)))(t)}
}

// darkConfig has a sparse catalogue that is complete nearby and ends at z = 0.12,
// and events that lie inside it, across its end, and at a very precise distance.
func darkConfig(t *testing.T, changes ...func(*prior.Recipe)) likelihood.Config {
	rng := rand.New(rand.NewPCG(2, 2))
	config := likelihood.Config{Injections: synthetic.Injections(rng, 3000), Events: []gw.Event{
		localise(t, rng, synthetic.Cloud(rng, 1200, 30, 25, 150, 0.2), 0.02),
		localise(t, rng, synthetic.Cloud(rng, 700, 12, 9, 500, 0.3), 0.025),
		localise(t, rng, synthetic.Cloud(rng, 900, 30, 25, 300, 0.02), 0.015),
		{Name: "spectral", Samples: synthetic.Cloud(rng, 300, 30, 25, 2000, 0.3)},
	}}
	var rows strings.Builder
	rows.WriteString("ra,dec,z,sigma_z,magnitude\n")
	for i := range 250 {
		z := 0.15 * math.Sqrt(rng.Float64())
		magnitude := -24.5 + 5*rng.Float64() + 5*math.Log10(3000*z) + 25
		fmt.Fprintf(&rows, "%g,%g,%g,%g,%g\n", 57.3+3*rng.NormFloat64(), 28.6+3*rng.NormFloat64(), z, []float64{0, 0.0006, 0.01}[i%3], magnitude)
	}
	band := testenv.Must(catalog.BandNamed("K"))(t)
	band.Schechter.PhiStar = 2e-4
	settings := prior.DefaultMapSettings()
	settings.MaxNside, settings.MinProbability = 32, 0.02
	recipe := prior.Recipe{
		Catalog:  testenv.Must(catalog.Open(catalog.Layout{}, testenv.File(t, "galaxies.csv", rows.String())))(t),
		Map:      testenv.Must(prior.NewMap(settings, []*gw.SkyMap{config.Events[0].SkyMap, config.Events[1].SkyMap}, catalog.UniformThresholds(16), nil))(t),
		Survey:   testenv.Must(catalog.NewSurvey(band, 0.02, 0.12, cosmology.Standard(70)))(t),
		Sampling: operators.Sampling{PerGalaxy: 20},
		Events:   config.Events, Epsilon: [2]float64{0, 2},
	}
	for _, change := range changes {
		change(&recipe)
	}
	var err error
	if config.Prior, _, err = recipe.Build(t.Context(), testenv.Options(t, 2), filepath.Join(t.TempDir(), "prior")); err != nil {
		t.Fatal(err)
	}
	return config
}

var evaluators = []likelihood.Evaluator{likelihood.Condensed, likelihood.Stream}

func TestCatalogueMatchesDirectEvaluation(t *testing.T) {
	config := darkConfig(t)
	rows := readPrior(t, config.Prior)
	modified := blackHoles(t, 90, nil, 1)
	modified.Cosmology.Xi0 = 1.8
	for k, trial := range []likelihood.Trial{
		blackHoles(t, 25, nil, 0), blackHoles(t, 70, nil, -0.7, 0.6, 2, 3.5), modified,
		blackHoles(t, 70, population.Values{"mminbh": 10.5, "delta_m": 0}, 1), // leaves pixels with one sample, or none
	} {
		config.SmoothOutside = k == 2
		results := map[likelihood.Evaluator][]likelihood.Result{}
		for _, config.Evaluator = range evaluators {
			config.Options = testenv.Options(t, 2)
			results[config.Evaluator] = testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), trial))(t)
		}
		d := newDirect(t, trial)
		lnSelection := d.lnSelection(config.Injections)
		for n, epsilon := range trial.Epsilons {
			for i, e := range config.Events[:3] {
				want, priorSamples := d.dark(e, config.Prior, rows, epsilon, config.SmoothOutside)
				for evaluator, got := range results {
					what := fmt.Sprintf("%s: trial %d, epsilon %g, event %d", evaluator, k, epsilon, i)
					testenv.Near(t, what, got[n].Events[i], math.Log(want)-lnSelection, 2e-3)
					testenv.Near(t, what+": ln prior samples", math.Log(got[n].PriorSamples[i]), math.Log(priorSamples), 5e-3)
				}
			}
		}
		if config.SmoothOutside {
			z, w, _ := d.weights(config.Events[3].Samples)
			testenv.Near(t, "smoothed spectral event", results[likelihood.Condensed][0].Events[3], math.Log(d.smoothed(z, w))-lnSelection, 1e-3)
		}
	}
}

func TestBrightSirenMatchesDirectEvaluation(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	config := likelihood.Config{Injections: synthetic.Injections(rng, 2000), Events: []gw.Event{
		localise(t, rng, synthetic.Cloud(rng, 1500, 30, 25, 40, 0.15), 0.02),
		{Samples: synthetic.Cloud(rng, 400, 30, 25, 400, 0.2), Counterpart: &gw.Counterpart{Z: 0.06, SigmaZ: 0.04}},
		{Samples: synthetic.Cloud(rng, 400, 30, 25, 400, 0.4), Counterpart: &gw.Counterpart{Z: 0.06}},
	}}
	config.Events[0].Counterpart = &gw.Counterpart{RA: 1.01, Dec: 0.51, Z: 0.01, SigmaZ: 0.0005}
	l := testenv.Must(likelihood.New(t.Context(), config))(t)
	for _, h0 := range []float64{20, 70, 140} { // the first puts the host some 10 sigma out
		trial := blackHoles(t, h0, nil, 1)
		got, d := testenv.Must(l.Evaluate(t.Context(), trial))(t)[0], newDirect(t, trial)
		for i, e := range config.Events {
			testenv.Near(t, fmt.Sprint("H0 ", h0, ", event ", i), got.Events[i], math.Log(d.bright(e))-d.lnSelection(config.Injections), 2e-3)
		}
	}
}

func TestResultsAreBitIdenticalHoweverTheyAreComputed(t *testing.T) {
	config := darkConfig(t)
	config.Injections = synthetic.Injections(rand.New(rand.NewPCG(4, 4)), 30_000)
	var trials []likelihood.Trial
	for _, h0 := range []float64{140, 30, 70, 71, 200, 50} {
		trials = append(trials, blackHoles(t, h0, nil, 0.5, 2.5))
	}
	for _, config.Evaluator = range evaluators {
		config.Options = testenv.Options(t, 1)
		want := testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), trials...))(t)
		for _, r := range []struct{ workers, batchRows, memory int }{{2, 0, 0}, {1, 100, 1 << 20}, {3, 77, 8 << 20}} {
			config.Options = testenv.Options(t, r.workers)
			config.Options.Memory, config.Options.BatchRows = int64(r.memory), r.batchRows
			l := testenv.Must(likelihood.New(t.Context(), config))(t)
			alone := trials[2]
			alone.Epsilons = []float64{2.5}
			if got := testenv.Must(l.Evaluate(t.Context(), alone))(t); !reflect.DeepEqual(got[0], want[5]) {
				t.Errorf("%s with %+v: a trial alone differs from the same among others", config.Evaluator, r)
			}
			if got := testenv.Must(l.Evaluate(t.Context(), trials...))(t); !reflect.DeepEqual(got, want) {
				t.Errorf("%s with %+v differs from one worker", config.Evaluator, r)
			}
		}
	}
}

func TestTheStoredCondensedFormGivesWhatTheSamplesDo(t *testing.T) {
	dense := func(r *prior.Recipe) { r.Sampling.PerGalaxy = 5000 } // several blocks in a pixel
	trial := blackHoles(t, 70, nil, 0, 1.3, 3.5)
	evaluate := func(config likelihood.Config, trial likelihood.Trial) ([]likelihood.Result, error) {
		l, err := likelihood.New(t.Context(), config)
		if err != nil {
			return nil, err
		}
		return l.Evaluate(t.Context(), trial)
	}
	want := testenv.Must(evaluate(darkConfig(t, dense, func(r *prior.Recipe) { r.Events = nil }), trial))(t)
	config := darkConfig(t, dense, func(r *prior.Recipe) { r.Epsilon[1], r.DiscardSamples = 4, true })
	for _, config.Options.Memory = range []int64{0, 1 << 20} {
		if got := testenv.Must(evaluate(config, trial))(t); !reflect.DeepEqual(got, want) {
			t.Errorf("with a budget of %d: %v, want %v", config.Options.Memory, got, want)
		}
	}

	_, err := evaluate(config, blackHoles(t, 70, nil, 4.1))
	testenv.WantError(t, err, "epsilon = 4.1", "prior.epsilon_range")
	config.Evaluator = likelihood.Stream
	_, err = evaluate(config, trial)
	testenv.WantError(t, err, "stream", "keep_samples")
	_, err = evaluate(darkConfig(t, func(r *prior.Recipe) { r.Events, r.DiscardSamples = r.Events[:2], true }), trial)
	testenv.WantError(t, err, "made for other events")
}

func TestEventsOutsideThePopulationGiveMinusInfinity(t *testing.T) {
	config := darkConfig(t)
	config.Events[3].Counterpart = &gw.Counterpart{Z: 0.3, SigmaZ: 0.01}
	for _, config.Evaluator = range evaluators {
		l := testenv.Must(likelihood.New(t.Context(), config))(t)
		for _, lowest := range []float64{60, 300} { // above the events, and above the injections too
			r := testenv.Must(l.Evaluate(t.Context(), blackHoles(t, 70, population.Values{"mminbh": lowest, "mmaxbh": 400, "mu_g": 350}, 1)))(t)[0]
			for i, value := range r.Events {
				if !math.IsInf(value, -1) || r.EventSamples[i] != 0 || !math.IsInf(r.LnLikelihood, -1) {
					t.Errorf("event %d has %v from %v samples", i, value, r.EventSamples[i])
				}
			}
		}
	}
}

func TestIdenticalDistancesAreWidenedAndReported(t *testing.T) {
	config, rng := darkConfig(t), rand.New(rand.NewPCG(5, 5))
	l := testenv.Must(likelihood.New(t.Context(), config))(t)
	if r := testenv.Must(l.Evaluate(t.Context(), blackHoles(t, 70, nil, 1)))(t)[0]; r.WidenedKernels != 0 {
		t.Errorf("%d kernels of ordinary events were widened", r.WidenedKernels)
	}
	config.Events[0] = localise(t, rng, synthetic.Cloud(rng, 500, 30, 25, 300, 0), 0.02)
	r := testenv.Must(testenv.Must(likelihood.New(t.Context(), config))(t).Evaluate(t.Context(), blackHoles(t, 70, nil, 1)))(t)[0]
	if r.WidenedKernels == 0 || math.IsInf(r.LnLikelihood, 0) {
		t.Errorf("ln L = %v with %d widened kernels", r.LnLikelihood, r.WidenedKernels)
	}
}

func TestInvalidTrialsAreFlaggedAmongValidOnes(t *testing.T) {
	config := darkConfig(t)
	falling, broken := blackHoles(t, 70, nil, 1), blackHoles(t, 70, nil, 1)
	falling.Cosmology.CM = -30
	broken.Masses.Primary.Ln = func(float64) float64 { return math.NaN() }
	for _, config.Evaluator = range evaluators {
		l := testenv.Must(likelihood.New(t.Context(), config))(t)
		results := testenv.Must(l.Evaluate(t.Context(), falling, broken, blackHoles(t, -1, nil, 1), blackHoles(t, 70, nil, 1)))(t)
		for i, r := range results {
			if valid := i == 3; (r.Invalid == nil) != valid || math.IsInf(r.LnLikelihood, -1) == valid {
				t.Errorf("trial %d: ln L = %v, invalid: %v", i, r.LnLikelihood, r.Invalid)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	config := darkConfig(t)
	l := testenv.Must(likelihood.New(t.Context(), config))(t)
	other := blackHoles(t, 70, nil, 1)
	other.Cosmology.OmegaM = 0.25
	_, err := l.Evaluate(t.Context(), other)
	testenv.WantError(t, err, "Omega_m", "prior was built")
	_, err = l.Evaluate(t.Context(), blackHoles(t, 70, nil, 11))
	testenv.WantError(t, err, "epsilon = 11")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := l.Evaluate(ctx, blackHoles(t, 70, nil, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancellation: %v", err)
	}
	config.Events[3].Samples.Distance[7] = math.NaN()
	_, err = likelihood.New(t.Context(), config)
	testenv.WantError(t, err, "event spectral", "sample 8", "luminosity_distance")
}

func TestAllocationsDoNotGrowWithTheSamples(t *testing.T) {
	allocations := func(samples int) float64 {
		rng := rand.New(rand.NewPCG(6, 6))
		config := likelihood.Config{Events: synthetic.Events(rng, 20, samples), Injections: synthetic.Injections(rng, 100*samples)}
		config.Options.Workers = 1
		l, trial := testenv.Must(likelihood.New(t.Context(), config))(t), testenv.Must(synthetic.Trial("fullpop", synthetic.NearFit(rng), 1))(t)
		return testing.AllocsPerRun(5, func() { _, _ = l.Evaluate(t.Context(), trial) })
	}
	if few, many := allocations(10), allocations(1000); many > few {
		t.Errorf("%v allocations for few samples, %v for many", few, many)
	}
}
