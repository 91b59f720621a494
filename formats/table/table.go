// Package table is what the readers of every file format have in common: a
// table that lists its columns and streams the chosen ones into a pipeline.
package table

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/zeebo/xxh3"

	"github.com/sirenflow/sirenflow/pipeline"
)

// A Table is a file, or a part of one, with named columns. It holds no open
// file, and is safe for concurrent use.
type Table interface {
	// Path is the file's path, as it was given.
	Path() string
	// Columns lists the columns in the file's order.
	Columns() []Info
	// Select returns a source of the given columns, in that order. Its batches
	// have no nulls. A column that cannot be read fails the plan's check.
	Select(columns ...Column) pipeline.Source
	// Place puts a value of a [Position] column into words, such as "line 12".
	Place(position int64) string
}

// Info describes a column of a file.
type Info struct {
	Name string
	// Unit is the unit that the file states, or "".
	Unit string
}

// unitSpellings are those that files are known to use, in lower case.
var unitSpellings = map[string][]string{
	"deg":  {"deg", "degree", "degrees", "°"},
	"rad":  {"rad", "radian", "radians"},
	"Mpc":  {"mpc", "megaparsec"},
	"km/s": {"km s-1", "km.s-1", "km s^-1", "km / s", "kms"},
	"Msun": {"msun", "m_sun", "solmass", "msol", "m_{\\odot}", "solar_mass", "solar masses"},
}

// contradicts reports whether the file states a unit that is not the wanted one.
func (c Info) contradicts(unit string) bool {
	stated := strings.ToLower(strings.Trim(c.Unit, " -[]()"))
	return unit != "" && stated != "" && stated != strings.ToLower(unit) && !slices.Contains(unitSpellings[unit], stated)
}

// Kind is how a column is read.
type Kind int

const (
	// Float reads any number as a float64, and a missing value as NaN.
	Float Kind = iota
	// Int reads whole numbers as int64. A missing value is an error.
	Int
	// Position is no column of the file, but an int64 that says where each row
	// stands in it, counted from 1: its line in text, its row elsewhere.
	Position
	// Label reads text as an int64: its index in [Column.Labels], or [OtherLabel]
	// or [NoLabel]. Blanks around it do not count, and letter case does.
	Label
)

// The values of a [Label] column for text that is not listed, and for a missing value.
const (
	OtherLabel = -1
	NoLabel    = -2
)

// Column asks for one column of a table.
type Column struct {
	// Name is the column's name in the output.
	Name string
	// From is its name in the file, if that differs.
	From string
	// Unit is the unit to declare for it. Values are never converted, so a file
	// that states another unit is refused.
	Unit string
	Kind Kind
	// Labels are the texts that a [Label] column tells apart.
	Labels []string
	// Digest has a [Label] column give a 63-bit hash of its text instead, which tells any two texts apart but by rare chance.
	Digest bool
}

// LabelOf is for implementations of [Table.Select]. It returns the value of a
// [Label] column for a text, which is missing if it is blank.
func (c *Column) LabelOf(text []byte) int64 {
	if text = bytes.TrimSpace(text); len(text) == 0 {
		return NoLabel
	} else if c.Digest {
		return int64(xxh3.Hash(text) >> 1)
	}
	for i, label := range c.Labels {
		if label == string(text) {
			return int64(i)
		}
	}
	return OtherLabel
}

// Find returns the index of the column with this name. Failing that, it takes the
// only one that has the name before its unit, as in "ra[deg]", or else the only one
// that differs from either form in letter case alone, or else in blanks for its
// underscores too, as "Mass 1" does from "mass_1". It returns -1 if there is none.
func Find(columns []Info, name string) int {
	if i := slices.IndexFunc(columns, func(c Info) bool { return c.Name == name }); i >= 0 {
		return i
	}
	for _, similar := range []func(Info) bool{
		func(c Info) bool { return c.withoutUnit() == name },
		func(c Info) bool { return strings.EqualFold(c.Name, name) || strings.EqualFold(c.withoutUnit(), name) },
		func(c Info) bool { return strings.EqualFold(strings.ReplaceAll(c.withoutUnit(), " ", "_"), name) },
	} {
		if i := slices.IndexFunc(columns, similar); i >= 0 {
			if slices.ContainsFunc(columns[i+1:], similar) {
				break
			}
			return i
		}
	}
	return -1
}

// withoutUnit returns the name, less the stated unit if that ends it in brackets.
func (c Info) withoutUnit() string {
	for _, suffix := range []string{"[" + c.Unit + "]", "(" + c.Unit + ")"} {
		if name, ok := strings.CutSuffix(c.Name, suffix); ok && c.Unit != "" {
			return strings.TrimSpace(name)
		}
	}
	return c.Name
}

// Resolve is for implementations of [Table.Select]. It returns the shape of a
// selection, and the index in t.Columns of each column, -1 for a [Position].
func Resolve(t Table, selection []Column) (pipeline.Shape, []int, error) {
	if len(selection) == 0 {
		return pipeline.Shape{}, nil, fmt.Errorf("%s: no columns were selected", t.Path())
	}
	columns := t.Columns()
	fields, indices := make([]arrow.Field, len(selection)), make([]int, len(selection))
	for i, column := range selection {
		if fields[i] = pipeline.Field[int64](column.Name, column.Unit); column.Kind == Float {
			fields[i] = pipeline.Field[float64](column.Name, column.Unit)
		}
		if column.Kind == Position {
			indices[i] = -1
			continue
		}
		name := cmp.Or(column.From, column.Name)
		if indices[i] = Find(columns, name); indices[i] < 0 {
			return pipeline.Shape{}, nil, &MissingColumnError{t.Path(), name, columns}
		}
		found := columns[indices[i]].Name
		if info := columns[indices[i]]; info.contradicts(column.Unit) {
			return pipeline.Shape{}, nil, fmt.Errorf("%s: column %q is in %q; convert it to %s", t.Path(), found, info.Unit, column.Unit)
		}
		if slices.ContainsFunc(columns[indices[i]+1:], func(c Info) bool { return c.Name == found }) {
			return pipeline.Shape{}, nil, fmt.Errorf("%s: more than one column is named %q; rename all but one", t.Path(), found)
		}
	}
	return pipeline.Shape{Schema: arrow.NewSchema(fields, nil)}, indices, nil
}

// MissingColumnError reports that a file lacks a column that was asked for.
type MissingColumnError struct {
	Path    string
	Name    string
	Columns []Info
}

func (e *MissingColumnError) Error() string {
	const mostShown = 16
	var names []string
	for _, column := range e.Columns[:min(len(e.Columns), mostShown)] {
		names = append(names, fmt.Sprintf("%.40q", column.Name))
	}
	if hidden := len(e.Columns) - mostShown; hidden > 0 {
		names = append(names, fmt.Sprintf("and %d more", hidden))
	}
	return fmt.Sprintf("%s: no column %q; its columns are %s", e.Path, e.Name, strings.Join(names, ", "))
}
