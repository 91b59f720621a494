// Package fits reads and writes FITS binary tables, and the HEALPix maps that
// are stored in them.
//
// A file may be gzipped, whatever its name. Its first BINTABLE extension is the
// one that is read. Reading always goes on to the end of the file, so one that is
// cut off, or fails gzip's checksum, is an error.
package fits

import (
	"context"
	"fmt"
	"slices"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Open reads the headers of a file, and returns its first binary table.
//
// Columns with one logical, integer or floating-point value in a row can be
// selected, and columns with one string as a [table.Label]. TSCAL and TZERO are
// applied, TNULL marks a missing value, and logical values are 0 and 1. Columns of
// other types are listed, but cannot be selected. The table is a [table.Seekable].
func Open(path string) (table.Table, error) {
	l, _, err := readLayout(path)
	if err != nil {
		return nil, inFile(path, err)
	}
	return binaryTable{l, []table.Span{table.After(0)}}, nil
}

type binaryTable struct {
	*layout
	spans []table.Span
}

func (t binaryTable) Rows() (rows int64, exact bool) { return t.rows, true }

func (t binaryTable) Within(spans ...table.Span) table.Table {
	return binaryTable{t.layout, slices.Clone(spans)}
}

func (t binaryTable) Path() string { return t.path }

func (t binaryTable) Columns() []table.Info { return infos(t.fields) }

func (binaryTable) Place(position int64) string { return fmt.Sprintf("row %d", position) }

func (t binaryTable) Select(columns ...table.Column) pipeline.Source {
	return selection{t, slices.Clone(columns)}
}

type selection struct {
	binaryTable
	columns []table.Column
}

func (s selection) Name() string { return s.path }

func (s selection) Shape(context.Context) (pipeline.Shape, error) {
	if _, err := table.Clip(s.spans, s.rows); err != nil {
		return pipeline.Shape{}, inFile(s.path, err)
	}
	shape, _, err := s.resolve()
	return shape, err
}

// resolve returns the field behind each column of the output, nil for a position.
func (s selection) resolve() (pipeline.Shape, []*field, error) {
	shape, indices, err := table.Resolve(s.binaryTable, s.columns)
	if err != nil {
		return shape, nil, err
	}
	fields := make([]*field, len(indices))
	for i, index := range indices {
		if index < 0 {
			continue
		}
		fields[i] = s.fields[index]
		if err := fields[i].checkCells(s.columns[i].Kind); err != nil {
			return shape, nil, inFile(s.path, err)
		}
	}
	return shape, fields, nil
}
