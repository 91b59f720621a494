package parquet

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sirenflow/sirenflow/formats/table"
)

// A rowRange is the rows from start up to end, counted from 0.
type rowRange struct{ start, end int64 }

// A columnReader reads rising ranges of rows of one column.
type columnReader struct {
	footer *footer
	file   io.ReaderAt
	index  int // of the column
	err    error

	row               int64 // the next to be decoded
	pageEnd, groupEnd int64
	pages             pageReader
	values            valueDecoder
	unstarted         *cursor // the values of the page, which may be empty if all its rows are null
	encoding          format.Encoding

	levels       runDecoder
	storedLevels cursor
	levelBytes   []byte
	present      [stepValues]int32
	discarded    []int64
}

// Readers are pooled for the sake of their buffers.
var columnReaders = sync.Pool{New: func() any { return new(columnReader) }}

func newColumnReader(f *footer, file io.ReaderAt, index int, selected *table.Column) *columnReader {
	r, c := columnReaders.Get().(*columnReader), &f.columns[index]
	r.footer, r.file, r.index, r.err, r.row, r.pageEnd, r.groupEnd = f, file, index, nil, 0, 0, 0
	r.values.column, r.values.selected = c, selected
	r.values.asFloats = selected.Kind == table.Float || selected.Kind == table.Int && !c.isInteger()
	return r
}

// close also verifies the row group in hand, and returns the reader's first error.
func (r *columnReader) close() error {
	defer columnReaders.Put(r)
	if r.err == nil {
		r.err = r.explain(guard(r.leaveGroup), rowRange{r.row, r.groupEnd})
	}
	return r.err
}

// read fills out with the rows from start on, which lie in one row group.
func (r *columnReader) read(out []int64, start int64) error {
	if r.err == nil {
		r.err = r.explain(guard(func() { r.decode(out, start) }), rowRange{start, start + int64(len(out))})
	}
	return r.err
}

func (r *columnReader) decode(out []int64, start int64) {
	if start >= r.groupEnd {
		r.leaveGroup()
		groups := r.footer.groups
		group := groups[sort.Search(len(groups), func(i int) bool { return groups[i].before > start })-1]
		r.row, r.pageEnd, r.groupEnd, r.values.hasDictionary = group.before, group.before, group.before+group.rows, false
		r.pages.start(r.file, group.chunks[r.index])
	}
	for len(out) > 0 {
		for start >= r.pageEnd {
			r.nextPage(start)
		}
		for r.row < start {
			r.step(resize(&r.discarded, int(min(start-r.row, stepValues))))
		}
		part := out[:min(int64(len(out)), r.pageEnd-start, stepValues)]
		r.place(part, r.step(part), start)
		out, start = out[len(part):], r.row
	}
}

// leaveGroup counts the rows of the pages that are left. No checksum covers a
// header, and a wrong count in one would shift all the rows after it.
func (r *columnReader) leaveGroup() {
	for r.pageEnd < r.groupEnd {
		r.nextPage(r.groupEnd)
	}
}

// nextPage passes over the next page, unless it is needed for the wanted row.
func (r *columnReader) nextPage(wanted int64) {
	h := r.pages.next()
	if h.kind == format.DataPage || h.kind == format.DataPageV2 {
		r.row, r.pageEnd = r.pageEnd, r.pageEnd+h.values
		require(r.pageEnd <= r.groupEnd, "the pages hold more values than there are rows")
	}
	switch {
	case h.kind == format.DictionaryPage:
		_, entries := r.pages.open(h)
		r.values.readDictionary(h, entries)
	case wanted >= r.pageEnd:
		r.pages.skip(h)
	default:
		r.openPage(h)
	}
}

func (r *columnReader) openPage(h pageHeader) {
	require(h.repetitionBytes == 0, "a page has repeated values")
	levels, rest := r.pages.open(h)
	r.unstarted, r.encoding = rest, h.encoding
	if !r.values.column.optional {
		return
	}
	if h.kind == format.DataPage {
		if h.levelsEncoding != format.RLE {
			panic(refusal("marks its missing values in an obsolete way; write the file again with a current library"))
		}
		if levels = rest.take(rest.length()); rest.from != nil {
			levels = append(resize(&r.levelBytes, len(levels))[:0], levels...) // the stream's buffer moves on
		}
	}
	r.storedLevels = inMemory(levels)
	r.levels.start(&r.storedLevels, 1)
}

// step decodes len(out) rows of the page. It packs the values that are present at the front, and counts them.
func (r *columnReader) step(out []int64) (present int) {
	if present = len(out); r.values.column.optional {
		present = r.levels.readLevels(r.present[:len(out)])
	}
	if r.row += int64(len(out)); present == 0 {
		return 0
	}
	if r.unstarted != nil {
		r.values.start(r.encoding, r.unstarted)
		r.unstarted = nil
	}
	r.values.read(out[:present])
	return present
}

// place moves the values of a step to their rows, and makes them of the selected kind.
func (r *columnReader) place(out []int64, present int, start int64) {
	levels, missing := r.present[:len(out)], int64(table.NoLabel)
	if r.values.asFloats {
		missing = missingFloat
	} else if r.values.selected.Kind == table.Int && present < len(out) {
		panic(notWhole{start + int64(slices.Index(levels, 0)), "a missing value"})
	}
	// From the back, no value is overwritten before it has moved.
	for row := len(out) - 1; row >= present; row-- {
		level := int64(levels[row])
		present -= int(level)
		out[row] = out[present]&-level | missing&(level-1)
	}
	if r.values.selected.Kind == table.Int {
		r.toIntegers(out, start)
	}
}

func (r *columnReader) toIntegers(out []int64, start int64) {
	if r.values.asFloats {
		// This serves the columns that pandas has turned into floats.
		for i, value := range asFloats(out) {
			if math.IsNaN(value) {
				panic(notWhole{start + int64(i), "a missing value"})
			}
			if value != math.Trunc(value) || math.Abs(value) >= 1<<53 {
				panic(notWhole{start + int64(i), value})
			}
			out[i] = int64(value)
		}
	} else if r.values.column.unsigned {
		if i := slices.IndexFunc(out, func(value int64) bool { return value < 0 }); i >= 0 {
			panic(notWhole{start + int64(i), uint64(out[i])})
		}
	}
}

// notWhole is a row, counted from 0, that has no value for a [table.Int].
type notWhole struct {
	row   int64
	value any
}

func (e notWhole) Error() string { return fmt.Sprint(e.value) }

func (r *columnReader) explain(err error, rows rowRange) error {
	if err == nil {
		return nil
	}
	path, name := r.footer.path, r.values.column.Name
	if bad, ok := errors.AsType[notWhole](err); ok {
		return fmt.Errorf("%s: row %d: column %q has %v, but needs a whole number that fits in 64 bits; correct or remove the row",
			path, bad.row+1, name, bad.value)
	}
	if _, ok := errors.AsType[refusal](err); ok {
		return fmt.Errorf("%s: column %q %w", path, name, err)
	}
	return fmt.Errorf("%s: column %q is damaged within rows %d to %d (%w); copy, download or make the file again",
		path, name, rows.start+1, rows.end, err)
}
