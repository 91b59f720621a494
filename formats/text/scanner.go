package text

import (
	"fmt"
	"io"
	"slices"

	"github.com/sirenflow/sirenflow/formats/table"
)

// A Scanner reads a table of numbers row by row, so that a program can answer
// each line of a pipe before the next is written.
type Scanner struct {
	in     *input
	parser *rowParser
	line   int64
}

// NewScanner reads up to and including the header; name labels r in errors.
// It waits for the first row only if the header starts with # or does not look like one.
func NewScanner(name string, r io.Reader) (*Scanner, error) {
	in, err := newInput(name, r)
	if err != nil {
		return nil, err
	}
	l, err := readHeader(in, true)
	if err != nil {
		return nil, err
	}
	outputs := make([]output, len(l.columns))
	for i, column := range l.columns {
		if slices.ContainsFunc(l.columns[:i], func(c table.Info) bool { return c.Name == column.Name }) {
			return nil, fmt.Errorf("%s: more than one column is named %q; rename all but one", name, column.Name)
		}
		outputs[i] = output{field: l.fieldOf[i]}
	}
	return &Scanner{in, newRowParser(l, outputs), l.headLines}, nil
}

// Columns returns the names in the header.
func (s *Scanner) Columns() []string {
	names := make([]string, len(s.parser.columns))
	for i, column := range s.parser.columns {
		names[i] = column.Name
	}
	return names
}

// Next returns the next row in a new slice, with NaN for a missing value, or
// [io.EOF] at the end. It waits for nothing beyond that row's line.
func (s *Scanner) Next() ([]float64, error) {
	for {
		r, err := s.in.nextRecord()
		if err != nil {
			return nil, err
		}
		if !s.parser.ignores(r.text) {
			s.line = r.line
			s.parser.learn(r.text)
			s.parser.updateMarks()
		}
		isRow, err := s.parser.parse(r)
		if err != nil {
			return nil, err
		}
		if isRow {
			row := make([]float64, len(s.parser.outputs))
			for i, out := range s.parser.outputs {
				row[i] = s.parser.cells[out.field].float
			}
			return row, nil
		}
	}
}

// Line returns the line, counted from 1, of the latest row or else of the header.
func (s *Scanner) Line() int64 { return s.line }
