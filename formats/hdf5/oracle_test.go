package hdf5_test

import (
	"encoding/json"
	"path/filepath"
	"runtime/metrics"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// compareWithH5py runs prepare, which may write the files, and then compares all
// that they hold, read whole, and their tables.
func compareWithH5py(t *testing.T, prepare string, paths ...string) {
	t.Helper()
	const imports = `
import json, sys
sys.dont_write_bytecode = True
sys.path.insert(0, "testdata")
import h5py, numpy as np
from contents import contents
from make_fixtures import NUMBERS, RNG, create, describe, records
`
	const report = `
print(json.dumps([{"Tables": describe(p), "Contents": contents(p)} for p in sys.argv[1:]]))`
	var want []struct {
		Tables   digests
		Contents map[string]string
	}
	if err := json.Unmarshal(testenv.Python(t, "h5py, numpy", imports+prepare+report, paths...), &want); err != nil {
		t.Fatal(err)
	}
	for i, path := range paths {
		compareContents(t, path, want[i].Contents)
		if len(want[i].Tables) > 0 {
			compare(t, path, want[i].Tables, 0)
		}
	}
}

func TestEveryPublicFileMatchesH5py(t *testing.T) {
	root := testenv.Reference(t, "data")
	paths := strings.Split(strings.TrimSpace(string(testenv.Python(t, "h5py", `
import pathlib, sys, h5py
print(*(p for p in pathlib.Path(sys.argv[1]).rglob("*") if p.is_file() and h5py.is_hdf5(p)), sep="\n")`, root))), "\n")
	compareWithH5py(t, "", paths...)
}

func TestNetCDF3NamedH5IsRefused(t *testing.T) {
	_, err := hdf5.Tables(testenv.Reference(t, "data", "posteriors", "gwtc3_bundles", "xarray_GWTC3_BBH_69evs_downsampled_1000samps_nospin.h5"))
	wantError(t, err, "not an HDF5 file")
}

// Only large indices and heaps have pages, secondary blocks and several levels.
func TestLargeStructuresMatchH5py(t *testing.T) {
	compareWithH5py(t, `
with h5py.File(sys.argv[1], "w", libver="latest", userblock_size=512) as f:
    for name, options in {"plain": {}, "lzf": {"compression": "lzf"}}.items():
        fixed = f.create_dataset(f"fixed/{name}", (3100,), "i4", chunks=(1,), fillvalue=-1, **options)
        fixed[:1100], fixed[3090:] = np.arange(1100), 7
        # Room to grow sideways spreads few chunks over a long index.
        grown = f.create_dataset(f"grown/{name}", (600, 2), "u1", chunks=(1, 1), maxshape=(None, 1001), **options)
        grown[:200], grown[400::3] = RNG.integers(1, 256, (200, 2)), 5
    tree = np.arange(6300).reshape(-1, 3)
    f.create_dataset("tree/plain", data=tree, chunks=(1, 1), maxshape=(None, None))
    f.create_dataset("tree/gzip", data=tree[:100], chunks=(1, 1), maxshape=(None, None), compression=1)
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY), early.set_attr_phase_change(0, 0)
    f.create_dataset("implicit", data=tree[:9], chunks=(2, 2), maxshape=(14, 7), dcpl=early, track_times=True).attrs["a"] = True
    x = f.create_dataset("links/x", data=[1.0])
    for i in range(1500):
        f[f"links/{i:0{10 + i % 900}}"] = h5py.SoftLink("nowhere") if i % 50 else x
    for i in range(0, 1500, 7):
        del f[f"links/{i:0{10 + i % 900}}"]
    for i in range(300):
        f.attrs[f"a{i}"] = [RNG.normal(size=i * 3), "text " * i, records(i % 5)][i % 3]
    f.attrs["long"] = RNG.normal(size=20000)
    f.create_dataset("strings", data=[f"{i}" * (i % 40) for i in range(8000)], compression="gzip", shuffle=True)
    f.create_dataset("some_strings", (9,), h5py.string_dtype(), chunks=(2,))[3] = "x" * 100000
`, filepath.Join(t.TempDir(), "large.h5"))
}

func TestRandomArraysMatchH5py(t *testing.T) {
	dir := t.TempDir()
	compareWithH5py(t, `
for path, libver in zip(sys.argv[1:], ["earliest", "v110", "latest"]):
    with h5py.File(path, "w", libver=libver, track_order=libver == "v110") as f:
        f["x"] = [1]
        for i in range(40):
            shape = RNG.integers(1, [30, 6, 4, 3][: RNG.integers(1, 5)])
            options = {k: True for k in ("shuffle", "fletcher32") if RNG.random() < 0.3}
            options["compression"] = RNG.choice([None, "gzip", "lzf"])
            if RNG.random() < 0.8:
                options["chunks"] = tuple(RNG.integers(1, shape + 1))
                options["maxshape"] = tuple(RNG.choice([n, n + 5, None]) for n in shape)
            dtype = RNG.choice(["<", ">"]) + RNG.choice(NUMBERS)
            dataset = f.create_dataset(f"d{i}", tuple(shape), dtype, fillvalue=i % 3, **options)
            for _ in range(3):
                part = tuple(slice(RNG.integers(n // 2 + 1), RNG.integers(n // 2, n) + 1) for n in shape)
                dataset[part] = RNG.integers(0, 4, dataset[part].shape)
            if "maxshape" in options and i % 2:
                dataset.resize([RNG.integers(1, (n or 9) + 1) for n in options["maxshape"]])
`, filepath.Join(dir, "earliest.h5"), filepath.Join(dir, "v110.h5"), filepath.Join(dir, "latest.h5"))
}

func TestRandomLayoutsMatchH5py(t *testing.T) {
	compareWithH5py(t, `
with h5py.File(sys.argv[1], "w") as f:
    halves = np.arange(2**16, dtype="u2").view("f2")
    f["halves"] = halves[~np.isnan(halves)]
    f.create_dataset("long_checksum", data=RNG.integers(0, 256, 300001, "u1"), chunks=(300001,), fletcher32=True)
    f.create_dataset("constant", data=np.zeros(10**6), chunks=(10**6,), compression=9)
    for i in range(120):
        rows, dtype = int(RNG.integers(1, 3000)), RNG.choice(["<", ">"]) + RNG.choice(NUMBERS)
        values = records(rows, [("x", dtype), ("s", "S3"), ("y", "f8")])
        values = values if i % 4 == 0 else values["x"]
        options = {k: True for k in ("compression", "shuffle", "fletcher32") if RNG.random() < 0.4}
        if RNG.random() < 0.7:
            options.update(chunks=(int(RNG.integers(5, 300)),), maxshape=(None,))
        dataset = f.create_dataset(f"many/d{i}", (rows,), values.dtype, **options)
        for start, stop in np.sort(RNG.integers(0, rows + 1, (3, 2))):
            dataset[start:stop] = values[start:stop]
    for i in range(0, 120, 7):
        del f[f"many/d{i}"]
`, filepath.Join(t.TempDir(), "random.h5"))
}

// allocated returns the bytes that run allocates, freed or not.
func allocated(run func()) uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	before := sample[0].Value.Uint64()
	run()
	metrics.Read(sample)
	return sample[0].Value.Uint64() - before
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
    f.create_dataset("one_lzf_chunk", data=values, chunks=values.shape, compression="lzf")
    f.create_dataset("one_gzip_chunk", data=values, chunks=values.shape, compression=1)
`, path)
	options := testenv.Options(t, 1)
	options.Memory = 1 << 20
	run := func(name string) error {
		_, err := pipeline.Run(t.Context(), options, open(t, path, name).Select(table.Column{Name: "x"}), pipeline.Discard())
		return err
	}
	for _, name := range []string{"contiguous", "one_plain_chunk", "gzip", "one_gzip_chunk", "one_lzf_chunk"} {
		var err error
		if size := allocated(func() { err = run(name) }); err != nil || size > 4<<20 {
			t.Errorf("%s: 20 MB of rows allocated %d bytes: %v", name, size, err)
		}
	}
}
