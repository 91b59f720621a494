package parquet_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// In these files row i has the list of 10 i + k for k below i % 7, or none if 11 divides i. The element 3 is missing.
const writeLists = `
import sys, duckdb, pyarrow as pa, pyarrow.parquet as pq
rows = [None if i % 11 == 0 else [None if k == 3 else 10 * i + k for k in range(i % 7)] for i in range(30000)]
def save(name, kind, **options):
    fixed = pa.array([[i, -i] for i in range(len(rows))], pa.list_(pa.field("item", pa.float32(), False), 2))
    table = pa.table({"i": range(len(rows)), "values": pa.array(rows, kind), "pair": fixed})
    pq.write_table(table, f"{sys.argv[1]}/{name}.parquet", **options)
    return table
table = save("plain", pa.list_(pa.float64()), row_group_size=9000, data_page_size=3000, use_dictionary=False)
save("second", pa.large_list(pa.float32()), data_page_version="2.0", compression="zstd")
save("whole", pa.list_(pa.int32()), use_compliant_nested_type=False)
duckdb.sql(f"copy (select * from \"table\") to '{sys.argv[1]}/duckdb.parquet'")`

func collect(t *testing.T, from table.Table, names ...string) ([][]float64, error) {
	values := make([][]float64, len(names))
	var columns []table.Column
	var targets []pipeline.Target
	for k, name := range names {
		columns, targets = append(columns, table.Column{Name: name}), append(targets, pipeline.Into(name, &values[k]))
	}
	_, err := pipeline.Run(t.Context(), testenv.Options(t, 2), from.Select(columns...), pipeline.Collect(targets...))
	return values, err
}

func TestListsOfOtherWriters(t *testing.T) {
	dir := t.TempDir()
	testenv.Python(t, "pyarrow, duckdb", writeLists, dir)
	var want [2][]float64
	for i := 8000; i < 20_000; i++ {
		for k := 0; k < i%7 && i%11 != 0; k++ {
			if want[0], want[1] = append(want[0], float64(i)), append(want[1], float64(10*i+k)); k == 3 {
				want[1][len(want[1])-1] = math.NaN()
			}
		}
	}
	for _, name := range []string{"plain", "second", "whole", "duckdb"} {
		file := testenv.Must(parquet.Open(filepath.Join(dir, name+".parquet")))(t).(table.Seekable)
		got := testenv.Must(collect(t, parquet.Explode(file).Within(table.Span{First: 8001, Last: 20_000}), "i", "values"))(t)
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: %d rows that differ from the %d written", name, len(got[0]), len(want[0]))
		}
		spread, names, err := parquet.Spread(file, "pair")
		if err != nil {
			t.Fatal(err)
		}
		if got := testenv.Must(collect(t, spread, names...))(t); len(got[1]) != 30_000 || got[0][29_999] != 29_999 || got[1][12_345] != -12_345 {
			t.Errorf("%s: the columns %q are wrong", name, names)
		}
		_, err = collect(t, parquet.Explode(file), "values", "pair")
		testenv.WantError(t, err, "row 1:", "equally long")
	}

	// Damage anywhere gives an error or other numbers, and never a panic.
	path := filepath.Join(dir, "plain.parquet")
	whole := testenv.Must(os.ReadFile(path))(t)
	for at := 4; at < len(whole); at += len(whole) / 60 {
		whole[at] ^= 0x5a
		testenv.Must(0, os.WriteFile(path, whole, 0o666))(t)
		if file, err := parquet.Open(path); err == nil {
			if _, err = collect(t, parquet.Explode(file.(table.Seekable)), "values"); err != nil {
				testenv.WantError(t, err, path)
			}
		}
		whole[at] ^= 0x5a
	}
}
