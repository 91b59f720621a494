package inspect

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const stored, waves = "../../inference/testdata/version1/", "../../gw/testdata/"

func describe(t *testing.T, path string) (string, error) {
	facts, err := File(t.Context(), path, Options{Resources: testenv.Options(t, 2)})
	var lines strings.Builder
	for _, fact := range facts {
		fmt.Fprintf(&lines, "%s: %s\n", fact.Topic, fact.Text)
	}
	return lines.String(), err
}

func wantFacts(t *testing.T, path string, want ...string) {
	t.Helper()
	got, err := describe(t, path)
	for _, fragment := range want {
		if err != nil || !strings.Contains(got, fragment) {
			t.Errorf("%s: %v; %q is not in\n%s", path, err, fragment, got)
		}
	}
}

func unzipped(t *testing.T, path string) string {
	file := testenv.Must(os.Open(path))(t)
	defer file.Close()
	return string(testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(file))(t)))(t))
}

func TestEveryKindOfFileIsRecognised(t *testing.T) {
	file := func(name, content string) string { return testenv.File(t, name, content) }
	for path, want := range map[string][]string{
		stored + "analysis.toml":                  {"holds: an analysis", "one: event.dat, prior euclidean, sky map event.fits.gz", "free: H0: uniform [20, 140], 25 points"},
		stored + "galaxies.csv":                   {"holds: a galaxy catalogue", "columns: ra, dec, z, sigma_z, magnitude", "needs: the key band"},
		stored + "event.dat":                      {"holds: posterior samples", "samples: 40", "set prior to one of"},
		stored + "injections.csv":                 {"holds: injections (table)", "set total"},
		stored + "event.fits.gz":                  {"format: FITS, gzipped", "holds: a sky map"},
		stored + "events.parquet":                 {"imported events, of format version 1", "one: 40 samples of event.dat, prior euclidean"},
		stored + "sampler.checkpoint":             {"checkpoint, of format version 1"},
		stored + "output":                         {"the output of an analysis", "result: H0 = 96.1", "prior: 11 samples of 2 galaxies"},
		stored + "output/summary.json":            {"the summary of a run", "one: catalog, 40 samples"},
		stored + "output/map.fits":                {"a map that sirenflow made", "THRESHOLD is 13.5 to 13.5, over 3.4 square degrees"},
		stored + "output/pixels.csv":              {"the pixels of a map"},
		stored + "output/posterior.parquet":       {"the posterior of a run", "rows: 25"},
		stored + "output/prior":                   {"a stored prior"},
		stored + "output/prior/manifest.json":     {"the manifest of a stored prior"},
		stored + "output/prior/galaxies.parquet":  {"a part of a stored prior"},
		waves + "injections/gwtc5_polar.hdf":      {"polar spins", "generated: 15.25", "tree: @total_generated = 15.25", "runs: O1, O2, O3, O4a, O4b"},
		waves + "posteriors/bilby_object.json.gz": {"format: JSON, gzipped", "(bilby JSON)", "prior: source_frame"},

		"../../catalog/testdata/gathered_v1.parquet":   {"that a run gathered for itself, of format version 1"},
		"../../inference/testdata/exported_v1.parquet": {"a prior exported as a table, of format version 1"},
		"../campaign/testdata/universe_v1.json":        {"one universe of a campaign, of format version 1"},
		"../simulate/testdata/truth_v1.json":           {"the truth of a simulated universe"},

		file("x_mixed_cosmo.h5", unzipped(t, waves+"posteriors/o3.h5.gz")): {
			"labels: C01:IMRPhenomXPHM, C01:Mixed", "label: C01:IMRPhenomXPHM", "prior: source_frame", "tree: C01:Mixed/", "tree:   posterior_samples  4 rows",
		},
		file("a", "[[event]]\nname = 'a'\nsamples = 'absent.dat'\n"):                                      {"format: TOML", "needs: injections", "needs: there is no [model]", "absent.dat: no such file"},
		file("b", `{"GW150914": {"posterior_file_path": "a.h5", "use_event": "False"}}`):                  {"gwcosmo's list of events", "GW150914: not used"},
		file("c", "\uFEFF"+`{"H0": {"value": [20, 140, 7], "prior": "Uniform"}}`):                         {"H0 = { uniform = [20, 140], points = 7 }"},
		file("d", `{"GW150914": "a.fits"}`):                                                               {"entries: GW150914: a.fits"},
		file("e", `{"ln": NaN, "search_parameter_keys": ["H0"], "posterior": {"content": {"H0": [70]}}}`): {"for compare and combine", "free: H0"},
		file("f", "\uFEFFGW150914\r\nGW151226\r\n"):                                                       {"a list of events"},
		file("g", "H0,epsilon\n70,1\n"):                                                                   {"values of parameters"},
		file("h", "RAJ2000,DEJ2000,cz\n10,20,3000\n"):                                                     {"perhaps a galaxy catalogue", "needs: no column"},
	} {
		wantFacts(t, path, want...)
	}
}

