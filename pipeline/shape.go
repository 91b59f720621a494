package pipeline

import (
	"errors"
	"fmt"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
)

const unitKey = "unit"

// Shape is what is known of a stream before it runs.
type Shape struct {
	Schema *arrow.Schema
	// SortedBy names a column whose values never decrease, or is empty. A run
	// fails if a column of int64 or float64 breaks this promise.
	SortedBy string
}

// Number lists the Go types that columns are read and written as.
type Number interface{ float64 | int64 }

// Field describes a column of numbers in a unit such as "deg", or "" for none.
func Field[T Number](name, unit string) arrow.Field {
	return withUnit(arrow.Field{Name: name, Type: arrowType[T]()}, unit)
}

// Unit returns the unit that a field declares, or "".
func Unit(field arrow.Field) string {
	unit, _ := field.Metadata.GetValue(unitKey)
	return unit
}

// String lists the columns, each with its unit.
func (s Shape) String() string {
	columns := make([]string, s.Schema.NumFields())
	for i, field := range s.Schema.Fields() {
		columns[i] = field.Name
		if width := vectorWidth(field.Type); width > 0 {
			columns[i] += fmt.Sprintf("[%d]", width)
		}
		if unit := Unit(field); unit != "" {
			columns[i] += " (" + unit + ")"
		}
	}
	text := strings.Join(columns, ", ")
	if s.SortedBy != "" {
		text += "; sorted by " + s.SortedBy
	}
	return text
}

// check catches mistakes in the shape that a stage declares.
func (s Shape) check() error {
	if s.Schema == nil {
		return errors.New("declared a shape with no schema")
	}
	if s.SortedBy != "" && !s.Schema.HasField(s.SortedBy) {
		return fmt.Errorf("declared that its rows are sorted by %q, which is not one of its columns", s.SortedBy)
	}
	return nil
}

func (s Shape) find(name string) (int, error) {
	switch found := s.Schema.FieldIndices(name); len(found) {
	case 0:
		return 0, fmt.Errorf("no column %q; the input has %s", name, s)
	case 1:
		return found[0], nil
	default:
		return 0, fmt.Errorf("%d columns are named %q; rename all but one", len(found), name)
	}
}

func withUnit(field arrow.Field, unit string) arrow.Field {
	if unit != "" {
		field.Metadata = arrow.NewMetadata([]string{unitKey}, []string{unit})
	}
	return field
}

func arrowType[T Number]() arrow.DataType {
	if _, isFloat := any(T(0)).(float64); isFloat {
		return arrow.PrimitiveTypes.Float64
	}
	return arrow.PrimitiveTypes.Int64
}

// vectorWidth is the length of a column of float64 vectors, and 0 for any other.
func vectorWidth(t arrow.DataType) int {
	if list, ok := t.(*arrow.FixedSizeListType); ok && list.Elem().ID() == arrow.FLOAT64 {
		return int(list.Len())
	}
	return 0
}

// rowsPerBatch lowers batchRows for rows that hold long vectors.
func rowsPerBatch(schema *arrow.Schema, batchRows int) int {
	const numbersPerRow = 8 // a vector this long weighs as much as an ordinary row
	numbers := 0
	for _, field := range schema.Fields() {
		numbers += vectorWidth(field.Type)
	}
	return max(1, batchRows/max(1, numbers/numbersPerRow))
}

func sameColumns(a, b *arrow.Schema) bool {
	if a == b {
		return true
	}
	if a.NumFields() != b.NumFields() {
		return false
	}
	for i := range a.NumFields() {
		if x, y := a.Field(i), b.Field(i); x.Name != y.Name || !arrow.TypeEqual(x.Type, y.Type) {
			return false
		}
	}
	return true
}
