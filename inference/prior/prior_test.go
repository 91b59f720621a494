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
	"strings"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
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
		Catalog:  testenv.Must(catalog.Open(catalog.Layout{}, testenv.File(t, "galaxies.csv", rows)))(t),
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

// withEvent adds an event that could be anywhere, so that every pixel is condensed.
func withEvent(t *testing.T, r prior.Recipe) prior.Recipe {
	rng := rand.New(rand.NewPCG(2, 2))
	samples := synthetic.Cloud(rng, 200, 30, 25, 3000, 0.3)
	for range samples.Len() {
		samples.RA, samples.Dec = append(samples.RA, 6*rng.Float64()), append(samples.Dec, 3*rng.Float64()-1.5)
	}
	r.Events, r.Epsilon = []gw.Event{{Samples: samples, SkyMap: testenv.Must(gw.NewSkyMap(catalog.UniformThresholds(1)))(t)}}, [2]float64{0, 2}
	return r
}

func TestBytesDoNotDependOnWorkersOrBudget(t *testing.T) {
	// Half of all galaxies share a spot, and need several blocks and a sort that spills.
	rows := galaxies(30_000) + strings.Repeat("10,10,0.05,0.001,13\n10,10,0.06,0.002,12.5\n", 15_000)
	r, first := withEvent(t, recipe(t, rows)), filepath.Join(t.TempDir(), "prior")
	p, _ := build(t, r, testenv.Options(t, 1), first)
	counts := p.Counts()
	if counts.Rows != 60_000 || counts.Galaxies+counts.Dropped["fainter than the threshold"] != counts.Rows || counts.Samples != 12*counts.Galaxies {
		t.Errorf("the counts do not add up: %+v", counts)
	}
	for _, pixel := range p.Pixels() {
		if pixel.Samples != 12*pixel.Galaxies {
			t.Errorf("%+v", pixel)
		}
	}
	for _, c := range []struct{ workers, memory int }{{2, 1 << 30}, {1, 1 << 20}, {3, 8 << 20}} {
		options, dir := testenv.Options(t, c.workers), filepath.Join(t.TempDir(), "prior")
		options.Memory = int64(c.memory)
		build(t, r, options, dir)
		wantSame(t, fmt.Sprintf("%+v", c), dir, contents(t, first))
	}
}

func TestAnImportedCatalogueGivesTheSameTablesFromFewerRows(t *testing.T) {
	r := withEvent(t, recipe(t, galaxies(40_000)))
	r.Map = testenv.Must(healpix.NewMap([]healpix.Cell{healpix.NewCell(2, 7), healpix.NewCell(1, 30)}, []float64{13.5, 13}))(t)
	direct, pruned, path := filepath.Join(t.TempDir(), "prior"), filepath.Join(t.TempDir(), "prior"), filepath.Join(t.TempDir(), "sorted.parquet")
	build(t, r, testenv.Options(t, 2), direct)
	testenv.Must(r.Catalog.Import(t.Context(), path, catalog.ImportOptions{Resources: testenv.Options(t, 2)}))(t)
	r.Catalog = testenv.Must(catalog.Open(catalog.Layout{}, path))(t)
	p, _ := build(t, r, testenv.Options(t, 2), pruned)
	if c := p.Counts(); c.Rows+c.Unread != 40_000 || c.Rows > 6000 || c.Galaxies < 300 {
		t.Errorf("%+v", c)
	}
	for _, name := range []string{"galaxies.parquet", "condensed.parquet", "census.parquet"} {
		if !bytes.Equal(read(t, direct, name), read(t, pruned, name)) {
			t.Errorf("%s differs", name)
		}
	}
}

