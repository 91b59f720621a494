package parquetfile

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// A Writer writes one file, and holds little more than one row group. It is not
// safe for concurrent use. A failure to write may be reported by a later call,
// and then by all that follow.
type Writer struct {
	out   *output
	crew  *crew
	group *group
	slab  slab // nil between slabs

	// Either both files are set, or described is.
	file, sidecar *disk.File
	described     *bytes.Buffer
	closed        bool
}

// New starts a file that cannot be resumed. The name is for messages, and 0 workers are one for each core.
func New(to io.Writer, name string, layout Layout, workers int) (*Writer, error) {
	layout, err := layout.resolve()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	w := &Writer{described: new(bytes.Buffer)}
	w.out = newOutput(name, layout, to, w.described)
	w.start(workers)
	return w, nil
}

func (w *Writer) start(count int) {
	if w.out.at.Bytes == 0 && w.out.fragment == nil {
		_, _ = w.out.Write([]byte(magic)) // into the buffer
	}
	w.crew, w.group = newCrew(w.out, workers.Count(count)), new(group)
}

// AddBatch appends rows. The batch has the layout's columns in order, without nulls.
func (w *Writer) AddBatch(batch arrow.RecordBatch) error {
	columns := make([]any, batch.NumCols())
	for i, column := range batch.Columns() {
		if column.NullN() > 0 {
			return fmt.Errorf("column %q has nulls; fill them in, with NaN for a float", batch.ColumnName(i))
		}
		switch column.DataType().ID() {
		case arrow.FLOAT64:
			columns[i] = arrow.GetValues[float64](column.Data(), 1)
		case arrow.INT64:
			columns[i] = arrow.GetValues[int64](column.Data(), 1)
		}
	}
	return w.Add(columns...)
}

// Add appends rows, given as a slice for each column. It copies them.
func (w *Writer) Add(columns ...any) error {
	if err := w.crew.fail(nil); err != nil {
		return err
	}
	rows, err := w.check(columns)
	if err != nil {
		return err
	}
	for done := 0; done < rows; {
		if w.slab == nil {
			w.slab = w.crew.newSlab()
		}
		count := min(rows-done, pageRows-w.group.rows%pageRows, w.out.layout.GroupRows-w.group.rows)
		for i, p := range w.slab {
			p.add(w.out.layout.Columns[i].Type, columns[i], done, done+count)
		}
		done, w.group.rows = done+count, w.group.rows+count
		if w.group.rows == w.out.layout.GroupRows {
			if err := w.EndGroup(); err != nil {
				return err
			}
		} else if w.group.rows%pageRows == 0 {
			w.endSlab()
		}
	}
	return nil
}

// check returns the number of rows in columns that fit the layout.
func (w *Writer) check(columns []any) (rows int, err error) {
	want := w.out.layout.Columns
	if len(columns) != len(want) {
		return 0, fmt.Errorf("%s: was given %d columns, but has %d", w.out.name, len(columns), len(want))
	}
	for i, c := range want {
		var length int
		var fits bool
		switch values := columns[i].(type) {
		case []float64:
			length, fits = len(values), c.Type != Int64
		case []float32:
			length, fits = len(values), c.Type == Float32
		case []int64:
			length, fits = len(values), c.Type == Int64
		}
		if !fits {
			return 0, fmt.Errorf("%s: column %q was given values of another type", w.out.name, c.Name)
		}
		if i > 0 && length != rows {
			return 0, fmt.Errorf("%s: column %q was given %d rows, and %q %d", w.out.name, c.Name, length, want[0].Name, rows)
		}
		rows = length
	}
	return rows, nil
}

func (w *Writer) endSlab() {
	if w.slab != nil {
		w.crew.encode(w.slab, w.group)
		w.slab = nil
	}
}

// EndGroup ends the row group in hand, if it has any rows. A full one ends by itself.
func (w *Writer) EndGroup() error {
	if w.group.rows > 0 && w.crew.fail(nil) == nil {
		w.endSlab()
		w.crew.write(w.group)
		w.group = new(group)
	}
	return w.crew.fail(nil)
}

// Mark waits until the row groups that have ended are written, and returns the
// place after them, for [Resume]. It does not change the bytes of the file.
func (w *Writer) Mark() (Mark, error) {
	if err := w.crew.settle(); err != nil {
		return Mark{}, err
	}
	return w.out.mark(), nil
}

// Busy is the time spent so far on encoding pages, summed over workers, and on hashing and writing them.
func (w *Writer) Busy() (encoding, writing time.Duration) {
	return time.Duration(w.crew.encodingTime.Load()), time.Duration(w.crew.writingTime.Load())
}

// Finish writes the footer, makes the file durable, closes it and returns its
// checksum. Earlier marks can still be resumed from.
func (w *Writer) Finish(metadata map[string]string) (paths.Checksum, error) {
	defer w.Close()
	if err := w.EndGroup(); err != nil {
		return paths.Checksum{}, err
	}
	if err := w.crew.settle(); err != nil {
		return paths.Checksum{}, err
	}
	var groups io.Reader = w.described
	if w.file != nil {
		groups = io.NewSectionReader(w.sidecar, 0, w.out.at.GroupsBytes)
	}
	if err := w.out.writeFooter(groups, metadata); err != nil {
		return paths.Checksum{}, err
	}
	if file := w.file; file != nil {
		if err := file.Sync(); err != nil {
			return paths.Checksum{}, err
		}
		w.file = nil
		if err := file.Close(); err != nil {
			return paths.Checksum{}, err
		}
	}
	end := w.out.mark()
	return paths.Checksum{Name: filepath.Base(w.out.name), Bytes: end.Bytes, SHA256: end.SHA256}, nil
}

// Close abandons the file as it is. It does nothing after [Writer.Finish].
func (w *Writer) Close() {
	if w.closed {
		return
	}
	w.closed = true
	w.crew.stop()
	_ = w.crew.fail(fmt.Errorf("%s: %w", w.out.name, fs.ErrClosed))
	w.closeFiles()
}

func (w *Writer) closeFiles() {
	for _, file := range []*disk.File{w.file, w.sidecar} {
		if file != nil {
			_ = file.Close() // whatever is lost, Resume notices
		}
	}
}
