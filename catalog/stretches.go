package catalog

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/stretch"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Mark is how far a pass over a catalogue has come. The zero value is the start.
type Mark struct {
	// File counts from 0, and Position is that of the last row read in it.
	File     int   `json:"file"`
	Position int64 `json:"position"`
	// Blanked counts the impossible magnitudes so far that were made missing, in
	// rows that were kept for another band. Only an import has any.
	Blanked int64 `json:"blanked,omitempty"`
}

// Stretches makes one pass over the galaxies after a mark, in stretches of so
// many rows of the files, across files and whatever the options. For each, do
// must run one plan to its end, with the options that it is handed. The first
// stage in that plan's report has the rows read. Then done, unless nil, gets the
// mark from which a later pass can go on. If no row is left, neither is called.
//
// Files are read ahead between the plans, on half of the memory budget.
func (c *Catalog) Stretches(ctx context.Context, options pipeline.Options, after Mark, rows int64,
	do func(galaxies pipeline.Source, options pipeline.Options) error, done func(Mark) error,
) error {
	if rows < 1 {
		return fmt.Errorf("a stretch of %d rows is too short; it needs at least one", rows)
	}
	if after.File < 0 || after.File >= len(c.files) || after.Position < 0 {
		return fmt.Errorf("a catalogue of %d files has no position %d in file %d; start again", len(c.files), after.Position, after.File)
	}
	source, progress, report := fileRows{Catalog: c, after: after}, c.newProgress(c.needed()), options.Progress
	if report == nil {
		report = func(string, int64, int64) {}
	}
	options.Memory, options.Progress = workers.Share(options.Memory, 2), nil
	var blanked atomic.Int64
	blanked.Store(after.Blanked)
	err := stretch.Over(ctx, options, source, func(cursor *stretch.Cursor) error {
		for cursor.More() {
			var mark Mark
			taken := &watched{Source: cursor.Take(rows), reached: func(position int64) {
				mark.File, mark.Position = c.locate(position)
				report(source.Name(), progress.at(position), progress.total)
			}}
			if err := do(c.galaxiesOf(taken, &blanked), options); err != nil {
				return err
			}
			if err := taken.outcome(); err != nil {
				return err
			}
			if mark.Blanked = blanked.Load(); done != nil {
				if err := done(mark); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err == nil {
		report(source.Name(), progress.total, progress.total)
	}
	return err
}

// watched is a stretch of [fileRows] that tells how far it has been read.
type watched struct {
	pipeline.Source
	reached func(position int64)

	started, ended bool
	err            error
}

func (w *watched) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		if w.started {
			w.err = errors.New("a stretch of a catalogue can be read only once")
			yield(nil, w.err)
			return
		}
		w.started = true
		for batch, err := range w.Source.Read(ctx, env) {
			if w.err = err; !yield(batch, err) || err != nil {
				return
			}
			w.reached(positionsOf(batch)[batch.NumRows()-1])
		}
		w.ended = true
	}
}

// outcome keeps a mark from covering rows that no plan has taken.
func (w *watched) outcome() error {
	if w.err == nil && !w.ended {
		return errors.New("a stretch of a catalogue was not read to its end")
	}
	return w.err
}
