package inference_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

type galaxy struct{ ra, dec, z, sigma, magnitude float64 }

func readGalaxies(t *testing.T, path string) (galaxies []galaxy) {
	var c [5][]float64
	source := testenv.Must(catalog.Open(catalog.Layout{}, path))(t).Galaxies()
	testenv.Must(pipeline.Run(t.Context(), pipeline.Options{}, source, pipeline.Collect(
		pipeline.Into("ra", &c[0]), pipeline.Into("dec", &c[1]), pipeline.Into("z", &c[2]), pipeline.Into("sigma_z", &c[3]), pipeline.Into("magnitude", &c[4]))))(t)
	for i := range c[0] {
		galaxies = append(galaxies, galaxy{c[0][i], c[1][i], c[2][i], c[3][i], c[4][i]})
	}
	return galaxies
}

// tableOf writes the rows that each galaxy gives, shuffled, and returns the key that names the file.
func tableOf(t *testing.T, header string, galaxies []galaxy, rows func(i int, g galaxy, add func(values ...any))) string {
	var lines []string
	for i, g := range galaxies {
		rows(i, g, func(values ...any) { lines = append(lines, fmt.Sprintln(append([]any{g.ra, g.dec}, values...)...)) })
	}
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	return fmt.Sprintf("catalog.path=%q", testenv.File(t, "galaxies.txt", "ra dec "+header+"\n"+strings.Join(lines, "")))
}

func wantExpected(t *testing.T, dir string, overrides ...string) {
	want := testenv.CSV(t, filepath.Join(dir, "expected.csv"))
	var points [][]float64
	for i := range want["H0"] {
		points = append(points, []float64{want["H0"][i], want["epsilon"][i]})
	}
	l, _ := prepare(t, filepath.Join(dir, "analysis.toml"), overrides...)
	low, high := math.Inf(1), math.Inf(-1)
	for i, e := range testenv.Must(l.Evaluate(t.Context(), []string{"H0", "epsilon"}, points))(t) {
		low, high = min(low, e.LnLikelihood-want["ln_likelihood"][i]), max(high, e.LnLikelihood-want["ln_likelihood"][i])
	}
	if t.Logf("ln L is off by a constant and %.5f", high-low); !(high-low < 0.01) {
		t.Errorf("ln L is off by from %g to %g", low, high)
	}
}

func TestEveryKindGivesTheExpectedValuesOfGW170817(t *testing.T) {
	dir := testenv.Reference(t, "cases", "gw170817-dark")
	var near []galaxy
	for _, g := range readGalaxies(t, testenv.Reference(t, "data", "derived", "2mrs.csv.gz")) {
		if math.Abs(g.ra-197) < 12 && math.Abs(g.dec+22) < 14 {
			near = append(near, g)
		}
	}
	rng := rand.New(rand.NewPCG(3, 3))
	t.Run("samples", func(t *testing.T) {
		// One from each equal part of the normal.
		const n = 2500
		wantExpected(t, dir, "catalog.kind=samples", tableOf(t, "id z magnitude", near, func(i int, g galaxy, add func(...any)) {
			for k := range n {
				add(fmt.Sprint("2MASX-", i), g.z+g.sigma*distuv.UnitNormal.Quantile((float64(k)+rng.Float64())/n), g.magnitude)
			}
		}))
	})
	t.Run("weighted samples under another prior", func(t *testing.T) {
		wantExpected(t, dir, "catalog.kind=samples", tableOf(t, "id z magnitude weight prior_density", near, func(i int, g galaxy, add func(...any)) {
			for x := -5 + rng.Float64()/10; x < 5; x += 0.1 {
				drawnUnder := math.Exp(x)
				add(i, g.z+g.sigma*x, g.magnitude, float64(1+i%7)*math.Exp(-x*x/2)*drawnUnder, drawnUnder)
			}
		}))
	})
	t.Run("quantiles", func(t *testing.T) {
		keys := []string{"catalog.kind=quantiles", `catalog.distribution=["low","middle","high"]`, "catalog.levels=[0.025,0.5,0.84]"}
		wantExpected(t, dir, append(keys, tableOf(t, "low middle high magnitude", near, func(_ int, g galaxy, add func(...any)) {
			add(g.z+g.sigma*distuv.UnitNormal.Quantile(0.025), g.z, g.z+g.sigma*distuv.UnitNormal.Quantile(0.84), g.magnitude)
		}))...)
	})
	t.Run("grid", func(t *testing.T) {
		const nodes, last = 2000, 0.08
		names := make([]string, nodes)
		for k := range names {
			names[k] = fmt.Sprint("p", k)
		}
		keys := []string{"catalog.kind=grid", `catalog.distribution=["` + strings.Join(names, `","`) + `"]`, fmt.Sprintf("catalog.grid=[0,%g]", last)}
		wantExpected(t, dir, append(keys, tableOf(t, "magnitude "+strings.Join(names, " "), near, func(_ int, g galaxy, add func(...any)) {
			values := []any{g.magnitude}
			for k := range nodes {
				values = append(values, math.Round(1e7*math.Exp(-math.Pow((last*float64(k)/(nodes-1)-g.z)/g.sigma, 2)/2)))
			}
			if g.z < last-0.01 {
				add(values...)
			}
		}))...)
	})
}

