package prior_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func galaxies(n int) string {
	rng := rand.New(rand.NewPCG(1, 1))
	var rows strings.Builder
	rows.WriteString("ra,dec,z,sigma_z,magnitude\n")
	for range n {
		fmt.Fprintf(&rows, "%.4f,%.4f,%.4f,0.002,%.2f\n", 360*rng.Float64(), 180*rng.Float64()-90, 0.02+0.1*rng.Float64(), 12+2*rng.Float64())
	}
	return rows.String()
}

func recipe(t *testing.T, rows string) prior.Recipe {
	return prior.Recipe{
		Catalog:  testenv.Must(catalog.Open(catalog.Columns{}, testenv.File(t, "galaxies.csv", rows)))(t),
		Map:      catalog.UniformThresholds(13.5),
		Survey:   testenv.Must(catalog.NewSurvey(testenv.Must(catalog.BandNamed("K"))(t), 0, 0.5, cosmology.Standard(70)))(t),
		Sampling: operators.Sampling{PerGalaxy: 12, Draws: operators.Lattice, Seed: 1},
	}
}

func build(t *testing.T, r prior.Recipe, options pipeline.Options, dir string) (*prior.Prior, prior.Work) {
	t.Helper()
	p, work, err := r.Build(t.Context(), options, dir)
	if err != nil {
		t.Fatal(err)
	}
	return p, work
}

func read(t *testing.T, path ...string) []byte {
	return testenv.Must(os.ReadFile(filepath.Join(path...)))(t)
}

func write(t *testing.T, content []byte, path ...string) {
	testenv.Must(0, os.WriteFile(filepath.Join(path...), content, 0o666))(t)
}

func TestBytesDoNotDependOnWorkersOrBudget(t *testing.T) {
	r, first := recipe(t, galaxies(40_000)), filepath.Join(t.TempDir(), "prior")
	p, _ := build(t, r, testenv.Options(t, 1), first)
	counts := p.Counts()
	if counts.Rows != 40_000 || counts.Galaxies+counts.Dropped["fainter than the threshold"] != counts.Rows || counts.Samples != 12*counts.Galaxies {
		t.Errorf("the counts do not add up: %+v", counts)
	}
	for _, c := range []struct{ workers, memory int }{{2, 1 << 30}, {1, 1 << 20}, {2, 4 << 20}} {
		options, dir := testenv.Options(t, c.workers), filepath.Join(t.TempDir(), "prior")
		options.Memory = int64(c.memory)
		_, work := build(t, r, options, dir)
		if spilled := slices.ContainsFunc(work.Report.Stages, func(s pipeline.StageReport) bool { return s.SpilledBytes > 0 }); spilled != (c.memory < 1<<30) {
			t.Errorf("%+v: spilled is %v", c, spilled)
		}
		for _, name := range []string{"manifest.json", "galaxies.parquet", "missing.parquet"} {
			if !bytes.Equal(read(t, first, name), read(t, dir, name)) {
				t.Errorf("%+v: %s differs", c, name)
			}
		}
	}
}

func TestRebuiltOnlyWhenSomethingChanged(t *testing.T) {
	r, dir := recipe(t, galaxies(50)), filepath.Join(t.TempDir(), "prior")
	for _, step := range []struct {
		why    string
		change func()
	}{
		{"there is none yet", func() {}},
		{"", func() { r = recipe(t, galaxies(50)) }}, // the same content in another folder
		{"the catalogue changed", func() { r = recipe(t, strings.Replace(galaxies(50), "0.002", "0.003", 1)) }},
		{"its settings changed", func() { r.Sampling.Seed++ }},
		{"the map changed", func() { r.Map = catalog.UniformThresholds(13.4) }},
		{"the stored one is damaged", func() {
			content := read(t, dir, "galaxies.parquet")
			content[len(content)/2]++
			write(t, content, dir, "galaxies.parquet")
		}},
		{"its manifest is damaged", func() { write(t, read(t, dir, "manifest.json")[:100], dir, "manifest.json") }},
		{"", func() {}},
	} {
		step.change()
		if _, work := build(t, r, testenv.Options(t, 2), dir); work.Why != step.why {
			t.Errorf("built because %q, want %q", work.Why, step.why)
		}
	}
}

