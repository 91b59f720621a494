package parquetfile_test

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestPeersReadValuesStatisticsAndOrder(t *testing.T) {
	const script = `
import sys, duckdb, numpy as np, pyarrow as pa, pyarrow.compute as pc, pyarrow.parquet as pq
path, many = sys.argv[1:]
i = np.arange(50_000)
want = pa.table({
    "ra": i / 7, "key": i * i - 1000, "single": (i // 100 / 3).astype("f4"),
    "sparse": pa.array(-i.astype(float), mask=(i >= 10_000) & ((i < 20_000) | (i % 3 != 0))),
})
assert pq.read_table(path, page_checksum_verification=True).to_pydict() == want.to_pydict()
assert duckdb.execute("from read_parquet(?)", [path]).to_arrow_table().to_pydict() == want.to_pydict()
duck = iter(duckdb.execute("""select stats_min_value, stats_max_value, stats_null_count, compression
    from parquet_metadata(?) order by row_group_id, column_id""", [path]).fetchall())
meta, start = pq.read_metadata(path), 0
for group in map(meta.row_group, range(meta.num_row_groups)):
    assert group.sorting_columns == (pq.SortingColumn(1),)
    for j, column in enumerate(want.slice(start, group.num_rows).columns):
        bounds = [pc.min(column).as_py(), pc.max(column).as_py()]
        stats, (low, high, nulls, codec) = group.column(j).statistics, next(duck)
        assert [stats.min, stats.max] == bounds and stats.null_count == nulls == column.null_count and codec == "SNAPPY"
        assert pa.array([low, high], pa.string()).cast(column.type).to_pylist() == bounds
    start += group.num_rows
print(meta.num_row_groups, meta.metadata[b"band"].decode(), meta.metadata[b"sirenflow.units"].decode())
meta = pq.read_metadata(many)
print([(s.min, s.max, s.null_count) for s in (meta.row_group(g).column(0).statistics for g in range(4))])
print(meta.num_row_groups, pq.ParquetFile(many).read_row_group(32_999)["x"].to_pylist())
print(duckdb.execute("select count(*) from read_parquet(?) where x between 65990 and 70000", [many]).fetchone()[0])`
	path, _, _ := finished(t)
	many := filepath.Join(t.TempDir(), "many.parquet")
	x := make([]float64, 66_000)
	for i := range x {
		x[i] = float64(i)
	}
	copy(x, []float64{math.NaN(), 1, math.NaN(), math.NaN(), 0, 0, math.Inf(1), math.Inf(-1)})
	w := testenv.Must(parquetfile.Resume(many, parquetfile.Layout{Columns: []parquetfile.Column{{Name: "x"}}, GroupRows: 2}, parquetfile.Mark{}, 1))(t)
	defer w.Close()
	if err := w.Add(x); err != nil {
		t.Fatal(err)
	}
	testenv.Must(w.Finish(nil))(t)
	const want = `6 K {"ra":"deg"}
[(1.0, 1.0, 0), (None, None, 0), (-0.0, 0.0, 0), (-inf, inf, 0)]
33000 [65998.0, 65999.0]
10
`
	if got := string(testenv.Python(t, "pyarrow,duckdb,numpy", script, path, many)); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
