package catalog

import (
	"io"
	"math/bits"
	"os"
	"slices"

	"github.com/sirenflow/sirenflow/formats/table"
)

// Piece returns a view that streams piece index, from 0, of count pieces of this
// view's rows. One after another, the pieces are exactly those rows. They are of
// about equal bytes, but no row group is split, nor a text or gzipped file, so some may be empty.
// Apply [Catalog.Within] first. [Catalog.Rows] still counts all the pieces.
func (c *Catalog) Piece(index, count int) *Catalog {
	view := c.view()
	if view.piece = (piece{c.piece.index*count + index, max(c.piece.count, 1) * count}); index < 0 || index >= count {
		view.piece = piece{-1, 1}
	}
	return view
}

// The zero piece is everything.
type piece struct{ index, count int }

// places lays the needed files end to end. Each run of rows that is not split
// belongs to the piece in which it starts.
type places struct {
	*Catalog
	starts []int64 // by file
	total  int64
}

func (c *Catalog) newPlaces(needed []int) *places {
	p := &places{Catalog: c, starts: make([]int64, len(c.files))}
	for _, i := range needed {
		p.starts[i], p.total = p.total, p.total+p.length(i)
	}
	return p
}

// length is never 0, so that every file starts in some piece.
func (p *places) length(i int) int64 { return p.files[i].weight() + 1 }

// scaled is a*b/c, for a below c.
func scaled(a, b, c int64) int64 {
	high, low := bits.Mul64(uint64(a), uint64(b))
	quotient, _ := bits.Div64(high, low, uint64(c))
	return int64(quotient)
}

func (p *places) pieceAt(place int64) int { return int(scaled(place, int64(p.piece.count), p.total)) }

// touched lists the files that may have rows of the piece.
func (p *places) touched(needed []int) []int {
	return slices.DeleteFunc(slices.Clone(needed), func(i int) bool {
		return p.pieceAt(p.starts[i]) > p.piece.index || p.pieceAt(p.starts[i]+p.length(i)-1) < p.piece.index
	})
}

// cut returns the piece's own among a file's spans, as far as they lie past a position.
func (p *places) cut(i int, r *reading, spans []table.Span, after int64) (own []table.Span) {
	if p.piece.count > 1 && !p.files[i].hasBlocks() {
		spans = runsOf(r)
	}
	var rows, before int64
	for _, span := range spans {
		rows += min(span.Last-span.First+1, 1<<62)
	}
	for _, span := range spans {
		place := p.starts[i] + scaled(before, p.length(i), rows)
		before += span.Last - span.First + 1
		if span.First = max(span.First, after+1); span.First <= span.Last && p.pieceAt(place) == p.piece.index {
			own = append(own, span)
		}
	}
	return own
}

// runsOf divides a file without blocks, if a reader can go straight to any row of it.
func runsOf(r *reading) (runs []table.Span) {
	const mostRuns = 1 << 14
	rows, exact := r.table.Rows()
	if !exact || slices.ContainsFunc(r.files, isGzipped) {
		return []table.Span{table.After(0)}
	}
	length, first := rows/mostRuns+1, int64(1)
	for ; first+length <= rows; first += length {
		runs = append(runs, table.Span{First: first, Last: first + length - 1})
	}
	return append(runs, table.Span{First: first, Last: max(rows, first)})
}

func isGzipped(path string) bool {
	var start [2]byte
	if file, err := os.Open(path); err == nil {
		defer file.Close()
		_, _ = io.ReadFull(file, start[:]) // reading the rows reports any failure
	}
	return start == [2]byte{0x1f, 0x8b}
}