func TestFailuresLeaveTheStoredPriorAlone(t *testing.T) {
	r, dir := recipe(t, galaxies(50)), filepath.Join(t.TempDir(), "prior")
	build(t, r, testenv.Options(t, 2), dir)
	before := read(t, dir, "manifest.json")

	_, _, err := recipe(t, galaxies(5000)+"1,2,0.1").Build(t.Context(), testenv.Options(t, 2), dir)
	testenv.WantError(t, err, "galaxies.csv", "line 5002")
	_, _, err = recipe(t, "ra,dec,z,sigma_z,magnitude\n1,2,3000,1,12\n").Build(t.Context(), testenv.Options(t, 2), dir)
	testenv.WantError(t, err, "line 2", "no row is valid")
	ctx, cancel := context.WithCancel(t.Context())
	options := testenv.Options(t, 2)
	options.Progress = func(string, int64, int64) { cancel() }
	if _, _, err := recipe(t, galaxies(5000)).Build(ctx, options, dir); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled build gives %v", err)
	}
	if entries, _ := os.ReadDir(filepath.Dir(dir)); len(entries) != 1 || !bytes.Equal(before, read(t, dir, "manifest.json")) {
		t.Errorf("the failures left %v", entries)
	}
	testenv.Must(prior.Open(t.Context(), dir))(t)

	write(t, []byte("mine"), dir, "notes.txt")
	_, _, err = recipe(t, galaxies(60)).Build(t.Context(), testenv.Options(t, 2), dir)
	testenv.WantError(t, err, "notes.txt", "no part of a prior")
	write(t, bytes.Replace(before, []byte(`"version": 1`), []byte(`"version": 2`), 1), dir, "manifest.json")
	if _, _, err = r.Build(t.Context(), testenv.Options(t, 2), dir); !errors.Is(err, prior.ErrNewerFormat) {
		t.Errorf("a newer prior gives %v", err)
	}
}

func TestMissingGalaxiesSumToTheIntegral(t *testing.T) {
	p, _ := build(t, recipe(t, galaxies(5)), testenv.Options(t, 2), filepath.Join(t.TempDir(), "prior"))
	var z, magnitude, weight []float64
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), p.Missing(), pipeline.Collect(
		pipeline.Into(catalog.Z, &z), pipeline.Into(catalog.AbsoluteMagnitude, &magnitude), pipeline.Into(catalog.SampleWeight, &weight))))(t)
	survey, schechter := p.Survey(), p.Survey().Band().Schechter
	host := schechter.LuminosityPower(1)
	for _, centre := range []float64{0.02, 0.06, 0.3, 2} {
		kernel := func(z float64) float64 { return math.Exp(-math.Pow((z/centre-1)/0.2, 2) / 2) }
		got := 0.0
		for i := range z {
			if magnitude[i]+survey.Modulus(z[i]) > 13.5 {
				got += weight[i] * host.Weight(magnitude[i]) * kernel(z[i])
			}
		}
		want := quad.Fixed(func(z float64) float64 {
			limit := min(max(13.5-survey.Modulus(z), schechter.MBright), schechter.MFaint)
			light := quad.Fixed(func(m float64) float64 { return schechter.Density(m) * host.Weight(m) }, limit, schechter.MFaint, 40, nil, 0)
			return kernel(z) * survey.Cosmology().Volume(z) * light
		}, 0, 2.5*centre, 200, nil, 0)
		testenv.Near(t, fmt.Sprint("ratio at z = ", centre), got/want, 1, 0.01)
	}
}
