package hdf5_test

import (
	"encoding/json"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// compareWithH5py runs prepare, which may write the files, and then compares all their tables.
func compareWithH5py(t *testing.T, prepare string, paths ...string) {
	t.Helper()
	const imports = `
import json, sys
sys.dont_write_bytecode = True
sys.path.insert(0, "testdata")
import h5py, numpy as np
from make_fixtures import NUMBERS, RNG, describe, records
`
	output := testenv.Python(t, "h5py, numpy", imports+prepare+"\nprint(json.dumps([describe(p) for p in sys.argv[1:]]))", paths...)
	var want []digests
	if err := json.Unmarshal(output, &want); err != nil {
		t.Fatal(err)
	}
	for i, path := range paths {
		compare(t, path, want[i], 0)
	}
}

func TestPublicFilesMatchH5py(t *testing.T) {
	var paths []string
	for _, pattern := range []string{"posteriors/gwtc1/*.hdf5", "posteriors/2ogc/*.hdf", "injections/*.h5", "galaxies/*.hdf5"} {
		matches, err := filepath.Glob(testenv.Reference(t, "data", pattern))
		if err != nil || len(matches) == 0 {
			t.Fatalf("no files match %s: %v", pattern, err)
		}
		paths = append(paths, matches...)
	}
	compareWithH5py(t, "", paths...)
}

func TestNetCDF3NamedH5IsRefused(t *testing.T) {
	_, err := hdf5.Tables(testenv.Reference(t, "data", "posteriors", "gwtc3_bundles", "xarray_GWTC3_BBH_69evs_downsampled_1000samps_nospin.h5"))
	wantError(t, err, "not an HDF5 file")
}

func TestRandomLayoutsMatchH5py(t *testing.T) {
	compareWithH5py(t, `
with h5py.File(sys.argv[1], "w") as f:
    halves = np.arange(2**16, dtype="u2").view("f2")
    f["halves"] = halves[~np.isnan(halves)]
    f.create_dataset("long_checksum", data=RNG.integers(0, 256, 300001, "u1"), chunks=(300001,), fletcher32=True)
    f.create_dataset("constant", data=np.zeros(10**6), chunks=(10**6,), compression=9)
    for i in range(400):
        rows, dtype = int(RNG.integers(1, 3000)), RNG.choice(["<", ">"]) + RNG.choice(NUMBERS)
        values = records(rows, [("x", dtype), ("s", "S3"), ("y", "f8")])
        values = values if i % 4 == 0 else values["x"]
        options = {k: True for k in ("compression", "shuffle", "fletcher32") if RNG.random() < 0.4}
        if RNG.random() < 0.7:
            options.update(chunks=(int(RNG.integers(5, 300)),), maxshape=(None,))
        dataset = f.create_dataset(f"many/d{i}", (rows,), values.dtype, **options)
        for start, stop in np.sort(RNG.integers(0, rows + 1, (3, 2))):
            dataset[start:stop] = values[start:stop]
    for i in range(0, 400, 7):
        del f[f"many/d{i}"]
`, filepath.Join(t.TempDir(), "random.h5"))
}

// allocated returns the bytes that run allocates, freed or not.
func allocated(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestMemoryIsBounded(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large.h5")
	testenv.Python(t, "h5py, numpy", `
import sys, h5py, numpy as np
values = np.zeros(20000, [("x", "f8"), ("padding", "S1000")])
with h5py.File(sys.argv[1], "w") as f:
    f["contiguous"] = values
    f.create_dataset("one_plain_chunk", data=values, chunks=values.shape)
    f.create_dataset("gzip", data=values, chunks=(500,), compression=1, shuffle=True)
    f.create_dataset("one_gzip_chunk", data=values, chunks=values.shape, compression=1)
`, path)
	options := testenv.Options(t, 1)
	options.Memory = 1 << 20
	run := func(name string) error {
		_, err := pipeline.Run(t.Context(), options, open(t, path, name).Select(table.Column{Name: "x"}), pipeline.Discard())
		return err
	}
	for _, name := range []string{"contiguous", "one_plain_chunk", "gzip", "one_gzip_chunk"} {
		var err error
		if size := allocated(func() { err = run(name) }); err != nil || size > 4<<20 {
			t.Errorf("%s: 20 MB of rows allocated %d bytes: %v", name, size, err)
		}
	}
}
