package gw

import (
	"context"
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A sampleTable has named columns of numbers, in a file or in memory.
type sampleTable interface {
	Columns() []table.Info
	// read appends to the columns' slices, by their names. One bad value fails
	// it all: leaving samples out would bias what they stand for.
	read(ctx context.Context, options pipeline.Options, columns []column) error
}

// take appends values, or names the place of the first that the column may not hold.
func (c column) take(values []float64, place func(row int) string) error {
	for row, value := range values {
		switch {
		case c.holds(value):
		case math.IsNaN(value):
			return fmt.Errorf("%s: %s is missing or NaN; mend or remove that row", place(row), c.name)
		default:
			return fmt.Errorf("%s: %s is %g, but %s", place(row), c.name, value, c.rule)
		}
	}
	*c.values = append(*c.values, values...)
	return nil
}

type streamedTable struct{ table.Table }

func (t streamedTable) read(ctx context.Context, options pipeline.Options, columns []column) error {
	const position = "position"
	selection := []table.Column{{Name: position, Kind: table.Position}}
	for _, c := range columns {
		selection = append(selection, table.Column{Name: c.name, Unit: c.unit})
	}
	collect := pipeline.Consume(t.Path(), func(b *pipeline.Binder) pipeline.Kernel {
		positions := pipeline.Read[int64](b, position, "")
		inputs := make([]pipeline.Input[float64], len(columns))
		for i, c := range columns {
			inputs[i] = pipeline.Read[float64](b, c.name, "")
		}
		return func(batch *pipeline.Batch) error {
			place := func(row int) string { return t.Place(positions.Of(batch)[row]) }
			for i, c := range columns {
				if err := c.take(inputs[i].Of(batch), place); err != nil {
					return err
				}
			}
			return nil
		}
	})
	_, err := pipeline.Run(ctx, options, t.Select(selection...), collect)
	return err
}

// A memoryTable is a part of a JSON file.
type memoryTable struct {
	path, name string
	columns    []table.Info
	values     [][]float64
}

func (t *memoryTable) Columns() []table.Info { return t.columns }

func (t *memoryTable) read(_ context.Context, _ pipeline.Options, columns []column) error {
	place := func(row int) string { return fmt.Sprintf("%s: row %d of %s", t.path, row+1, t.name) }
	for _, c := range columns {
		i := table.Find(t.columns, c.name)
		if i < 0 {
			return &table.MissingColumnError{Path: t.path, Name: c.name, Columns: t.columns}
		}
		if err := c.take(t.values[i], place); err != nil {
			return err
		}
		if first := columns[0]; len(*c.values) != len(*first.values) {
			return fmt.Errorf("%s: %s has %d values of %s, but %d of %s; write the file again",
				t.path, t.name, len(*first.values), first.name, len(*c.values), c.name)
		}
	}
	return nil
}

// firstColumn returns the first of the names that a table has, or "".
func firstColumn(t sampleTable, names ...string) string {
	columns := t.Columns()
	for _, name := range names {
		if table.Find(columns, name) >= 0 {
			return name
		}
	}
	return ""
}
