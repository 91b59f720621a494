package inference_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// prepare reads an analysis, and returns its warnings as one text.
func prepare(t *testing.T, path string, overrides ...string) (*inference.Likelihood, string) {
	t.Helper()
	var warnings strings.Builder
	options := inference.Options{Out: t.TempDir(), Resources: testenv.Options(t, 2), Warn: func(line string) { warnings.WriteString(line + "\n") }}
	l := testenv.Must(testenv.Must(inference.Load(path, overrides...))(t).Likelihood(t.Context(), options))(t)
	return l, warnings.String()
}

// rowsFile writes a header, and n rows.
func rowsFile(t *testing.T, header string, n int, row func(i int) []any) string {
	var text strings.Builder
	fmt.Fprintln(&text, header)
	for i := range n {
		fmt.Fprintln(&text, row(i)...)
	}
	return testenv.File(t, "rows.dat", text.String())
}

// spotSamples lie on the equator, with a spread in radians.
func spotSamples(t *testing.T, seed uint64, ra, spread float64) string {
	rng := rand.New(rand.NewPCG(seed, 1))
	return rowsFile(t, "mass_1 mass_2 luminosity_distance ra dec", 500, func(int) []any {
		return []any{30 + rng.Float64(), 25 + rng.Float64(), 150 + 20*rng.Float64(), ra + spread*rng.NormFloat64(), spread * rng.NormFloat64()}
	})
}

func spotMap(t *testing.T, ra, spread float64) string {
	const order = 6
	values := make([]float64, healpix.CellCount(order))
	for i := range values {
		x, y := healpix.NewCell(order, int64(i)).Center()
		values[i] = math.Exp(-((x-ra)*(x-ra) + y*y) / (2 * spread * spread))
	}
	path := filepath.Join(t.TempDir(), "spot.fits")
	testenv.Must(0, fits.WriteFlat(path, fits.Nested, []fits.Column{{Name: "PROB", Floats: values}}))(t)
	return path
}

func TestASkyMapThatDoesNotMatchItsSamples(t *testing.T) {
	path, here, there := sandbox(t), spotMap(t, 1, 0.03), spotMap(t, 3, 0.03)
	for _, c := range []struct {
		spread            float64
		first, other, say string
	}{
		{0.03, here, there, ""},
		{0.03, spotMap(t, 1.01, 0.04), there, ""},
		{0.001, spotMap(t, 1, 0.002), there, ""}, // a map that is coarser than the samples
		{0.03, there, here, "does not match the samples of one, with which it overlaps by 0 %; it fits those of two"},
		{0.03, spotMap(t, 1.1, 0.03), there, "check that both are of one event"},
		{0.03, spotMap(t, 2, 1), there, "does not match the samples of one"}, // too wide to use the catalogue
		{0.2, here, there, "does not match the samples of one"},
	} {
		_, said := prepare(t, path, "event.one.samples="+spotSamples(t, 1, 1, c.spread), "event.one.skymap="+c.first,
			"event.two.samples="+spotSamples(t, 2, 3, 0.03), "event.two.skymap="+c.other, "event.two.prior=euclidean")
		if !strings.Contains(said, c.say) || c.say == "" && strings.Contains(said, "does not match") {
			t.Errorf("want %q in %q", c.say, said)
		}
	}
}

const spectralAnalysis = "[model]\nmass = 'power_law'\nrate = 'constant'\n[parameters]\nH0 = 70\nalpha = 2\nbeta = 1\nmminbh = 5\nmmaxbh = 80\n"

// eventsAt gives events by name, each with its own samples around masses and a distance.
func eventsAt(t *testing.T, mass1, mass2, distance float64, names ...string) (overrides []string) {
	rng := rand.New(rand.NewPCG(3, 3))
	for _, name := range names {
		path := rowsFile(t, "mass_1 mass_2 luminosity_distance", 50, func(int) []any {
			return []any{mass1 * (1 + 0.1*rng.Float64()), mass2 * (1 + 0.1*rng.Float64()), distance * (1 + 0.1*rng.Float64())}
		})
		overrides = append(overrides, "event."+name+".samples="+path, "event."+name+".prior=euclidean")
	}
	return overrides
}

func releaseKey(t *testing.T, name string) string {
	return "injections.path=" + testenv.Must(filepath.Abs("../gw/testdata/injections/"+name+".hdf"))(t)
}

