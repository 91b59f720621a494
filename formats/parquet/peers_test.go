package parquet_test

import (
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestPeersReadOurFiles(t *testing.T) {
	const script = `
import sys, duckdb, numpy as np, pyarrow.parquet as pq
path, empty, shuffled = sys.argv[1:]
i = np.arange(300_000)
want = {"z": np.where(i < 40_000, np.nan, i / 7), "pixel": i // 1000, "hash": i * 0x5851F42D4C957F2D}
arrow = pq.read_table(path, page_checksum_verification=True)
duck = duckdb.execute("from read_parquet(?)", [path]).fetchnumpy()
assert arrow.column_names == list(duck) == list(want)
for name, values in want.items():
    np.testing.assert_array_equal(arrow[name].to_numpy(), values)
    np.testing.assert_array_equal(duck[name], values)
meta = pq.read_metadata(path)
for group in map(meta.row_group, range(meta.num_row_groups)):
    print(group.num_rows, group.column(1).statistics.min, group.column(1).statistics.max)
print(meta.metadata[b"band"].decode(), meta.row_group(1).column(0).statistics.max == 299_999 / 7)
# Readers skip row groups by their statistics, which a run of NaN must not spoil.
print(pq.read_table(path, filters=[("z", "<", 6000)]).num_rows)
print(duckdb.execute("select count(*) from read_parquet(?) where z < 6000", [path]).fetchone()[0])
print(pq.read_table(empty).shape, duckdb.execute("from read_parquet(?)", [empty]).fetchall())
pq.write_table(arrow.take([299_999, 0]), shuffled)`
	z, pixel, hash := make([]float64, 300_000), make([]int64, 300_000), make([]int64, 300_000)
	for i := range z {
		if z[i], pixel[i], hash[i] = float64(i)/7, int64(i/1000), int64(i)*0x5851F42D4C957F2D; i < 40_000 {
			z[i] = nan
		}
	}
	source := pipeline.FromColumns(pipeline.Values("z", "", z), pipeline.Values("pixel", "", pixel), pipeline.Values("hash", "", hash))
	path := write(t, testenv.Options(t, 2), map[string]string{"band": "K"}, source, pipeline.SortBy("pixel"))
	empty := write(t, testenv.Options(t, 2), nil, pipeline.FromColumns(pipeline.Values("z", "", []float64{})))
	shuffled := filepath.Join(t.TempDir(), "shuffled.parquet")
	got := string(testenv.Python(t, "pyarrow,duckdb,numpy", script, path, empty, shuffled))
	if want := "262144 0 262\n37856 262 299\nK True\n2000\n2000\n(0, 1) []\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if shape, err := open(t, shuffled).Select(table.Column{Name: "pixel"}).Shape(t.Context()); err != nil || shape.SortedBy != "" {
		t.Errorf("a copy in another order is sorted by %q, error %v", shape.SortedBy, err)
	}
}

func TestWeReadPeersFiles(t *testing.T) {
	const script = `
import sys, duckdb, numpy as np, pyarrow as pa, pyarrow.parquet as pq
i = np.arange(50_000)
gaps = (i % 7 == 0) | ((i > 20_000) & (i < 30_000))
rows = pa.table({
    "name": i.astype(str), "x": pa.array(i / 7, mask=gaps), "single": pa.array((i % 100 / 4).astype("f4"), mask=gaps),
    "half": pa.array((i % 100 / 4).astype("f2"), mask=gaps), "id": i * 0x5851F42D4C957F2D, "small": (i % 300 - 150).astype("i2"),
})
def arrow(name, **options):
    pq.write_table(rows, f"{sys.argv[1]}/arrow_{name}.parquet", data_page_size=20_000, row_group_size=35_000, **options)
for codec in ["none", "snappy", "gzip", "zstd", "brotli", "lz4"]:
    for version in ["1.0", "2.0"]:
        arrow(codec + version, compression=codec, data_page_version=version, dictionary_pagesize_limit=50_000, write_page_checksum=True)
split, delta = "BYTE_STREAM_SPLIT", "DELTA_BINARY_PACKED"
for version in ["1.0", "2.0"]:
    arrow("split" + version, use_dictionary=False, data_page_version=version,
          column_encoding={"x": split, "single": split, "half": split, "id": delta, "small": split})
plain = rows.drop_columns("half")
for codec in ["snappy", "zstd"]:
    for version in ["v1", "v2"]:
        duckdb.sql(f"""copy (select *, single::decimal(20, 2) as half from plain)
            to '{sys.argv[1]}/duck_{codec}_{version}.parquet' (compression {codec}, parquet_version {version})""")`
	dir := t.TempDir()
	testenv.Python(t, "pyarrow,duckdb,numpy", script, dir)
	var x, quarters []float64
	var id, small []int64
	for i := range int64(50_000) {
		x, quarters = append(x, float64(i)/7), append(quarters, float64(i%100)/4)
		if i%7 == 0 || 20_000 < i && i < 30_000 {
			x[i], quarters[i] = nan, nan
		}
		id, small = append(id, i*0x5851F42D4C957F2D), append(small, i%300-150)
	}
	paths, err := filepath.Glob(filepath.Join(dir, "*.parquet"))
	if err != nil || len(paths) != 18 {
		t.Fatalf("%d files, error %v", len(paths), err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".parquet"), func(t *testing.T) {
			for name, want := range map[string][]float64{"x": x, "single": quarters, "half": quarters} {
				if got, err := floats(t, path, name); err != nil || !same(got, want) {
					t.Errorf("%s differs, error %v", name, err)
				}
			}
			for name, want := range map[string][]int64{"id": id, "small": small} {
				if got, err := ints(t, path, name); err != nil || !slices.Equal(got, want) {
					t.Errorf("%s differs, error %v", name, err)
				}
			}
		})
	}
}

func TestGiantRowGroupIsStreamed(t *testing.T) {
	const script = `
import sys, numpy as np, pyarrow as pa, pyarrow.parquet as pq
pq.write_table(pa.table({"x": np.arange(5e6)}), sys.argv[1], row_group_size=5_000_000, compression="none")`
	path := filepath.Join(t.TempDir(), "giant.parquet")
	testenv.Python(t, "pyarrow,numpy", script, path)
	liveBytes := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before, halfway := liveBytes(), math.Inf(1)
	sink := pipeline.Consume("measure", func(b *pipeline.Binder) pipeline.Kernel {
		x := pipeline.Read[float64](b, "x", "")
		return func(batch *pipeline.Batch) error {
			if slices.Contains(x.Of(batch), 2.5e6) {
				halfway = liveBytes()
			}
			return nil
		}
	})
	options := testenv.Options(t, 2)
	options.Memory = 4 << 20
	if _, err := pipeline.Run(t.Context(), options, open(t, path).Select(table.Column{Name: "x"}), sink); err != nil || halfway-before > 10e6 {
		t.Errorf("a row group of 40 MB took %.0f MB, error %v", (halfway-before)/1e6, err)
	}
}
