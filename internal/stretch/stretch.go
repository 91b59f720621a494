// Package stretch cuts one pass over a source into consecutive plans. Between
// two plans nothing is in flight past the source, so work can be recorded there.
package stretch

import (
	"context"
	"iter"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/pipeline"
)

// A Cursor hands out the rows of a source in order.
type Cursor struct {
	name  string
	shape pipeline.Shape
	next  func() (arrow.RecordBatch, error, bool)
	batch arrow.RecordBatch // borrowed until the next pull
	used  int64
	err   error
}

// Over reads source once, within options, for as long as use runs. It returns
// the error of use as it is.
func Over(ctx context.Context, options pipeline.Options, source pipeline.Source, use func(*Cursor) error) error {
	s := &sink{name: source.Name(), use: use}
	_, err := pipeline.Run(ctx, options, source, s)
	if s.err != nil {
		return s.err
	}
	return err
}

// More reports whether any row is left. A failure of the source counts as one,
// so that the plan which takes it fails.
func (c *Cursor) More() bool {
	for c.err == nil && (c.batch == nil || c.used == c.batch.NumRows()) {
		var ok bool
		if c.batch, c.err, ok = c.next(); !ok {
			return false
		}
		c.used = 0
	}
	return true
}

// Take returns a source of the next rows, or of all that are left. Unlike other
// sources, it can be read only once.
func (c *Cursor) Take(rows int64) pipeline.Source { return taken{c, rows} }

type taken struct {
	*Cursor
	rows int64
}

func (t taken) Name() string { return t.name }

func (t taken) Shape(context.Context) (pipeline.Shape, error) { return t.shape, nil }

func (t taken) Read(context.Context, *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		for left := t.rows; left > 0 && t.More(); {
			if t.err != nil {
				yield(nil, t.err)
				return
			}
			from := t.used
			t.used = from + min(left, t.batch.NumRows()-from)
			if left -= t.used - from; !pipeline.Lend(t.batch.NewSlice(from, t.used), yield) {
				return
			}
		}
	}
}

type sink struct {
	name string
	use  func(*Cursor) error
	err  error
}

func (s *sink) Name() string { return s.name }

func (*sink) Check(pipeline.Shape) error { return nil }

func (s *sink) Write(_ context.Context, env *pipeline.Env, in pipeline.Batches) error {
	// iter.Pull must not start on a goroutine that is locked to its thread, since plans pull from others.
	done := make(chan struct{})
	var panicked any
	go func() {
		defer close(done)
		defer func() { panicked = recover() }()
		next, stop := iter.Pull2(in)
		defer stop()
		s.err = s.use(&Cursor{name: s.name, shape: env.In, next: next})
	}()
	if <-done; panicked != nil {
		panic(panicked)
	}
	return s.err
}
