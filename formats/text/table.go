// Package text reads delimited text with a header line: [Open] streams a file
// into a pipeline, and a [Scanner] takes rows from a pipe one at a time.
//
// Fields are parted by commas, tabs, semicolons, pipes or runs of blanks, and may
// be padded or in double quotes. The text is UTF-8, UTF-16 or UTF-32, plain or
// gzipped, with any line ends. Blank lines, rows of empty cells, rules of dashes
// and lines that start with # are passed over. The header may itself start with
// #, have title lines above it and a row of units below. Columns without a name
// are ignored.
//
// Numbers are rounded as [strconv.ParseFloat] rounds them, and may have a D for
// the E. A decimal comma is read where the first rows prove that it is one; 1,234
// alone is an error. An empty cell is a missing value, as are NaN, null, NA, N/A,
// None and dashes, in any letter case.
package text

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"math"
	"os"
	"slices"
	"strconv"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Open reads the header of a file. Positions in the table are line numbers.
//
// The table has one more method, Unterminated() (bool, error), which reports
// whether the file is uncompressed and lacks a final line end. Many whole files
// do, but it is also the only sign of one that was cut off in its last number.
func Open(path string) (table.Table, error) {
	info, err := paths.StatFile(path)
	if err != nil {
		return nil, err
	}
	t := &textTable{path: path, info: info}
	file, err := t.open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	in, err := newInput(path, file)
	if err != nil {
		return nil, err
	}
	if t.layout, err = readHeader(in, false); err != nil {
		return nil, err
	}
	t.gzipped, t.unitBytes = in.gzipped, in.unitBytes
	for _, line := range wholeRecords(in.pending, in.ended) {
		if !t.layout.ignores(line.text) {
			t.layout.learn(line.text)
		}
	}
	return t, nil
}

type textTable struct {
	path      string
	info      fs.FileInfo
	layout    *layout
	gzipped   bool
	unitBytes int
}

func (t *textTable) Path() string { return t.path }

func (t *textTable) Columns() []table.Info { return slices.Clone(t.layout.columns) }

func (t *textTable) Place(position int64) string { return "line " + strconv.FormatInt(position, 10) }

func (t *textTable) Select(columns ...table.Column) pipeline.Source {
	return source{t, slices.Clone(columns)}
}

// Unterminated is described at [Open].
func (t *textTable) Unterminated() (bool, error) {
	if t.gzipped {
		return false, nil
	}
	file, err := t.open()
	if err != nil {
		return false, err
	}
	defer file.Close()
	last := make([]byte, t.unitBytes)
	if _, err := file.ReadAt(last, t.info.Size()-int64(len(last))); err != nil {
		return false, fileError(t.path, err)
	}
	last = bytes.Trim(last, "\x00")
	return len(last) != 1 || (last[0] != '\n' && last[0] != '\r' && last[0] != dosEnd), nil
}

// open refuses a file that is no longer the one whose header was read.
func (t *textTable) open() (*os.File, error) {
	file, err := os.Open(t.path)
	if err != nil {
		return nil, fileError(t.path, err)
	}
	if now, err := file.Stat(); err != nil || now.Size() != t.info.Size() || !now.ModTime().Equal(t.info.ModTime()) {
		file.Close()
		return nil, fmt.Errorf("%s: the file changed while it was in use; try again once it is complete", t.path)
	}
	return file, nil
}

func fileError(path string, err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

type source struct {
	table     *textTable
	selection []table.Column
}

func (s source) Name() string { return s.table.path }

func (s source) Shape(context.Context) (pipeline.Shape, error) {
	shape, _, err := table.Resolve(s.table, s.selection)
	return shape, err
}

func (s source) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	_, indices, err := table.Resolve(s.table, s.selection)
	if err != nil {
		return pipeline.Fail(err)
	}
	outputs := make([]output, len(indices))
	for i, index := range indices {
		if outputs[i].kind = s.selection[i].Kind; index >= 0 {
			outputs[i].field = s.table.layout.fieldOf[index]
		}
	}
	return pipeline.Parallel(ctx, env, s.parts(env, outputs))
}

// chunkBuffers holds *[]byte, so that a long file is read through a few buffers.
var chunkBuffers = sync.Pool{New: func() any { return new([]byte) }}

// parts cuts the file into chunks of whole rows.
func (s source) parts(env *pipeline.Env, outputs []output) iter.Seq[pipeline.Batches] {
	return func(yield func(pipeline.Batches) bool) {
		file, err := s.table.open()
		if err != nil {
			yield(pipeline.Fail(err))
			return
		}
		defer file.Close()
		in, err := newInput(s.table.path, file)
		if err == nil {
			err = in.skipLines(s.table.layout.headLines)
		}
		for err == nil && !in.exhausted() {
			buffer := chunkBuffers.Get().(*[]byte)
			var c chunk
			if c, err = in.nextChunk(buffer); err != nil {
				break
			}
			env.Progress(in.file.count, s.table.info.Size())
			if !yield(func(yield func(arrow.RecordBatch, error) bool) {
				defer chunkBuffers.Put(buffer)
				parseChunk(env, newRowParser(s.table.layout, outputs), c, yield)
			}) {
				return
			}
		}
		if err != nil {
			yield(pipeline.Fail(err))
		}
	}
}

func parseChunk(env *pipeline.Env, parser *rowParser, c chunk, yield func(arrow.RecordBatch, error) bool) {
	for len(c.text) > 0 {
		batch, err := parseBatch(env, parser, &c)
		if err != nil {
			yield(nil, err)
			return
		}
		if !pipeline.Lend(batch, yield) {
			return
		}
	}
}

// parseBatch takes up to a batch of rows from the start of c.
func parseBatch(env *pipeline.Env, parser *rowParser, c *chunk) (arrow.RecordBatch, error) {
	capacity := int(min(int64(env.BatchRows), c.lastLine-c.line+1))
	builder := table.NewBuilder(env, capacity)
	defer builder.Release()
	// Floats are stored by their bits, so that one loop serves every kind.
	columns := make([][]int64, len(parser.outputs))
	for i := range columns {
		columns[i] = builder.Ints(i)
	}
	rows := 0
	for rows < capacity && len(c.text) > 0 {
		row := c.next()
		isRow, err := parser.parse(row)
		if err != nil {
			return nil, err
		}
		if !isRow {
			continue
		}
		for i, out := range parser.outputs {
			switch cell := &parser.cells[out.field]; out.kind {
			case table.Float:
				columns[i][rows] = int64(math.Float64bits(cell.float))
			case table.Int:
				columns[i][rows] = cell.whole
			default:
				columns[i][rows] = row.line
			}
		}
		rows++
	}
	return builder.Batch(rows), nil
}
