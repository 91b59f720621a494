package text

import (
	"context"
	"fmt"
	"iter"
	"math"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

type source struct {
	table     *textTable
	selection []table.Column
}

func (s source) Name() string { return s.table.path }

func (s source) Shape(context.Context) (pipeline.Shape, error) {
	shape, _, _, err := s.resolve()
	return shape, err
}

func (s source) resolve() (pipeline.Shape, []output, []table.Span, error) {
	shape, indices, err := table.Resolve(s.table, s.selection)
	if err != nil {
		return shape, nil, nil, err
	}
	outputs := make([]output, len(indices))
	for i, index := range indices {
		if outputs[i].Column = s.selection[i]; index >= 0 {
			outputs[i].field = s.table.layout.fieldOf[index]
		}
	}
	spans, err := table.Clip(s.table.spans, math.MaxInt64)
	if err != nil {
		return shape, nil, nil, fmt.Errorf("%s: %w", s.table.path, err)
	}
	return shape, outputs, spans, nil
}

func (s source) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	_, outputs, spans, err := s.resolve()
	if err != nil {
		return pipeline.Fail(err)
	}
	return pipeline.Parallel(ctx, env, s.parts(ctx, env, outputs, spans))
}

// chunkBuffers holds *[]byte, so that a long file is read through a few buffers.
var chunkBuffers = sync.Pool{New: func() any { return new([]byte) }}

// parts cuts the file into chunks of whole rows. One worker reads or inflates
// the next of them while the others parse.
func (s source) parts(ctx context.Context, env *pipeline.Env, outputs []output, spans []table.Span) iter.Seq[pipeline.Batches] {
	return func(yield func(pipeline.Batches) bool) {
		file, err := s.table.open()
		if err != nil {
			yield(pipeline.Fail(err))
			return
		}
		defer file.Close()
		in, err := s.table.rowsOf(file)
		for err == nil && !in.exhausted() {
			if spans = spansFrom(spans, in.line); len(spans) == 0 {
				return
			}
			buffer := chunkBuffers.Get().(*[]byte)
			var c chunk
			if c, err = in.nextChunk(buffer); err != nil {
				break
			}
			env.Progress(in.file.count, s.table.info.Size())
			if c.lastLine < spans[0].First {
				chunkBuffers.Put(buffer)
				err = context.Cause(ctx)
				continue
			}
			p := &chunkParser{rowParser: newRowParser(s.table.layout, outputs), rest: c, spans: spans}
			if !yield(func(yield func(arrow.RecordBatch, error) bool) {
				defer chunkBuffers.Put(buffer)
				p.batches(env, yield)
			}) {
				return
			}
		}
		if err != nil {
			yield(pipeline.Fail(err))
		}
	}
}

// spansFrom drops the spans that end above a line.
func spansFrom(spans []table.Span, line int64) []table.Span {
	for len(spans) > 0 && spans[0].Last < line {
		spans = spans[1:]
	}
	return spans
}

// linesAfterOddOne keeps a file of odd lines from being indexed again for each of them.
const linesAfterOddOne = 256

// A chunkParser turns the rows of a chunk that lie in the spans into batches.
type chunkParser struct {
	*rowParser
	rest  chunk
	spans []table.Span

	// columns has the batch in hand. Floats are stored by their bits, so that one type serves every kind.
	columns        [][]int64
	rows, capacity int
}

// seek passes over the lines before the next that is wanted, and reports whether there is one.
func (p *chunkParser) seek() bool {
	for ; len(p.rest.text) > 0; p.rest.next() {
		if p.spans = spansFrom(p.spans, p.rest.line); len(p.spans) == 0 {
			break
		}
		if p.rest.line >= p.spans[0].First {
			return true
		}
	}
	return false
}

func (p *chunkParser) batches(env *pipeline.Env, yield func(arrow.RecordBatch, error) bool) {
	p.columns = make([][]int64, len(p.outputs))
	for p.seek() {
		batch, err := p.batch(env)
		if err != nil {
			yield(nil, err)
			return
		}
		if !pipeline.Lend(batch, yield) {
			return
		}
	}
}

func (p *chunkParser) batch(env *pipeline.Env) (arrow.RecordBatch, error) {
	p.rows, p.capacity = 0, int(min(int64(env.BatchRows), p.rest.lastLine-p.rest.line+1))
	builder := table.NewBuilder(env, p.capacity)
	defer builder.Release()
	for i := range p.columns {
		p.columns[i] = builder.Ints(i)
	}
	w := windows.Get().(*window)
	defer windows.Put(w)
	regular := !p.rest.unusual && p.fixed == nil && p.rowWidth > 0
	for oneByOne := 0; p.rows < p.capacity && p.seek(); oneByOne-- {
		if regular && oneByOne <= 0 {
			if p.takeWindow(w) {
				continue
			}
			oneByOne = linesAfterOddOne
		}
		if err := p.takeRecord(); err != nil {
			return nil, err
		}
	}
	return builder.Batch(p.rows), nil
}

// takeRecord adds the next record to the batch, if it is a row.
func (p *chunkParser) takeRecord() error {
	row := p.rest.next()
	if isRow, err := p.parse(row); !isRow {
		return err
	}
	for i := range p.outputs {
		out := &p.outputs[i]
		switch cell := &p.cells[out.field]; out.Kind {
		case table.Float:
			p.columns[i][p.rows] = int64(math.Float64bits(cell.float))
		case table.Int:
			p.columns[i][p.rows] = cell.whole
		case table.Label:
			p.columns[i][p.rows] = out.label(cell.text)
		default:
			p.columns[i][p.rows] = row.line
		}
	}
	p.rows++
	return nil
}
