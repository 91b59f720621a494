package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sirenflow/sirenflow/internal/vector"
)

// Consume makes a sink from a kernel that only reads. Unlike a [Map]'s, it sees
// the batches one at a time and in order, so it may keep state without locks.
func Consume(name string, bind func(*Binder) Kernel) Sink { return consumer{name, bind} }

type consumer struct {
	name string
	bind func(*Binder) Kernel
}

func (c consumer) Name() string { return c.name }

func (c consumer) Check(in Shape) error {
	m, err := bindMap(c.bind, in)
	if err == nil && (len(m.outputs) > 0 || len(m.reasons) > 0 || m.fanOut > 1 || m.emits) {
		return errors.New("a sink only reads; write columns and drop rows in a Map before it")
	}
	return err
}

func (c consumer) Write(_ context.Context, env *Env, in Batches) error {
	m, err := bindMap(c.bind, env.In)
	if err != nil {
		return err
	}
	for record, err := range in {
		if err != nil {
			return err
		}
		batch, err := m.view(record.Columns(), int(record.NumRows()))
		if err != nil {
			return err
		}
		if err := m.call(batch); err != nil {
			return err
		}
		batch.recycle()
	}
	return nil
}

// Discard is a sink that keeps nothing, for runs that are wanted for their [Report].
func Discard() Sink {
	return Consume("Discard", func(*Binder) Kernel { return func(*Batch) error { return nil } })
}

// A Target says where [Collect] puts one column.
type Target struct{ bind func(*Binder) Kernel }

// Into has [Collect] append a column's values to *values.
func Into[T Number](name string, values *[]T) Target {
	return Target{func(b *Binder) Kernel {
		column := Read[T](b, name, "")
		return func(batch *Batch) error {
			*values = append(*values, column.Of(batch)...)
			return nil
		}
	}}
}

// Collect is a sink that copies columns into slices, outside the memory budget.
func Collect(targets ...Target) Sink {
	return Consume("Collect", func(b *Binder) Kernel {
		kernels := make([]Kernel, len(targets))
		for i, target := range targets {
			kernels[i] = target.bind(b)
		}
		return func(batch *Batch) error {
			for _, kernel := range kernels {
				if err := kernel(batch); err != nil {
					return err
				}
			}
			return nil
		}
	})
}

// SumBy is a sink that adds a column of numbers or vectors into sums, under the
// int64 column key. Rows are added in order, so the sums repeat to the last bit.
func SumBy(key, column string, sums map[int64][]float64) Sink {
	return Consume("SumBy("+key+")", func(b *Binder) Kernel {
		keys := Read[int64](b, key, "")
		vectors, width := ReadVector(b, column)
		if sums == nil {
			b.Failf("the map for the sums is nil")
		}
		return func(batch *Batch) error {
			keys, values := keys.Of(batch), vectors.Of(batch)
			for len(keys) > 0 {
				key, rows := keys[0], vector.Run(keys)
				run, sum := values[:rows*width], sums[key]
				if keys, values = keys[rows:], values[rows*width:]; sum == nil {
					sum, run = slices.Clone(run[:width]), run[width:]
					sums[key] = sum
				} else if len(sum) != width {
					return fmt.Errorf("the map already holds %d sums under %d, but column %q has %d", len(sum), key, column, width)
				}
				addRows(sum, run)
			}
			return nil
		}
	})
}

// addRows adds to sum, in order, rows of its length.
func addRows(sum, rows []float64) {
	if len(sum) == 1 {
		total := sum[0]
		for _, value := range rows {
			total += value
		}
		sum[0] = total
		return
	}
	for ; len(rows) > 0; rows = rows[len(sum):] {
		for i, value := range rows[:len(sum)] {
			sum[i] += value
		}
	}
}
