package inference_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func export(t *testing.T, path, name string, overrides ...string) string {
	target := filepath.Join(t.TempDir(), name)
	analysis := testenv.Must(inference.Load(path, overrides...))(t)
	testenv.Must(0, analysis.ExportPrior(t.Context(), inference.Options{Out: t.TempDir(), Resources: testenv.Options(t, 2)}, target, false))(t)
	return target
}

// asGridded has an analysis use a file in place of its catalogue.
func asGridded(t *testing.T, path, file string) string {
	edit(t, path, replace("epsilon = {", "# epsilon = {"))
	return fmt.Sprintf(`catalog={kind="gridded",path=%q}`, file)
}

func TestAnExportedPriorGivesTheSameLikelihood(t *testing.T) {
	path := smallUniverse(t, nil)
	// With no part of the sky masked, the two have the same GOOD pixels.
	edit(t, path, replace(`"threshold.fits"`, "14.6"))
	keys := []string{"map.max_nside=128", "likelihood.selection_prior=sky_average"}
	sampled, _ := prepare(t, path, keys...)
	want := termsAt(t, sampled, "epsilon=1.4")
	catalogKey := asGridded(t, path, export(t, path, "prior.hdf5", append(keys, "parameters.epsilon=1.4")...))
	gridded, _ := prepare(t, path, append(keys, catalogKey)...)
	wantAlike(t, "the grid", termsAt(t, gridded), want, 0.003)

	_, err := gridded.Evaluate(t.Context(), []string{"H0", "epsilon"}, [][]float64{{70, 1}})
	testenv.WantError(t, err, "epsilon weighs the galaxies of a catalogue")
	_, err = gridded.Evaluate(t.Context(), []string{"H0", "Omega_m"}, [][]float64{{70, 0.2}})
	testenv.WantError(t, err, "built in")
	_, err = testenv.Must(inference.Load(path, catalogKey, "parameters.Omega_m=0.28"))(t).Likelihood(t.Context(), inference.Options{Out: t.TempDir()})
	testenv.WantError(t, err, "prior.hdf5", "is not the comoving volume for Omega_m = 0.28")
}

// Some of these events' GOOD pixels lie inside those of others.
func TestAGriddedPriorServesEventsThatOverlap(t *testing.T) {
	path := testenv.Reference(t, "cases", "mock-universe", "analysis.toml")
	keys := []string{"catalog.threshold=16", "prior.samples_per_galaxy=30", "parameters.epsilon=1", "map.max_nside=64"}
	sampled, _ := prepare(t, path, keys...)
	copied := filepath.Join(t.TempDir(), "analysis.toml")
	testenv.Must(0, os.CopyFS(filepath.Dir(copied), os.DirFS(filepath.Dir(path))))(t)
	gridded, _ := prepare(t, copied, asGridded(t, copied, export(t, path, "prior.hdf5", keys...)), "map.max_nside=64")
	if got, want := gridded.Footprints(), sampled.Footprints(); !slices.Equal(got, want) {
		t.Errorf("the footprints are %v, and with the catalogue %v", got, want)
	}
}

func TestH5pyAndPyArrowReadAnExportedPrior(t *testing.T) {
	path := smallUniverse(t, func(u *simulate.Universe) { u.Events = 1 })
	// The finest pixels are then too fine for the file, which averages them.
	keys := []string{"parameters.epsilon=0.5", "map.max_probability=0.002", "map.min_probability=0.0002", "map.max_nside=512"}
	testenv.Python(t, "h5py", `
import ast, sys, h5py, numpy as np, pyarrow.parquet as pq
file, table = h5py.File(sys.argv[1]), pq.read_table(sys.argv[2])
options = ast.literal_eval(file.attrs["opts"].decode())
nside, z = options["nside"], file["z_array"][:].astype(float)
assert nside == 256 and len(file) == 12 * nside**2 + 3, (nside, len(file))
read = lambda name: np.expm1(file[name][:].astype(float))
empty = read("empty_catalogue")
assert abs(np.trapezoid(empty, z) - 1) < 1e-5
pixel, density, volume = (table[name].to_numpy().reshape(-1, len(z)) for name in ("pixel", "density", "volume"))
pixel, ratio = pixel[:, 0], density / volume
order = np.log2(pixel // 4).astype(int) // 2
index = pixel - 4 * 4**order
assert order.max() == 9 and order.min() < 8
average = 1 + ((ratio - 1) / (12 * 4.0**order)[:, None]).sum(axis=0)
np.testing.assert_allclose(read("combined_pixels") / empty, average, rtol=1e-4)
coarse = np.argmin(order)
np.testing.assert_allclose(read(str(index[coarse] * 4 ** (8 - order[coarse]) + 1)) / empty, ratio[coarse], rtol=1e-4, atol=1e-9)
parent = index[order == 9][0] // 4
inside = (order == 9) & (index // 4 == parent)
np.testing.assert_allclose(read(str(parent)) / empty, 1 + (ratio[inside] - 1).sum(axis=0) / 4, rtol=1e-4, atol=1e-6)`,
		export(t, path, "prior.h5", keys...), export(t, path, "prior.parquet", keys...))
}

func TestAnExportRefusesWhatItCannotDo(t *testing.T) {
	path := sandbox(t)
	for target, fragment := range map[string]string{"prior.fits": "end its name in .hdf5", path + ".h5": "epsilon is free", testenv.File(t, "mine.h5", "x"): "--force"} {
		analysis := testenv.Must(inference.Load(path, "parameters.epsilon={uniform=[0,2]}"))(t)
		testenv.WantError(t, analysis.ExportPrior(t.Context(), inference.Options{Out: t.TempDir()}, target, false), fragment)
	}
}