func TestDamageToAnyFileIsDetected(t *testing.T) {
	prior.UseSmallParts(t, 1000, 1<<24)
	r, dir := withEvent(t, recipe(t, galaxies(200))), filepath.Join(t.TempDir(), "prior")
	build(t, r, testenv.Options(t, 2), dir)
	rng := rand.New(rand.NewPCG(3, 3))
	for name, whole := range contents(t, dir) {
		for k := range 20 {
			content, at := bytes.Clone(whole), rng.IntN(len(whole))
			if content[at] ^= 1 << rng.IntN(8); k%4 == 0 {
				content = whole[:at]
			}
			write(t, content, dir, name)
			_, err := prior.Open(t.Context(), dir)
			testenv.WantError(t, err, name)
		}
		write(t, whole, dir, name)
	}

	// Samples too large for a quick check are caught when they are read.
	prior.CheckQuicklyFrom(t, 0)
	content := read(t, dir, "galaxies.parquet")
	content[len(content)/2]++
	write(t, content, dir, "galaxies.parquet")
	p, work := build(t, r, testenv.Options(t, 2), dir)
	_, err := pipeline.Run(t.Context(), testenv.Options(t, 2), p.Samples(), pipeline.Discard())
	testenv.WantError(t, err, "galaxies.parquet", "damaged")
	r.Thorough = true
	if _, again := build(t, r, testenv.Options(t, 2), dir); work.Why != "" || again.Why != "the stored one is damaged" {
		t.Errorf("built because %q, then %q", work.Why, again.Why)
	}
}

func TestTheExpectedSizeIsCloseAndCanRefuse(t *testing.T) {
	r, dir := withEvent(t, recipe(t, galaxies(5000))), filepath.Join(t.TempDir(), "prior")
	r.Survey = testenv.Must(catalog.NewSurvey(r.Survey.Band(), 0, 0.08, cosmology.Standard(70)))(t)
	r.Sampling.PerGalaxy = 100
	var free, asked int64 = 3e6, 0
	prior.JudgeRoomBy(t, func(_ string, bytes int64, _, remedy string) error {
		if asked = bytes; bytes > free {
			return errors.New(remedy)
		}
		return nil
	})
	_, _, err := r.Build(t.Context(), testenv.Options(t, 2), dir)
	if testenv.WantError(t, err, "keep_samples = false"); testenv.Must(filepath.Glob(filepath.Join(dir, "*")))(t) != nil {
		t.Error("a refused prior was written")
	}
	r.DiscardSamples = true
	small, _ := build(t, r, testenv.Options(t, 2), dir)
	if _, err := pipeline.Run(t.Context(), testenv.Options(t, 1), small.Samples(), pipeline.Discard()); !errors.Is(err, prior.ErrNoSamples) || small.Bytes() > asked {
		t.Errorf("%d bytes of %d, and the samples give %v", small.Bytes(), asked, err)
	}
	r.DiscardSamples, free = false, 1e9
	p, _ := build(t, r, testenv.Options(t, 2), dir)
	testenv.Near(t, "the size over the expected one", float64(p.Bytes())/float64(asked), 0.95, 0.06)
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
	host := func(m float64) float64 { return math.Exp(schechter.LnLuminosity(m)) }
	for _, centre := range []float64{0.02, 0.06, 0.3, 2} {
		kernel := func(z float64) float64 { return math.Exp(-math.Pow((z/centre-1)/0.2, 2) / 2) }
		got := 0.0
		for i := range z {
			if magnitude[i]+survey.Modulus(z[i]) > 13.5 {
				got += weight[i] * host(magnitude[i]) * kernel(z[i])
			}
		}
		want := quad.Fixed(func(z float64) float64 {
			limit := min(max(13.5-survey.Modulus(z), schechter.MBright), schechter.MFaint)
			light := quad.Fixed(func(m float64) float64 { return schechter.Density(m) * host(m) }, limit, schechter.MFaint, 40, nil, 0)
			return kernel(z) * survey.Cosmology().Volume(z) * light
		}, 0, 2.5*centre, 200, nil, 0)
		testenv.Near(t, fmt.Sprint("ratio at z = ", centre), got/want, 1, 0.01)
	}
}
