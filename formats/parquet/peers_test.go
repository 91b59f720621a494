package parquet_test

import (
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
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
pq.write_table(arrow.take([299_999, 0]).replace_schema_metadata(meta.metadata), shuffled)`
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
	if digest, ok := parquet.Digest(open(t, shuffled)); ok {
		t.Errorf("a copy with our metadata has the digest %s", digest)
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

func TestEveryWidthOfPackedIntegers(t *testing.T) {
	const script = `
import sys, duckdb, numpy as np, pyarrow as pa, pyarrow.parquet as pq
noise = np.arange(1000, dtype="u8") ** 3 * np.uint64(0x5851F42D4C957F2D)
rows = pa.table({str(bits): (noise >> np.uint64(64 - bits)).view("i8") for bits in range(1, 65)} | {"narrow": noise.astype("i4")})
pq.write_table(rows, sys.argv[1] + "/delta.parquet", use_dictionary=False, column_encoding="DELTA_BINARY_PACKED")
pq.write_table(rows, sys.argv[1] + "/dictionary.parquet")
duckdb.sql(f"copy rows to '{sys.argv[1]}/duck.parquet' (parquet_version v2)")
assert pq.read_table(sys.argv[2]).to_pydict() == duckdb.execute("from read_parquet(?)", [sys.argv[2]]).to_arrow_table().to_pydict() == rows.to_pydict()`
	want := map[string][]int64{}
	for i := range uint64(1000) {
		noise := i * i * i * 0x5851F42D4C957F2D
		want["narrow"] = append(want["narrow"], int64(int32(noise)))
		for bits := 1; bits <= 64; bits++ {
			want[strconv.Itoa(bits)] = append(want[strconv.Itoa(bits)], int64(noise>>(64-bits)))
		}
	}
	dir := t.TempDir()
	layout, columns := parquetfile.Layout{}, []any{}
	for name, values := range want {
		layout.Columns, columns = append(layout.Columns, parquetfile.Column{Name: name, Type: parquetfile.Int64}), append(columns, values)
	}
	ours := store(t, layout, columns...)
	testenv.Python(t, "pyarrow,duckdb,numpy", script, dir, ours)
	for _, path := range []string{ours, filepath.Join(dir, "delta.parquet"), filepath.Join(dir, "dictionary.parquet"), filepath.Join(dir, "duck.parquet")} {
		for name, values := range want {
			if got, err := ints(t, path, name); err != nil || !slices.Equal(got, values) {
				t.Errorf("%s: column %s differs, error %v", filepath.Base(path), name, err)
			}
		}
	}
}

// Each column of these files is one page, and all but the flags are too large to be held whole.
func TestLargePages(t *testing.T) {
	const script = `
import sys, duckdb, numpy as np, pyarrow as pa, pyarrow.parquet as pq
i = np.arange(400_000)
rows = pa.table({
    "x": pa.array(i / 8, mask=i % 7 == 0), "id": i * i * 0x5851F42D4C957F2D, "flag": pa.array(i % 3 == 0, mask=i % 7 == 0),
    "name": np.where(i % 5 == 0, "G", np.char.add(i.astype(str), " is its name")),
})
def arrow(name, **options):
    pq.write_table(rows, f"{sys.argv[1]}/{name}.parquet", data_page_size=1 << 30, max_rows_per_page=1 << 30, write_page_checksum=True, **options)
for codec in ["none", "gzip", "lz4"]:
    arrow(codec, compression=codec, use_dictionary=False, compression_level=None if codec == "none" else 1)
arrow("dictionary", dictionary_pagesize_limit=1 << 30)
arrow("second", use_dictionary=False, data_page_version="2.0",
      column_encoding={"x": "BYTE_STREAM_SPLIT", "id": "DELTA_BINARY_PACKED", "flag": "RLE", "name": "DELTA_BYTE_ARRAY"})
for codec, version in [("snappy", "v1"), ("zstd", "v2")]:
    duckdb.sql(f"copy rows to '{sys.argv[1]}/duck_{codec}.parquet' (compression {codec}, parquet_version {version}, row_group_size 500000)")`
	dir := t.TempDir()
	testenv.Python(t, "pyarrow,duckdb,numpy", script, dir)
	paths, err := filepath.Glob(filepath.Join(dir, "*.parquet"))
	if err != nil || len(paths) != 7 {
		t.Fatalf("%d files, error %v", len(paths), err)
	}
	for _, path := range paths {
		var x, flag []float64
		var row, id, name []int64
		source := within(t, path, table.Span{First: 3, Last: 150_000}, table.After(250_000)).Select(
			table.Column{Name: "row", Kind: table.Position}, table.Column{Name: "x"}, table.Column{Name: "flag"},
			table.Column{Name: "id", Kind: table.Int}, table.Column{Name: "name", Kind: table.Label, Labels: []string{"G", "399999 is its name"}})
		sink := pipeline.Collect(pipeline.Into("row", &row), pipeline.Into("x", &x), pipeline.Into("flag", &flag), pipeline.Into("id", &id), pipeline.Into("name", &name))
		if _, err := pipeline.Run(t.Context(), testenv.Options(t, 2), source, sink); err != nil || len(row) != 299_998 || name[len(name)-1] != 1 {
			t.Fatalf("%s: %d rows, error %v", filepath.Base(path), len(row), err)
		}
		for j, position := range row {
			i := position - 1
			sound := x[j] == float64(i)/8 && (flag[j] == 1) == (i%3 == 0)
			if i%7 == 0 {
				sound = math.IsNaN(x[j]) && math.IsNaN(flag[j])
			}
			if !sound || id[j] != i*i*0x5851F42D4C957F2D || (name[j] == 0) != (i%5 == 0) {
				t.Fatalf("%s: row %d is %v, %v, %v, %v", filepath.Base(path), position, x[j], flag[j], id[j], name[j])
			}
		}
	}
	content := contents(t, filepath.Join(dir, "none.parquet"))
	content[2_500_000]++
	_, err = pipeline.Run(t.Context(), testenv.Options(t, 1), within(t, save(t, paths[0], content), table.Span{First: 1, Last: 2}).Select(table.Column{Name: "x"}), pipeline.Discard())
	wantError(t, err, "checksum")
}

func TestGiantRowGroupIsStreamed(t *testing.T) {
	const script = `
import sys, duckdb, numpy as np, pyarrow as pa, pyarrow.parquet as pq
rows = pa.table({"x": np.arange(5e6)})
pq.write_table(rows, sys.argv[1] + "/pages.parquet", row_group_size=5_000_000)
duckdb.sql(f"copy rows to '{sys.argv[1]}/one_page.parquet' (row_group_size 6000000)")`
	dir := t.TempDir()
	testenv.Python(t, "pyarrow,duckdb,numpy", script, dir)
	for _, name := range []string{"pages.parquet", "one_page.parquet"} {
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
		source := open(t, filepath.Join(dir, name)).Select(table.Column{Name: "x"})
		if _, err := pipeline.Run(t.Context(), testenv.Options(t, 2), source, sink); err != nil || halfway-before > 16e6 {
			t.Errorf("%s: a row group of 40 MB took %.0f MB, error %v", name, (halfway-before)/1e6, err)
		}
	}
}
