package inference_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestMeasuredDepthsGiveTheMapThatWholeSkyOnesDo(t *testing.T) {
	const order = 7
	path, rng := sandbox(t), rand.New(rand.NewPCG(1, 1))
	magnitudes, rows := make([][]float64, healpix.CellCount(order)), []string{"ra,dec,z,sigma_z,magnitude"}
	for range 3000 {
		ra, dec, magnitude := 57.2+2*rng.NormFloat64(), 28.6+1.5*rng.NormFloat64(), 11+2*rng.Float64()
		cell := healpix.CellAt(order, ra*math.Pi/180, dec*math.Pi/180).Nested()
		magnitudes[cell], rows = append(magnitudes[cell], magnitude), append(rows, fmt.Sprintf("%v,%v,0.03,0.001,%v", ra, dec, magnitude))
	}
	edit(t, filepath.Join(filepath.Dir(path), "galaxies.csv"), func(string) string { return strings.Join(rows, "\n") + "\n" })
	medians, counts := make([]float64, len(magnitudes)), make([]float64, len(magnitudes))
	for i, m := range magnitudes {
		slices.Sort(m)
		if medians[i], counts[i] = math.NaN(), float64(len(m)); len(m) >= 10 {
			medians[i] = (m[(len(m)-1)/2] + m[len(m)/2]) / 2
		}
	}
	file := func(values []float64) string {
		path := filepath.Join(t.TempDir(), "map.fits")
		testenv.Must(0, fits.WriteFlat(path, fits.Nested, []fits.Column{{Name: "VALUE", Floats: values}}))(t)
		return path
	}
	out := t.TempDir()
	pixels := func(overrides ...string) string {
		analysis := testenv.Must(inference.Load(path, append(overrides, "catalog.threshold_nside=128", "map.min_galaxies=28", "map.max_variation=0.02")...))(t)
		testenv.Must(analysis.Map(t.Context(), inference.Options{Out: out, Resources: testenv.Options(t, 2)}))(t)
		return string(testenv.Must(os.ReadFile(filepath.Join(out, "pixels.csv")))(t))
	}
	threshold, density := "catalog.threshold="+file(medians), "map.density="+file(counts)
	seen := map[string]bool{}
	for _, c := range []struct{ measured, given []string }{
		{[]string{"catalog.threshold=median"}, []string{threshold}},
		{[]string{"catalog.threshold=median", "map.density=catalog"}, []string{threshold, density}},
		{[]string{threshold, "map.density=catalog"}, []string{threshold, density}},
		{[]string{"map.density=catalog"}, []string{density}},
	} {
		want := pixels(c.given...)
		first, stored := pixels(c.measured...), pixels(c.measured...)
		if seen[want] = true; first != want || stored != want || !strings.Contains(want, ",128,1,") {
			t.Errorf("%q gives another map than %q", c.measured, c.given)
		}
	}
	if len(seen) != 3 {
		t.Errorf("the settings gave %d maps", len(seen))
	}
}

func TestAPriorWithoutSamplesGivesTheSamePosterior(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	free := "parameters.epsilon={uniform=[-1,3],points=5}"
	want := run(t, path, t.TempDir(), free)
	analysis := testenv.Must(inference.Load(path, free, "prior.keep_samples=false"))(t)
	testenv.Must(analysis.Prior(t.Context(), inference.Options{Out: out}))(t)
	got := run(t, path, out, free, "prior.keep_samples=false")
	if _, err := os.Stat(filepath.Join(out, "prior", "galaxies.parquet")); err == nil || !got.said("in condensed form, up to date") || !want.said("expected size") {
		t.Errorf("said %q", got.lines)
	}
	if got.Parameters["H0"] != want.Parameters["H0"] || got.Parameters["epsilon"] != want.Parameters["epsilon"] {
		t.Errorf("%v, want %v", got.Parameters, want.Parameters)
	}
	_, err := inference.Load(path, "prior.keep_samples=false", "likelihood.evaluator=stream")
	testenv.WantError(t, err, "stream", "keep_samples")
}

func TestRunsOnOneFolderTakeTurns(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	var runs sync.WaitGroup
	for i := range 4 {
		override := fmt.Sprint("catalog.threshold=", 12+float64(i))
		want := run(t, path, t.TempDir(), override).Parameters["H0"]
		analysis := testenv.Must(inference.Load(path, override, "report.figures=false"))(t)
		runs.Go(func() {
			for range 3 {
				if s, err := analysis.Run(t.Context(), inference.Options{Out: out}); err != nil || s.Parameters["H0"] != want {
					t.Errorf("%s: %v, %v", override, s, err)
				}
			}
		})
	}
	runs.Wait()
	threshold := testenv.Must(prior.Open(t.Context(), filepath.Join(out, "prior")))(t).Pixels()[0].Threshold
	if r := run(t, path, out, fmt.Sprint("catalog.threshold=", threshold)); !r.said("posterior: up to date") {
		t.Errorf("the prior and the result are from different runs: %q", r.lines)
	}
}

func TestAnEmptyMapSaysWhy(t *testing.T) {
	for override, want := range map[string]string{
		"catalog.threshold=median":     "too few galaxies with a magnitude in band K",
		"map.density=catalog":          "map.min_galaxies",
		"map.threshold_range=[14, 15]": "map.threshold_range",
		"map.min_nside=64":             "well localised",
	} {
		if r := run(t, sandbox(t), t.TempDir(), override); !r.said(want) {
			t.Errorf("%s: %q", override, r.lines)
		}
	}
}
