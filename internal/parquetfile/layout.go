// Package parquetfile writes Parquet files of numbers, one row group after
// another, and can take up a file where a killed run left it. The bytes depend
// only on the rows, the layout, the metadata and the calls of [Writer.EndGroup].
package parquetfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/parquet-go/parquet-go/format"
)

const (
	// DefaultGroupRows is the size of a row group unless the layout gives another.
	DefaultGroupRows = 1 << 18
	// pageRows is the engine's usual batch, so that a page is read straight into one.
	pageRows = 1 << 13
)

// Type is how a column is stored.
type Type int

// Only an Int64 column is given as int64; the others are given as float64, and a Float32 may be as float32.
const (
	Float64 Type = iota
	Int64
	// Float32 rounds its values.
	Float32
	// NullableFloat64 stores NaN as null.
	NullableFloat64
)

func (t Type) physical() format.Type {
	switch t {
	case Int64:
		return format.Int64
	case Float32:
		return format.Float
	default:
		return format.Double
	}
}

// size is the bytes of a value.
func (t Type) size() int {
	if t == Float32 {
		return 4
	}
	return 8
}

func (t Type) encoding() format.Encoding {
	if t == Int64 {
		return format.DeltaBinaryPacked
	}
	return format.Plain
}

// A Column describes one column of a file. Its unit may be "".
type Column struct {
	Name, Unit string
	Type       Type
}

// A Layout describes a file.
type Layout struct {
	Columns []Column
	// SortedBy names a column whose values never decrease, or is empty. Writing
	// fails if an [Int64] column breaks this promise.
	SortedBy string
	// GroupRows is the most rows in a row group, or 0 for [DefaultGroupRows].
	GroupRows int
}

func (l Layout) index(name string) int {
	return slices.IndexFunc(l.Columns, func(c Column) bool { return c.Name == name })
}

// key is the index of the column that the rows are sorted by, or -1.
func (l Layout) key() int {
	if l.SortedBy == "" {
		return -1
	}
	return l.index(l.SortedBy)
}

// resolve checks a layout, and returns a copy with the defaults filled in.
func (l Layout) resolve() (Layout, error) {
	switch {
	case len(l.Columns) == 0:
		return l, errors.New("there are no columns to write")
	case l.GroupRows < 0:
		return l, fmt.Errorf("a row group cannot have %d rows", l.GroupRows)
	case l.SortedBy != "" && l.key() < 0:
		return l, fmt.Errorf("the rows are said to be sorted by %q, which is not one of the columns", l.SortedBy)
	}
	for i, c := range l.Columns {
		if l.index(c.Name) != i {
			return l, fmt.Errorf("more than one column is named %q; rename all but one", c.Name)
		}
	}
	return Layout{slices.Clone(l.Columns), l.SortedBy, cmp.Or(l.GroupRows, DefaultGroupRows)}, nil
}
