package table

import (
	"fmt"
	"math"
)

// A Span is the rows whose [Position] lies from First to Last.
type Span struct{ First, Last int64 }

// After returns the span of all rows past a position.
func After(position int64) Span { return Span{position + 1, math.MaxInt64} }

// Clip is for implementations of [Seekable]. It returns what the spans hold of
// the positions from 1 to last, or an error if they are not in order and apart.
func Clip(spans []Span, last int64) ([]Span, error) {
	var clipped []Span
	for _, s := range spans {
		if s = (Span{max(s.First, 1), min(s.Last, last)}); s.First > s.Last {
			continue
		}
		if n := len(clipped); n > 0 && s.First <= clipped[n-1].Last {
			return nil, fmt.Errorf("a span from %d follows one up to %d; give spans in order and apart", s.First, clipped[n-1].Last)
		}
		clipped = append(clipped, s)
	}
	return clipped, nil
}

// A Seekable table can pass over rows without decoding them.
type Seekable interface {
	Table
	// Rows is the number of rows in the whole table. For text it is an estimate from the first lines.
	Rows() (rows int64, exact bool)
	// Within returns the table with only the rows of the spans, which must be in
	// order and apart, and which replace any earlier ones. Positions stay those of the whole table.
	Within(spans ...Span) Table
}

// An Indexed table knows the range of its columns in each block of rows, as
// Parquet does for row groups.
type Indexed interface {
	// Blocks covers the table in order, with the ranges of the named columns.
	Blocks(columns ...string) []Block
}

// A Block is some rows of an [Indexed] table.
type Block struct {
	Span
	// Low and High bound the values that each column has there. They are
	// infinite where the file does not say.
	Low, High []float64
}
