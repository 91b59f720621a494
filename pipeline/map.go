package pipeline

import (
	"context"
	"errors"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
)

// A Kernel does the work of a [Map] or a [Consume] on one batch.
type Kernel func(batch *Batch) error

// Map makes an operator that works row by row: it may add, replace and remove
// columns, and drop or multiply rows. When a plan is checked, bind declares what
// it needs and returns the kernel; it may be called more than once.
//
// The kernel runs on several batches at once, and consecutive Maps run fused on
// one worker. For results that can be repeated, a row's output must depend on
// that row alone.
func Map(name string, bind func(*Binder) Kernel) Operator { return mapOperator{name, bind} }

// Select keeps only the named columns, in the order that the input has them.
func Select(names ...string) Operator {
	return Map("Select", func(b *Binder) Kernel {
		for _, name := range names {
			if _, err := b.in.find(name); err != nil {
				b.Failf("%w", err)
			}
		}
		for _, field := range b.in.Schema.Fields() {
			if !slices.Contains(names, field.Name) {
				b.Remove(field.Name)
			}
		}
		return func(*Batch) error { return nil }
	})
}

type mapOperator struct {
	name string
	bind func(*Binder) Kernel
}

func (m mapOperator) Name() string { return m.name }

func (m mapOperator) Check(in Shape) (Shape, error) {
	bound, err := bindMap(m.bind, in)
	if err != nil {
		return Shape{}, err
	}
	return bound.out, nil
}

func (m mapOperator) Apply(ctx context.Context, env *Env, in Batches) Batches {
	bound, err := bindMap(m.bind, env.In)
	if err != nil {
		return Fail(err)
	}
	return runFused(ctx, []fusedMap{{boundMap: bound, name: env.metrics.name, env: env, flow: new(flow)}}, in)
}

// boundMap is a Map that has met its input.
type boundMap struct {
	*Binder
	kernel  Kernel
	out     Shape
	origins []origin // one for each output column
}

// origin is a position in the input or, if written, a slot among the kernel's outputs.
type origin struct {
	written bool
	index   int
}

func bindMap(bind func(*Binder) Kernel, in Shape) (*boundMap, error) {
	b := &Binder{in: in, fanOut: 1}
	m := &boundMap{Binder: b, kernel: bind(b)}
	if b.err != nil {
		return nil, b.err
	}
	if m.kernel == nil {
		return nil, errors.New("bind returned no kernel")
	}
	var fields []arrow.Field
	placed := make([]bool, len(b.outputs))
	for position, field := range in.Schema.Fields() {
		if slot := b.written(field.Name); slot >= 0 {
			fields, m.origins, placed[slot] = append(fields, b.outputs[slot]), append(m.origins, origin{true, slot}), true
		} else if !slices.Contains(b.removed, field.Name) {
			fields, m.origins = append(fields, field), append(m.origins, origin{false, position})
			if field.Name == in.SortedBy {
				m.out.SortedBy = in.SortedBy
			}
		}
	}
	for slot, field := range b.outputs {
		if !placed[slot] {
			fields, m.origins = append(fields, field), append(m.origins, origin{true, slot})
		}
	}
	m.out.Schema = arrow.NewSchema(fields, nil)
	return m, nil
}

// call runs the kernel, turning a panic into an error that the engine can attribute.
func (m *boundMap) call(batch *Batch) error {
	return protect(func() error { return m.kernel(batch) })
}