func TestParquetListsAreReadAsRowsAre(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Survey, u.Galaxies = simulate.Photometric, 3000 })
	testenv.Python(t, "pyarrow", `
import sys, pathlib, numpy as np, pyarrow as pa, pyarrow.parquet as pq
folder = pathlib.Path(sys.argv[1])
rows = pq.read_table(folder / "samples.parquet")
lists = rows.group_by(["id", "ra", "dec", "magnitude"], use_threads=False).aggregate([("z", "list")]).drop_columns("id")
pq.write_table(lists, folder / "lists.parquet", row_group_size=700, data_page_size=5000)
levels = np.linspace(0, 1, 61)
quantiles = np.quantile(np.array(lists["z_list"].to_pylist()), levels, axis=1)
plain = lists.drop_columns("z_list")
pq.write_table(plain.append_column("q", pa.array(list(quantiles.T))), folder / "quantiles.parquet", data_page_version="2.0", row_group_size=900)
for k, column in enumerate(quantiles):
    plain = plain.append_column(f"q{k}", pa.array(column))
pq.write_table(plain, folder / "columns.parquet")`, filepath.Dir(path))
	terms := func(keys ...string) [][]float64 {
		l, _ := prepare(t, path, append(keys, "catalog.redshift_prior=flat", "catalog.threshold=median", "catalog.threshold_nside=2")...)
		return termsAt(t, l, "epsilon=1")
	}
	wantAlike(t, "lists of samples", terms("catalog.path=lists.parquet", "catalog.columns.z=z_list"), terms(), 0)
	var levels, columns []string
	for k := range 61 {
		levels, columns = append(levels, fmt.Sprint(float64(k)/60)), append(columns, fmt.Sprintf(`"q%d"`, k))
	}
	quantiles := []string{"catalog.kind=quantiles", "catalog.levels=[" + strings.Join(levels, ",") + "]"}
	wantAlike(t, "lists of quantiles", terms(append(quantiles, "catalog.path=quantiles.parquet", "catalog.distribution=q")...),
		terms(append(quantiles, "catalog.path=columns.parquet", "catalog.distribution=["+strings.Join(columns, ",")+"]")...), 0)
}

func TestGalaxiesOwnCorrectionsReplaceTheBands(t *testing.T) {
	path := smallUniverse(t, nil)
	galaxies := readGalaxies(t, filepath.Join(filepath.Dir(path), "galaxies.parquet"))
	// A threshold that all pass leaves only the galaxies' absolute magnitudes to differ.
	terms := func(keys ...string) [][]float64 {
		l, _ := prepare(t, path, append(keys, "catalog.threshold=18", "catalog.evolution={polynomial=[0,-1.5]}")...)
		return termsAt(t, l, "epsilon=2")
	}
	extra := func(i int) float64 { return float64(i%5) / 10 }
	shifted := tableOf(t, "z sigma_z magnitude", galaxies, func(i int, g galaxy, add func(...any)) { add(g.z, g.sigma, g.magnitude-3*extra(i)) })
	own := tableOf(t, "z sigma_z magnitude K Q", galaxies, func(i int, g galaxy, add func(...any)) {
		add(g.z, g.sigma, g.magnitude, -6*math.Log10(1+max(g.z, 0))+extra(i), -1.5*max(g.z, 0)+2*extra(i))
	})
	want := terms(shifted)
	wantAlike(t, "columns", terms(own, "catalog.columns={k_correction='K',evolution='Q'}"), want, 1e-3)
	if change, _ := furthestApart(terms(own), want); change < 0.05 {
		t.Errorf("the columns change the terms by %g, which tests little", change)
	}
}

