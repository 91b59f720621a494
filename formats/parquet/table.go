// Package parquet reads and writes Parquet files of numbers.
//
// [Open] reads columns of floats, integers, decimals and booleans, and text as
// labels, and through [Explode] and [Spread] lists of numbers, in any encoding and any compression but LZO and Hadoop's LZ4. It
// verifies page checksums where a file has them. However large a row group is, a
// worker holds a few megabytes of each selected column, and its dictionary.
package parquet

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Open reads the footer of a file. Positions in the table are row numbers. Columns
// of other types are listed, and fail a plan that selects them.
//
// The table is a [table.Seekable], which reads only the pages that it needs, and a
// [table.Indexed], whose ranges leave out NaN and missing values. Its method
//
//	Metadata() map[string]string
//
// returns what [Metadata] would, without reading the file again.
func Open(path string) (table.Table, error) {
	f, err := readFooter(path)
	if err != nil {
		return nil, err
	}
	return parquetTable{footer: f}.Within(table.After(0)), nil
}

// Metadata returns the key-value metadata of a file, without the entry that serves [Digest].
func Metadata(path string) (map[string]string, error) {
	f, err := readFooter(path)
	if err != nil {
		return nil, err
	}
	return f.metadata, nil
}

// Digest identifies by content, without reading on, a table whose file this module
// wrote. It is the SHA-256, in hex, of the footer, which holds that of all the pages.
// For any other table, or a file that another program has rewritten, ok is false.
func Digest(t table.Table) (digest string, ok bool) {
	if file, isParquet := t.(parquetTable); isParquet {
		digest = file.digest
	}
	return digest, digest != ""
}

type parquetTable struct {
	*footer
	spans    []table.Span
	badSpans error
}

var _ interface {
	table.Seekable
	table.Indexed
} = parquetTable{}

func (t parquetTable) Path() string { return t.path }

func (t parquetTable) Columns() []table.Info {
	infos := make([]table.Info, len(t.columns))
	for i, c := range t.columns {
		infos[i] = c.Info
	}
	return infos
}

func (t parquetTable) Metadata() map[string]string { return maps.Clone(t.metadata) }

func (t parquetTable) Place(position int64) string { return "row " + strconv.FormatInt(position, 10) }

func (t parquetTable) Select(columns ...table.Column) pipeline.Source {
	return source{t, slices.Clone(columns)}
}

func (t parquetTable) Rows() (rows int64, exact bool) { return t.rows, true }

func (t parquetTable) Within(spans ...table.Span) table.Table {
	clipped, err := table.Clip(spans, t.rows)
	if err != nil {
		err = fmt.Errorf("%s: %w", t.path, err)
	}
	return parquetTable{t.footer, clipped, err}
}

func (t parquetTable) Blocks(columns ...string) []table.Block {
	infos, indices := t.Columns(), make([]int, len(columns))
	for i, name := range columns {
		indices[i] = table.Find(infos, name)
	}
	blocks := make([]table.Block, len(t.groups))
	for g, group := range t.groups {
		low, high := make([]float64, len(columns)), make([]float64, len(columns))
		for i, index := range indices {
			if low[i], high[i] = math.Inf(-1), math.Inf(1); index >= 0 && t.columns[index].holds == numbers && !t.columns[index].unknownOrder {
				low[i], high[i] = group.chunks[index].low, group.chunks[index].high
			}
		}
		blocks[g] = table.Block{Span: table.Span{First: group.before + 1, Last: group.before + group.rows}, Low: low, High: high}
	}
	return blocks
}

// WithoutNulls reports, for each block, whether the file states that a column of numbers has no null there.
func (t parquetTable) WithoutNulls(column string) []bool {
	complete := make([]bool, len(t.groups))
	if index := table.Find(t.Columns(), column); index >= 0 {
		for g, group := range t.groups {
			complete[g] = !t.columns[index].optional || group.chunks[index].noNulls
		}
	}
	return complete
}
