package simulate

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// small has several chunks of each table.
var small = Universe{
	Seed: 7, H0: 55, Epsilon: 0.5, Events: 3, Samples: 5000, Injections: 9000, Galaxies: 9000,
	Mass: PowerLawPeak, DistanceError: 10, SkyWidth: 1.5, Localised: 100, Hosts: ByLuminosity, Survey: Spectroscopic,
}

func checksums(t *testing.T, u Universe, options pipeline.Options) map[string][sha256.Size]byte {
	t.Helper()
	dir, sums := t.TempDir(), map[string][sha256.Size]byte{}
	check(t, u.Write(t.Context(), dir, options))
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		sums[name] = sha256.Sum256(content)
		return err
	}))
	return sums
}

func TestBytesDependOnTheSeedAlone(t *testing.T) {
	first := checksums(t, small, testenv.Options(t, 1))
	if want := 5 + 2*small.Events; len(first) != want {
		t.Errorf("%d files are written, want %d", len(first), want)
	}
	options := testenv.Options(t, 3)
	options.BatchRows, options.Memory = 700, 1<<20
	if !maps.Equal(first, checksums(t, small, options)) {
		t.Error("other options give other bytes")
	}
	other := small
	other.Seed++
	for name, sum := range checksums(t, other, options) {
		if sum == first[name] && name != thresholdFile {
			t.Errorf("%s is the same for another seed", name)
		}
	}
}

func TestOnlyTheEventsCanTellTheTruth(t *testing.T) {
	u := small
	u.Range, u.H0Prior = 700, [2]float64{40, 100}
	first := checksums(t, u, testenv.Options(t, 1))
	u.H0, u.Epsilon = 90, 1.5
	second := checksums(t, u, testenv.Options(t, 1))
	for _, name := range []string{galaxyFile, thresholdFile, injectionFile} {
		if first[name] != second[name] {
			t.Errorf("%s depends on the truth", name)
		}
	}
}

func decodeFile(t *testing.T, path string, unmarshal func([]byte, any) error, into any) {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	check(t, unmarshal(content, into))
}

func TestFilesAgreeWithTheTruth(t *testing.T) {
	dir, ctx, options := t.TempDir(), t.Context(), testenv.Options(t, 2)
	check(t, small.Write(ctx, dir, options))
	var analysis struct {
		Catalog    struct{ Path, Threshold string }
		Events     struct{ Samples, Skymap, Prior string }
		Parameters map[string]any
	}
	var known truth
	decodeFile(t, filepath.Join(dir, "analysis.toml"), toml.Unmarshal, &analysis)
	decodeFile(t, filepath.Join(dir, "truth.json"), json.Unmarshal, &known)
	if known.Format != "sirenflow-truth" || known.Parameters["H0"] != small.H0 || known.Parameters["epsilon"] != small.Epsilon {
		t.Errorf("the truth is %s, %v", known.Format, known.Parameters)
	}
	for name, value := range analysis.Parameters {
		if whole, isWhole := value.(int64); isWhole {
			value = float64(whole)
		}
		if _, free := value.(map[string]any); free != (name == "H0" || name == "epsilon") || !free && value != known.Parameters[name] {
			t.Errorf("%s is %v, and truly %g", name, value, known.Parameters[name])
		}
	}

	galaxies, err := catalog.Open(catalog.Layout{}, filepath.Join(dir, analysis.Catalog.Path))
	check(t, err)
	var ra, dec, magnitude []float64
	_, err = pipeline.Run(ctx, options, galaxies.Galaxies(),
		pipeline.Collect(pipeline.Into(catalog.RA, &ra), pipeline.Into(catalog.Dec, &dec), pipeline.Into(catalog.Magnitude, &magnitude)))
	check(t, err)
	near(t, "the number of galaxies", float64(len(ra)), float64(small.Galaxies), math.Sqrt(float64(small.Galaxies)))
	limits, err := fits.ReadMap(ctx, filepath.Join(dir, analysis.Catalog.Threshold), "")
	check(t, err)
	for i := range ra {
		if limit := limits.Value(limits.Find(healpix.CellAt(10, ra[i]*degree, dec[i]*degree))); !(magnitude[i] <= limit) {
			t.Fatalf("row %d has magnitude %g where the threshold is %g", i+1, magnitude[i], limit)
		}
	}

	samples, _ := filepath.Glob(filepath.Join(dir, analysis.Events.Samples))
	skyMaps, _ := filepath.Glob(filepath.Join(dir, analysis.Events.Skymap))
	if len(samples) != small.Events || len(skyMaps) != small.Events || len(known.Events) != small.Events {
		t.Fatalf("there are %d tables of samples, %d maps and %d true events", len(samples), len(skyMaps), len(known.Events))
	}
	for i, e := range known.Events {
		posterior, err := gw.PosteriorFile{Path: samples[i], Prior: gw.Prior(analysis.Events.Prior), Positions: true}.Read(ctx, options)
		check(t, err)
		s := posterior.Samples
		if filepath.Base(samples[i]) != e.Name+".parquet" || s.Len() != small.Samples || len(posterior.Warnings) > 0 {
			t.Errorf("%s: %s has %d samples, with warnings %q", e.Name, samples[i], s.Len(), posterior.Warnings)
		}
		for want, values := range map[float64][]float64{e.Mass1: s.Mass1, e.Mass2: s.Mass2, e.Distance: s.Distance, e.RA: s.RA, e.Dec: s.Dec} {
			mean, spread := stat.MeanStdDev(values, nil)
			near(t, "a posterior mean of "+e.Name, mean, want, spread)
		}
		skyMap, err := gw.ReadSkyMap(ctx, skyMaps[i], 0)
		check(t, err)
		if p := skyMap.Probability(healpix.CellAt(2, e.RA, e.Dec)); p < 0.01 {
			t.Errorf("%s: the map has %g about the true direction", e.Name, p)
		}
	}
}

