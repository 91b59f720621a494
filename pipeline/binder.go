package pipeline

import (
	"fmt"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
)

// A Binder collects what a kernel reads and writes, while a plan is checked. It
// keeps the first problem for [New] to report, so declarations return no errors.
type Binder struct {
	in      Shape
	inputs  []int // positions in the input
	outputs []arrow.Field
	removed []string
	reasons []string
	fanOut  int
	emits   bool // the kernel says how many rows each input row becomes
	err     error
}

// Input is a column that a kernel reads.
type Input[T Number] struct{ slot int }

// Output is a column that a kernel fills.
type Output[T Number] struct{ slot int }

// Reason is a cause for dropping rows, under which the report counts them.
type Reason struct{ slot int }

// Read declares a column that the input must have. If unit is not "", the
// column must declare that unit. A null float64 reads as NaN; a null int64 is an error.
func Read[T Number](b *Binder, name, unit string) Input[T] {
	if field, ok := b.need(name); ok {
		switch want := arrowType[T](); {
		case !arrow.TypeEqual(field.Type, want):
			b.Failf("column %q is %s, want %s", name, field.Type, want)
		case unit != "" && Unit(field) == "":
			b.Failf("column %q declares no unit, want %s", name, unit)
		case unit != "" && Unit(field) != unit:
			b.Failf("column %q is in %s, want %s", name, Unit(field), unit)
		}
	}
	return Input[T]{len(b.inputs) - 1}
}

// ReadVector declares a column with width numbers in each row, stored row after
// row. A plain float64 column has width 1.
func ReadVector(b *Binder, name string) (column Input[float64], width int) {
	if field, ok := b.need(name); ok {
		if width = vectorWidth(field.Type); width == 0 && field.Type.ID() != arrow.FLOAT64 {
			b.Failf("column %q is %s, want float64 or a fixed-size list of it", name, field.Type)
		}
	}
	return Input[float64]{len(b.inputs) - 1}, max(1, width)
}

// Write declares a new column, which replaces any input of the same name.
func Write[T Number](b *Binder, name, unit string) Output[T] {
	return Output[T]{b.add(Field[T](name, unit))}
}

// WriteVector declares a new column with width numbers in each row, stored row after row.
func WriteVector(b *Binder, name string, width int) Output[float64] {
	if width < 1 || width > 1<<20 {
		b.Failf("column %q would be %d numbers wide, want 1 to 2^20", name, width)
		width = 1
	}
	list := arrow.FixedSizeListOfNonNullable(int32(width), arrow.PrimitiveTypes.Float64)
	return Output[float64]{b.add(arrow.Field{Name: name, Type: list})}
}

// Shape returns the shape of the input.
func (b *Binder) Shape() Shape { return b.in }

// Remove leaves columns of the input out of the output. The kernel may still read them.
func (b *Binder) Remove(names ...string) {
	for _, name := range names {
		if _, err := b.in.find(name); err != nil {
			b.Failf("%w", err)
		}
	}
	b.removed = append(b.removed, names...)
}

// FanOut makes each input row i become the n output rows from i*n on. They carry
// copies of its columns; new columns, and dropped rows, are indexed by output
// row. The engine shortens the input batches so that the output's stay bounded.
func (b *Binder) FanOut(n int) {
	if n < 1 || n > 1<<24 {
		b.Failf("each row would become %d rows, want 1 to 2^24", n)
		n = 1
	}
	b.fanOut, b.emits = n, false
}

// FanOutUpTo is a [Binder.FanOut] in which each input row becomes from 0 to n
// rows, and unused places cost next to nothing. The kernel fills its columns
// from the start without gaps, and calls [Batch.Emit] for the input rows in order.
func (b *Binder) FanOutUpTo(n int) {
	b.FanOut(n)
	b.emits = true
}

// Reason declares a cause for dropping rows. It should read well after a count,
// as in "12 fainter than the threshold".
func (b *Binder) Reason(text string) Reason {
	b.reasons = append(b.reasons, text)
	return Reason{len(b.reasons) - 1}
}

// Failf makes the plan fail its check, as for a setting out of range.
func (b *Binder) Failf(format string, args ...any) {
	if b.err == nil {
		b.err = fmt.Errorf(format, args...)
	}
}

func (b *Binder) need(name string) (arrow.Field, bool) {
	position, err := b.in.find(name)
	b.inputs = append(b.inputs, position)
	if err != nil {
		b.Failf("%w", err)
		return arrow.Field{}, false
	}
	return b.in.Schema.Field(position), true
}

func (b *Binder) add(field arrow.Field) int {
	if b.written(field.Name) >= 0 {
		b.Failf("column %q is written twice", field.Name)
	}
	b.outputs = append(b.outputs, field)
	return len(b.outputs) - 1
}

func (b *Binder) written(name string) int {
	return slices.IndexFunc(b.outputs, func(f arrow.Field) bool { return f.Name == name })
}