func TestAnEvolutionCorrectionActsAsAKCorrection(t *testing.T) {
	path := smallUniverse(t, nil)
	apart, _ := prepare(t, path, "catalog.evolution={polynomial=[0,-1.5]}")
	together, _ := prepare(t, path, "catalog.k_correction={log=-6,polynomial=[0,-1.5]}")
	wantAlike(t, "Q", termsAt(t, apart, "epsilon=1"), termsAt(t, together, "epsilon=1"), 1e-3)
}

func TestAnImportKeepsPropertiesAndBands(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Survey, u.Hosts = simulate.ColourSelected, simulate.BySFR })
	dir := filepath.Dir(path)
	layout := testenv.Must(inference.OverrideLayout(catalog.Layout{}, "catalog.band=K", "catalog.magnitudes.g=magnitude_g", "catalog.properties=['sfr']"))(t)
	testenv.Must(testenv.Must(catalog.Open(layout, filepath.Join(dir, "galaxies.parquet")))(t).Import(t.Context(), filepath.Join(dir, "import.parquet"), catalog.ImportOptions{}))(t)
	medians := []string{"catalog.bands.g.threshold=median", "catalog.threshold_nside=2"}
	raw, _ := prepare(t, path, medians...)
	imported, _ := prepare(t, path, append(medians, "catalog.path=import.parquet")...)
	wantAlike(t, "the import", termsAt(t, imported, "epsilon_sfr=0.8"), termsAt(t, raw, "epsilon_sfr=0.8"), 0)
	analysis := testenv.Must(inference.Load(path, "catalog.path=import.parquet", "catalog.properties=['stellar_mass']"))(t)
	_, err := analysis.Prior(t.Context(), inference.Options{Out: t.TempDir()})
	testenv.WantError(t, err, "was not imported with the property stellar_mass")
}

func TestSamplesAreGatheredOnceAndTheirFaultsNamed(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	write := func(rows string) {
		testenv.Must(0, os.WriteFile(filepath.Join(filepath.Dir(path), "galaxies.csv"), []byte("id,ra,dec,z,magnitude,weight\n"+rows), 0o666))(t)
	}
	const rows = "a,57.3,28.6,0.03,12,1\nb,57.4,28.6,0.04,12,1\na,57.3,28.6,0.031,12,3\na,57.3,28.6,-0.01,12,9\nb,57.4,28.6,0.9,12,1\nb,57.4,28.6,0.05,12,-1\n"
	write(rows)
	r := run(t, path, out, "catalog.kind=samples")
	if got := fmt.Sprint(column(t, filepath.Join(out, "prior", "galaxies.parquet"), "weight")); got != "[0.25 0.75 0.5]" && got != "[0.5 0.25 0.75]" {
		t.Errorf("the weights are %s", got)
	}
	if !r.said("line 7: dropped 1 row with an impossible weight") || r.Dropped["samples"]["samples of no weight, or at z <= 0"] != 1 || !r.said("of which 2 pass") {
		t.Errorf("dropped %v, and said %q", r.Dropped, r.lines)
	}
	before := testenv.Must(os.Stat(filepath.Join(out, "gathered.parquet")))(t)
	if again := run(t, path, out, "catalog.kind=samples"); !again.said("posterior: up to date") || !again.said("line 7: dropped") ||
		!os.SameFile(before, testenv.Must(os.Stat(filepath.Join(out, "gathered.parquet")))(t)) {
		t.Errorf("a second run said %q", again.lines)
	}
	for more, fragment := range map[string]string{"a,58,28.6,0.03,12,1\n": "line 2: the galaxy here has samples over an arcminute apart", ",58,28.6,0.03,12,1\n": "line 8: has no id"} {
		write(rows + more)
		_, err := testenv.Must(inference.Load(path, "catalog.kind=samples"))(t).Run(t.Context(), inference.Options{Out: out})
		testenv.WantError(t, err, "galaxies.csv", fragment)
	}
}
