package gw

import (
	"context"
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// readColumns streams a table into the columns' slices, by their names. One
// bad value fails it all: leaving samples out would bias what they stand for.
func readColumns(ctx context.Context, options pipeline.Options, t table.Table, columns []column) error {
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
			for i, c := range columns {
				values := inputs[i].Of(batch)
				for row, value := range values {
					if c.holds(value) {
						continue
					}
					place := t.Place(positions.Of(batch)[row])
					if math.IsNaN(value) {
						return fmt.Errorf("%s: %s is missing or NaN; mend or remove that row", place, c.name)
					}
					return fmt.Errorf("%s: %s is %g, but %s", place, c.name, value, c.rule)
				}
				*c.values = append(*c.values, values...)
			}
			return nil
		}
	})
	if _, err := pipeline.Run(ctx, options, t.Select(selection...), collect); err != nil {
		return err
	}
	if len(*columns[0].values) == 0 {
		return fmt.Errorf("%s: has a header but no rows; check that the file is whole", t.Path())
	}
	return nil
}

func has(t table.Table, name string) bool { return table.Find(t.Columns(), name) >= 0 }
