// Package text reads tables in text. [Open] streams a file with a header line into
// a pipeline, [OpenHeaderless] and [OpenFixed] one whose layout the caller knows,
// and a [Scanner] takes rows from a pipe one at a time.
//
// Fields are parted by commas, tabs, semicolons, pipes or runs of blanks, and may
// be padded or in double quotes. The text is UTF-8, UTF-16 or UTF-32, plain or
// gzipped, with any line ends. Blank lines, rows of empty cells, rules of dashes
// and lines that start with # are passed over. The header may itself start with
// #, have title lines above it and a row of units below. Columns without a name
// are ignored. A name may end in its unit, as in "ra[deg]", and the units in
// the comments of an ECSV file are read too.
//
// Numbers are rounded as [strconv.ParseFloat] rounds them, and may have a D for
// the E. A decimal comma is read where the first rows prove that it is one; 1,234
// alone is an error. An empty cell is a missing value, as are NaN, null, NA, N/A,
// None and dashes, in any letter case.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"sync"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Open reads the header of a file. Positions in the table are line numbers.
// It is a [table.Seekable], which counts the lines outside its spans but does not
// check them, and reads no further than its last span.
//
// The table has one more method, Unterminated() (bool, error), which reports
// whether the file is uncompressed and lacks a final line end. Many whole files
// do, but it is also the only sign of one that was cut off in its last number.
func Open(path string) (table.Table, error) {
	return openTable(path, func(in *input) (*layout, error) { return readHeader(in, false) })
}

// openTable takes the layout from readLayout, which leaves the input at the first row.
func openTable(path string, readLayout func(*input) (*layout, error)) (table.Table, error) {
	info, err := paths.StatFile(path)
	if err != nil {
		return nil, err
	}
	t := &textTable{path: path, info: info, spans: []table.Span{table.After(0)}}
	file, err := t.open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	in, err := newInput(path, file)
	if err != nil {
		return nil, err
	}
	if t.layout, err = readLayout(in); err != nil {
		return nil, err
	}
	t.gzipped, t.unitBytes = in.gzipped, in.unitBytes
	for line := range wholeRecords(in.pending, in.ended) {
		if t.layout.fixed == nil && !t.layout.ignores(line.text) {
			t.layout.learn(line.text)
		}
	}
	t.estimate = sync.OnceValue(t.estimateRows)
	return t, nil
}

type textTable struct {
	path      string
	info      fs.FileInfo
	layout    *layout
	gzipped   bool
	unitBytes int
	spans     []table.Span
	estimate  func() int64
}

func (t *textTable) Rows() (rows int64, exact bool) { return t.estimate(), false }

// estimateRows scales the first chunks to the size of the file. A fault is left for the reading of the rows to report.
func (t *textTable) estimateRows() int64 {
	const sampleChunks = 4
	file, err := t.open()
	if err != nil {
		return 0
	}
	defer file.Close()
	in, err := t.rowsOf(file)
	if err != nil {
		return 0
	}
	var buffer []byte
	var rows int64
	for range sampleChunks {
		c, err := in.nextChunk(&buffer)
		if err != nil {
			break
		}
		for len(c.text) > 0 {
			if !t.layout.ignores(c.next().text) {
				rows++
			}
		}
		if in.exhausted() {
			return rows
		}
	}
	return int64(float64(rows) * float64(t.info.Size()) / float64(max(1, in.consumed())))
}

// rowsOf returns the text of the open file from below the header.
func (t *textTable) rowsOf(file *os.File) (*input, error) {
	in, err := newInput(t.path, file)
	if err != nil {
		return nil, err
	}
	return in, in.skipLines(t.layout.headLines)
}

func (t *textTable) Within(spans ...table.Span) table.Table {
	part := *t
	part.spans = slices.Clone(spans)
	return &part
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