func TestImportedAndHATSCatalogues(t *testing.T) {
	dir := t.TempDir()
	partition := filepath.Join(dir, "dataset", "Norder=0", "Dir=0", "Npix=0.parquet")
	testenv.Must(0, os.MkdirAll(filepath.Dir(partition), 0o777))(t)
	source := testenv.File(t, "g.csv", "ra,dec,z,sigma_z,magnitude\n45,40,0.03,0.001,11\n46,41,0.04,0.001,12\n47,42,,0.001,12\n")
	wantFacts(t, source, "galaxies: 2\n", "dropped: 1 ")
	galaxies := testenv.Must(catalog.Open(catalog.Layout{Band: "K"}, source))(t)
	testenv.Must(galaxies.Import(t.Context(), partition, catalog.ImportOptions{}))(t)
	wantFacts(t, partition, "imported: format version 1, from g.csv", "band: K", "galaxies: 2\n")
	for name, content := range map[string]string{"hats.properties": "dataproduct_type=object\nhats_nrows=2\n", "partition_info.csv": "Norder,Npix\n0,0\n"} {
		testenv.Must(0, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666))(t)
	}
	wantFacts(t, dir, "format: HATS catalogue", "galaxies: 2\n")
}

func TestAnImportOfQuantiles(t *testing.T) {
	layout, path := catalog.Layout{Kind: catalog.Quantiles, Distribution: []string{"low", "high"}, Levels: []float64{0.16, 0.84}}, filepath.Join(t.TempDir(), "import.parquet")
	galaxies := testenv.Must(catalog.Open(layout, testenv.File(t, "g.csv", "ra,dec,low,high,magnitude\n45,40,0.03,0.05,11\n")))(t)
	testenv.Must(galaxies.Import(t.Context(), path, catalog.ImportOptions{}))(t)
	wantFacts(t, path, "quantiles from low to high", "galaxies: 1\n")
}

// A Gaussian spot holds 90 % within 2 pi ln(10) sigma^2.
func TestTheAreaOfASkyMap(t *testing.T) {
	const order, sigma = 6, 5 * math.Pi / 180
	probabilities := make([]float64, healpix.CellCount(order))
	for i := range probabilities {
		_, dec := healpix.NewCell(order, int64(i)).Center()
		probabilities[i] = math.Exp((math.Sin(dec) - 1) / sigma / sigma)
	}
	path := filepath.Join(t.TempDir(), "spot.fits")
	testenv.Must(0, fits.WriteFlat(path, fits.Nested, []fits.Column{{Name: "PROB", Floats: probabilities}}))(t)
	_, line, _ := strings.Cut(testenv.Must(describe(t, path))(t), "area: ")
	var area float64
	testenv.Must(fmt.Sscan(line, &area))(t)
	testenv.Near(t, "the area", area, 2*math.Pi*math.Ln10*25, 4)
}

func TestACutOffFileIsAnError(t *testing.T) {
	for _, path := range []string{
		stored + "events.parquet", stored + "event.fits.gz", stored + "output/map.fits", stored + "output/summary.json",
		waves + "injections/endo3.hdf", waves + "posteriors/bilby_name.json",
	} {
		content := string(testenv.Must(os.ReadFile(path))(t))
		for _, kept := range []int{0, len(content) / 2} {
			cut := testenv.File(t, filepath.Base(path), content[:kept])
			_, err := describe(t, cut)
			testenv.WantError(t, err, cut+": ")
		}
	}
}

func TestOnlyALargeFileHasADeadline(t *testing.T) {
	for in, limited := range map[*inspection]bool{{size: smallBytes}: false, {size: smallBytes + 1}: true, {size: 1 << 40, Options: Options{All: true}}: false} {
		err := in.briefly(t.Context(), patience, func(ctx context.Context) error {
			if _, has := ctx.Deadline(); has {
				return fmt.Errorf("reading: %w", context.DeadlineExceeded)
			}
			return nil
		})
		if errors.Is(err, errTooLong) != limited || in.settle(err) != nil {
			t.Errorf("%d bytes gave %v", in.size, err)
		}
	}
}