func TestEventsOutsideTheInjectionsRunsOrRange(t *testing.T) {
	path := testenv.File(t, "a.toml", spectralAnalysis)
	usual := func(names ...string) []string { return eventsAt(t, 40, 30, 3000, names...) }
	for _, c := range []struct {
		file   string
		events []string
		want   string
	}{
		{"gwtc4_real", usual("GW190412", "GW230601_224134"), ""},
		{"gwtc4_real", usual("GW190412", "undated"), ""},
		{"gwcosmo", usual("GW150914"), ""},
		{"gwtc4_real", usual("GW150914", "GW190412", "GW230601_224134"), "covers O3, O4a, and so not the observing run of 1 event, first GW150914 (O1)"},
		{"gwtc4_real", usual("GW190412", "GW230601_224134", "GW230518_125908"), "GW230518_125908 (outside the runs)"},
		{"gwtc5_polar", usual("GW170104", "GW190412", "GW230601_224134"), "covers O1, O4b, but no event is from there"},
		{"endo3", eventsAt(t, 150, 30, 3000, "heavy"), "first heavy, lie above"},
		{"endo3", eventsAt(t, 40, 2, 3000, "light"), "first light, lie below"},
		{"endo3", eventsAt(t, 40, 30, 9000, "far"), "first far, lie outside"},
	} {
		_, said := prepare(t, path, append(c.events, releaseKey(t, c.file))...)
		if !strings.Contains(said, c.want) || strings.Count(said, "\n") != min(1, len(c.want)) {
			t.Errorf("%s: want %q, got %q", c.file, c.want, said)
		}
	}
}

// The population is that of the fixtures but for its redshifts, so each
// found injection stands for a volume that needs no masses to work out.
func TestMergerRateFromAReleasesOwnTotalAndTime(t *testing.T) {
	path := testenv.File(t, "a.toml", spectralAnalysis)
	overrides := append(eventsAt(t, 40, 30, 3000, "a", "b", "c"), "parameters.H0={uniform=[67.8999,67.9001],points=3}", "parameters.mmaxbh=50",
		"parameters.alpha=0", "parameters.beta=0", "likelihood.min_injections_per_event=0")
	// Under astropy, 4 pi (dVc/dz)/(1+z) / (3 z^2) x 40/45 sums to this over the found rows, in Gpc^3.
	const volumes, generated, years = 831.7928, 15.25, 2
	want := distuv.Gamma{Alpha: 3, Beta: years * volumes / generated}.Quantile(0.5)
	for _, file := range []string{"mixture_o1_o3", "gwtc5_polar", "gwcosmo"} {
		rate := run(t, path, t.TempDir(), append(overrides, releaseKey(t, file))...).MergerRate
		if rate == nil {
			t.Fatalf("%s gave no rate", file)
		}
		testenv.Near(t, file, rate.Median/want, 1, 1e-3)
	}
}

// limitedCatalogue has galaxies around the event whose counts rise as in Euclidean space,
// up to a limit that depends on the right ascension. It is denser than the real sky.
func limitedCatalogue(t *testing.T, limit func(ra float64) float64) string {
	rng := rand.New(rand.NewPCG(4, 4))
	text := []byte("ra dec z sigma_z magnitude\n")
	for range 12_000 {
		ra, magnitude := 47+20*rng.Float64(), 13.5+math.Log10(1-rng.Float64())/0.6
		if magnitude < limit(ra) {
			text = fmt.Appendln(text, ra, 20*rng.Float64()-10, 0.07*math.Pow(10, (magnitude-13.5)/5), 0, magnitude)
		}
	}
	path := filepath.Join(t.TempDir(), "galaxies.dat")
	testenv.Must(0, os.WriteFile(path, text, 0o666))(t)
	return "catalog.path=" + path
}

func TestAThresholdDeeperThanTheCatalogue(t *testing.T) {
	path, event := sandbox(t), []string{"event.one.samples=" + spotSamples(t, 1, 1, 0.03), "event.one.skymap=" + spotMap(t, 1, 0.03)}
	thresholds := filepath.Join(t.TempDir(), "deep.fits")
	testenv.Must(0, fits.WriteFlat(thresholds, fits.Nested, []fits.Column{{Name: "M", Floats: slices.Repeat([]float64{13.5}, int(healpix.CellCount(5)))}}))(t)
	for _, c := range []struct {
		east, west      float64
		threshold, want string
	}{
		{13.5, 13.5, thresholds, ""},
		{13.5, 13.5, "13", ""},
		{13.2, 13.2, "median", ""},
		{13.2, 13.2, "13.5", "catalog.threshold: the threshold is deeper than the catalogue, which biases H0: the events' pixels hold 0 galaxies"},
		{13.2, 13.2, thresholds, "deep.fits: the threshold is deeper"},
		{13.2, 13.5, thresholds, "some of the events' pixels hold"},
		{13.5, 0, thresholds, "with no galaxy at all"},
	} {
		galaxies := limitedCatalogue(t, func(ra float64) float64 { return map[bool]float64{true: c.east, false: c.west}[ra > 57] })
		_, said := prepare(t, path, append(event, galaxies, "catalog.threshold="+c.threshold)...)
		if !strings.Contains(said, c.want) || c.want == "" && strings.Contains(said, "deeper") {
			t.Errorf("want %q in %q", c.want, said)
		}
	}
}
