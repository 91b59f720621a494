package benchmarks

import (
	"flag"
	"math"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

var accepted = flag.Int("accepted", 5, "draw from the prior until the guards have accepted so many points")

func readSirens(t *testing.T, pattern string, injections gw.InjectionFile) (config likelihood.Config) {
	for _, path := range testenv.Must(filepath.Glob(pattern))(t) {
		posterior := testenv.Must(gw.PosteriorFile{Path: path, Prior: gw.EuclideanPrior}.Read(t.Context(), pipeline.Options{}))(t)
		config.Events = append(config.Events, gw.Event{Name: path, Samples: posterior.Samples})
	}
	config.Injections = testenv.Must(injections.Read(t.Context(), pipeline.Options{}))(t).Injections
	return config
}

// directLn is ln L as the formulas read: in float64, with no table of masses or distances.
func directLn(config likelihood.Config, trial likelihood.Trial, universe *cosmology.Cosmology) (total float64) {
	lnSum := func(s gw.Samples) float64 {
		sum := 0.0
		for i, distance := range s.Distance {
			if z := universe.Redshift(distance); !math.IsNaN(z) {
				_, slope := universe.WaveDistance(z)
				masses := math.Exp(trial.Masses.LnDensity(s.Mass1[i]/(1+z), s.Mass2[i]/(1+z)))
				sum += masses * trial.Rate.At(z) * universe.Volume(z) / (s.Density[i] * (1 + z) * (1 + z) * (1 + z) * slope)
			}
		}
		return math.Log(sum)
	}
	lnSelection := lnSum(config.Injections.Samples) - math.Log(config.Injections.Generated)
	for _, e := range config.Events {
		total += lnSum(e.Samples) - math.Log(float64(e.Samples.Len())) - lnSelection
	}
	return total
}

func checkWholePrior(t *testing.T, config likelihood.Config) {
	l, rng := testenv.Must(likelihood.New(t.Context(), config))(t), rand.New(rand.NewPCG(6, 6))
	var trials []likelihood.Trial
	var universes []*cosmology.Cosmology
	var errors []float64
	draws := 0
	for ; len(trials) < *accepted; draws++ {
		trial := testenv.Must(synthetic.Trial("fullpop", synthetic.WholePrior(rng), 1))(t)
		r := testenv.Must(l.Evaluate(t.Context(), trial))(t)[0]
		if r.InjectionSamples >= 4*float64(len(config.Events)) && slices.Min(r.EventSamples) >= 10 {
			trials, errors = append(trials, trial), append(errors, r.LnLikelihood)
			universes = append(universes, testenv.Must(cosmology.New(trial.Cosmology))(t))
		}
	}
	workers.Each(runtime.GOMAXPROCS(0), len(trials), func(_, i int) {
		errors[i] = math.Abs(errors[i] - directLn(config, trials[i], universes[i]))
	})
	for i, e := range errors {
		if !(e <= 0.02) {
			t.Errorf("accepted point %d: ln L is off by %g", i, e)
		}
	}
	slices.Sort(errors)
	t.Logf("%d of %d draws accepted; ln L is off by %.2g at the median, and %.2g at worst", len(trials), draws, errors[len(errors)/2], errors[len(errors)-1])
}

func TestWholePriorOnSimulatedEvents(t *testing.T) {
	u, dir := simulate.LikeGWTC5(), t.TempDir()
	if u.Galaxies = 1000; *accepted < 100 {
		u.Events, u.Injections = 10, 50_000
	}
	if err := u.Write(t.Context(), dir, pipeline.Options{}); err != nil {
		t.Fatal(err)
	}
	// The number generated only shifts ln L.
	checkWholePrior(t, readSirens(t, filepath.Join(dir, "events", "*.parquet"), gw.InjectionFile{Path: filepath.Join(dir, "injections.parquet"), Generated: 1e9}))
}

func TestWholePriorOnRealEvents(t *testing.T) {
	data := testenv.Reference(t, "data", "derived")
	injections := gw.InjectionFile{Path: filepath.Join(data, "o1o2o3_bbh_injections.csv.gz"), Generated: 73280198.7}
	checkWholePrior(t, readSirens(t, filepath.Join(data, "gwtc3", "*.dat.gz"), injections))
}
