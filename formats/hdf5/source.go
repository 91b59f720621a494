package hdf5

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"golang.org/x/sync/errgroup"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

type source struct {
	table  *fileTable
	wanted []table.Column
}

func (s *source) Name() string { return s.table.Path() }

func (s *source) Shape(context.Context) (pipeline.Shape, error) {
	selected, err := s.table.resolve(s.wanted)
	return selected.shape, err
}

func (s *source) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		if err := s.stream(ctx, env, yield); err != nil {
			yield(nil, err)
		}
	}
}

func (s *source) stream(ctx context.Context, env *pipeline.Env, yield func(arrow.RecordBatch, error) bool) error {
	t := s.table
	selected, err := t.resolve(s.wanted)
	if err != nil {
		return err
	}
	f, err := t.reopen()
	if err != nil {
		return fmt.Errorf("%s: %w", t.path, err)
	}
	defer f.close()
	p := &pass{source: s, env: env, file: f, scans: planScans(selected)}
	for _, scan := range p.scans {
		scan.extents = f.newExtentCursor(scan.first)
		defer scan.extents.stop()
		if err := scan.extents.advance(0); err != nil {
			return t.columnError(scan.first.name, err)
		}
	}
	narrowed := *env
	var release func()
	narrowed.Workers, release = budget(env, p.scans)
	defer release()
	p.idle = make(chan []rowReader, narrowed.Workers)
	defer p.closeReaders()
	var done, total int64
	for _, span := range selected.spans {
		total += span.Last - span.First + 1
	}
	parts := func(yield func(pipeline.Batches) bool) { p.parts(ctx, selected.spans, yield) }
	for batch, err := range pipeline.Parallel(ctx, &narrowed, parts) {
		if err != nil {
			return err
		}
		done += batch.NumRows()
		if !yield(batch, nil) {
			break
		}
		env.Progress(done, total)
	}
	return nil
}

// reopen refuses a file to which the table's addresses may no longer apply.
func (t *fileTable) reopen() (*file, error) {
	f, err := openFile(t.path)
	if err != nil {
		return nil, err
	}
	if !os.SameFile(f.stat, t.stat) || f.stat.Size() != t.stat.Size() || !f.stat.ModTime().Equal(t.stat.ModTime()) {
		f.close()
		return nil, errors.New("the file has changed since it was opened; run again once it is written")
	}
	return f, nil
}

// A scan reads one strip of a dataset, once, for all the output columns that come from it.
type scan struct {
	first   column
	outputs []output
	extents *extentCursor
	// spills says that its chunks are decoded on disk.
	spills bool
}

type output struct {
	member
	index int
}

func planScans(selected selection) []*scan {
	scans := []*scan{{first: selected.pace}}
	for index, c := range selected.columns {
		if c == nil {
			continue
		}
		i := slices.IndexFunc(scans, func(s *scan) bool { return s.first.dataset == c.dataset && slices.Equal(s.first.strip, c.strip) })
		if i < 0 {
			i, scans = len(scans), append(scans, &scan{first: *c})
		}
		scans[i].outputs = append(scans[i].outputs, output{c.member, index})
	}
	return scans
}

// A pass is one reading of a source.
type pass struct {
	*source
	env   *pipeline.Env
	file  *file
	scans []*scan
	// idle has the readers that no part is using, one for each scan.
	idle chan []rowReader
}

func (p *pass) closeReaders() {
	for len(p.idle) > 0 {
		for _, r := range <-p.idle {
			r.close()
		}
	}
}

// partRows is a multiple of the longest chunk, so that few chunks are decoded by two workers.
func (p *pass) partRows() int64 {
	rows, longest := uint64(p.env.BatchRows), uint64(0)
	for _, scan := range p.scans {
		if d := scan.first.dataset; 0 < d.decodedBytes() && d.decodedBytes() <= maxDecodedBytes {
			longest = max(longest, d.storage.chunkShape[0])
		}
	}
	if 8*longest > rows {
		rows = roundUp(rows, longest)
	}
	return int64(rows)
}

// parts walks the indices of chunks, and leaves the reading and decoding to each part.
func (p *pass) parts(ctx context.Context, spans []table.Span, yield func(pipeline.Batches) bool) {
	size := p.partRows()
	for _, span := range spans {
		for next := span.First - 1; next < span.Last; {
			start, end := next, next+min(size-next%size, span.Last-next)
			extents := make([][]extent, len(p.scans))
			for i, scan := range p.scans {
				var err error
				if extents[i], err = scan.extents.between(uint64(start), uint64(end)); err != nil {
					yield(pipeline.Fail(p.table.columnError(scan.first.name, err)))
					return
				}
			}
			if next = end; !yield(p.part(ctx, extents, start, end)) {
				return
			}
		}
	}
}

// part reads the rows from start, counted from 0, up to end.
func (p *pass) part(ctx context.Context, extents [][]extent, start, end int64) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		var readers []rowReader
		select {
		case readers = <-p.idle:
		default:
			for _, scan := range p.scans {
				readers = append(readers, newRowReader(p.env, p.file, scan))
			}
		}
		defer func() { p.idle <- readers }()
		for i := range readers {
			readers[i].row, readers[i].extents = uint64(start), extents[i]
		}
		for done := start; done < end; done += int64(p.env.BatchRows) {
			batch, err := p.batch(ctx, readers, done, int(min(int64(p.env.BatchRows), end-done)))
			if err != nil {
				yield(nil, err)
				return
			}
			if !pipeline.Lend(batch, yield) {
				return
			}
		}
	}
}

// batch reads the rows that follow the first done.
func (p *pass) batch(ctx context.Context, readers []rowReader, done int64, rows int) (arrow.RecordBatch, error) {
	builder := table.NewBuilder(p.env, rows)
	defer builder.Release()
	// Huge chunks leave room for one part at a time, so their columns are inflated side by side.
	var inflating errgroup.Group
	inflating.SetLimit(p.env.Workers)
	errs := make([]error, len(readers))
	for i := range readers {
		fill := func() error {
			errs[i] = p.fill(ctx, builder, p.scans[i], &readers[i], rows)
			return nil
		}
		if p.env.Workers > 1 && readers[i].mustSpill() {
			inflating.Go(fill)
		} else {
			_ = fill()
		}
	}
	_ = inflating.Wait() // the fault to report is that of the first column, not the quickest
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	for index, w := range p.wanted {
		if w.Kind == table.Position {
			positions := builder.Ints(index)
			for row := range rows {
				positions[row] = done + int64(row) + 1
			}
		}
	}
	return builder.Batch(rows), nil
}

// fill converts the next rows of one scan.
func (p *pass) fill(ctx context.Context, builder *table.Builder, scan *scan, reader *rowReader, rows int) error {
	done := int64(reader.row)
	rowError := func(row int, name string, err error) error {
		return fmt.Errorf("%s: %s: column %q: %w", p.table.path, p.table.Place(done+int64(row)+1), name, err)
	}
	for at := 0; at < rows; {
		stored, err := reader.next(ctx, rows-at)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err != nil {
			return rowError(at, scan.first.name, err)
		}
		for _, out := range scan.outputs {
			var row int
			switch wanted := &p.wanted[out.index]; wanted.Kind {
			case table.Float:
				out.floats(builder.Floats(out.index)[at:], stored)
			case table.Label:
				row, err = out.labels(builder.Ints(out.index)[at:], stored, wanted, &reader.heap)
			default:
				row, err = out.ints(builder.Ints(out.index)[at:], stored)
			}
			if err != nil {
				return rowError(at+row, out.name, err)
			}
		}
		at += stored.rows
	}
	return nil
}