func TestGridHoldsTheTruth(t *testing.T) {
	for h0 := 20.0; h0 <= 200; h0 += 0.5 {
		if low, high := (Universe{H0: h0}).h0Range(); !(low > 0 && low < 0.7*h0 && high > 1.3*h0) {
			t.Errorf("the grid for H0 = %g is from %g to %g", h0, low, high)
		}
	}
}

func TestBadSettings(t *testing.T) {
	for want, change := range map[string]func(*Universe){
		"h0 = 0.7 must be from 20 to 200":                func(u *Universe) { u.H0 = 0.7 },
		"epsilon = NaN must be from 0 to 2":              func(u *Universe) { u.Epsilon = math.NaN() },
		`mass = "bns" must be power_law_peak or fullpop`: func(u *Universe) { u.Mass = "bns" },
		"distance-error = 0.25 must be from 1 to 40":     func(u *Universe) { u.DistanceError = 0.25 },
		"range = -1 must be from 200 to 20000":           func(u *Universe) { u.Range = -1 },
		"h0 = 70 must lie in its prior, from 80 to 90":   func(u *Universe) { u.H0Prior = [2]float64{80, 90} },
		"events = 0 must be from 1 to 100000":            func(u *Universe) { u.Events = 0 },
		"samples = 2000000 must be from 100 to 1000000":  func(u *Universe) { u.Samples = 2e6 },
		"injections = -1 must be from 100 to 1000000000": func(u *Universe) { u.Injections = -1 },
		"galaxies = 99 must be from 100 to 1000000000":   func(u *Universe) { u.Galaxies = 99 },
	} {
		u, dir := DefaultUniverse(), t.TempDir()
		change(&u)
		testenv.WantError(t, u.Write(t.Context(), dir, pipeline.Options{}), want)
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%s: %s was written", want, left[0].Name())
		}
	}
}

func TestCancellation(t *testing.T) {
	for _, stage := range []string{"galaxies", "injections", "events"} {
		ctx, cancel := context.WithCancel(t.Context())
		options := testenv.Options(t, 2)
		options.Progress = func(name string, _, _ int64) {
			if name == stage {
				cancel()
			}
		}
		if err := small.Write(ctx, t.TempDir(), options); !errors.Is(err, context.Canceled) {
			t.Errorf("cancelling during the %s gives %v", stage, err)
		}
		cancel()
	}
}

// The file stands for what users keep, and is never to be made again.
func TestAVersion1TruthOpens(t *testing.T) {
	var known truth
	decodeFile(t, "testdata/truth_v1.json", json.Unmarshal, &known)
	if known.Version != 1 || known.Parameters["H0"] != 70 || len(known.Events) != 2 || math.Abs(known.Events[0].Distance-359.81) > 0.01 {
		t.Errorf("read %+v", known)
	}
}
