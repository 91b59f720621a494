package parquet

import (
	"io"
	"math"
	"math/bits"
	"sort"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sirenflow/sirenflow/formats/table"
)

// longestList bounds the memory of one row.
const longestList = 1 << 22

var missingFloat = int64(math.Float64bits(math.NaN()))

// A listReader reads rising rows of a column of lists, as the bits of floats. It
// borrows a columnReader's pages and values, and decodes the two kinds of level itself.
type listReader struct {
	*columnReader
	list []int64 // of the last row that was read

	repetitions          runDecoder
	storedRepetitions    cursor
	repetitionBytes      []byte
	pageLeft             int64
	starts, depths, held []int64 // decoded, but not yet taken
	buffers              [3][]int64
}

var smallLevels = []int64{0, 1, 2, 3}

func newListReader(f *footer, file io.ReaderAt, index int) *listReader {
	return &listReader{columnReader: newColumnReader(f, file, index, &table.Column{})}
}

// read returns a row's list, which lasts until the next call. A missing list is empty, and a missing element NaN.
func (r *listReader) read(row int64) ([]int64, error) {
	if r.err == nil {
		r.err = r.explain(guard(func() {
			if row >= r.groupEnd {
				groups := r.footer.groups
				group := groups[sort.Search(len(groups), func(i int) bool { return groups[i].before > row })-1]
				r.row, r.groupEnd, r.values.hasDictionary, r.pageLeft, r.starts = group.before, group.before+group.rows, false, 0, nil
				r.pages.start(r.file, group.chunks[r.index])
			}
			for ; r.row <= row; r.row++ {
				r.nextList()
			}
			require(r.row < r.groupEnd || !r.more(), "the pages hold more lists than there are rows")
		}), rowRange{row, row + 1})
	}
	return r.list, r.err
}

func (r *listReader) nextList() {
	c := r.values.column
	require(r.more() && r.starts[0] == 0, "the pages hold fewer lists than there are rows")
	r.list = r.list[:0]
	for first := true; r.more() && (first || r.starts[0] != 0); first = false {
		switch depth := r.depths[0]; {
		case depth == int64(c.valueLevel):
			r.list, r.held = append(r.list, r.held[0]), r.held[1:]
		case depth >= int64(c.elementLevel):
			r.list = append(r.list, missingFloat)
		}
		if r.starts, r.depths = r.starts[1:], r.depths[1:]; len(r.list) > longestList {
			panic(refusal("has a list of millions of values; split its row"))
		}
	}
}

// more decodes levels and values if none are left, and reports whether the row group has any.
func (r *listReader) more() bool {
	if len(r.starts) > 0 {
		return true
	}
	for r.pageLeft == 0 {
		if r.pages.stored.remaining() == 0 {
			return false
		}
		switch h := r.pages.next(); h.kind {
		case format.DictionaryPage:
			_, entries := r.pages.open(h)
			r.values.readDictionary(h, entries)
		case format.DataPage, format.DataPageV2:
			r.openLists(h)
		default:
			r.pages.skip(h)
		}
	}
	n, present := int(min(r.pageLeft, stepValues)), 0
	r.starts, r.depths, r.pageLeft = resize(&r.buffers[0], n), resize(&r.buffers[1], n), r.pageLeft-int64(n)
	r.repetitions.lookUp(r.starts, smallLevels[:2])
	r.levels.lookUp(r.depths, smallLevels[:r.values.column.valueLevel+1])
	for _, depth := range r.depths {
		if depth == int64(r.values.column.valueLevel) {
			present++
		}
	}
	if r.held = resize(&r.buffers[2], present); present > 0 {
		if r.unstarted != nil {
			r.values.start(r.encoding, r.unstarted)
			r.unstarted = nil
		}
		r.values.read(r.held)
	}
	return true
}

func (r *listReader) openLists(h pageHeader) {
	levels, rest := r.pages.open(h)
	r.unstarted, r.encoding, r.pageLeft = rest, h.encoding, h.values
	repetitions, depths := levels[:min(h.repetitionBytes, int64(len(levels)))], levels[min(h.repetitionBytes, int64(len(levels))):]
	if h.kind == format.DataPage {
		if h.levelsEncoding != format.RLE {
			panic(refusal("marks its lists in an obsolete way; write the file again with a current library"))
		}
		// They are copied, since a stream's buffer moves on.
		repetitions = rest.take(rest.length())
		repetitions = append(resize(&r.repetitionBytes, len(repetitions))[:0], repetitions...)
		depths = rest.take(rest.length())
		depths = append(resize(&r.levelBytes, len(depths))[:0], depths...)
	}
	r.storedRepetitions, r.storedLevels = inMemory(repetitions), inMemory(depths)
	r.repetitions.start(&r.storedRepetitions, 1)
	r.levels.start(&r.storedLevels, bits.Len(uint(r.values.column.valueLevel)))
}
