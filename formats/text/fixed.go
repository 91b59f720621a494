package text

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

// A Field is a column of a fixed-width file.
type Field struct {
	Name string
	// First and Last are its bytes in a line, counted from 1 and both included, as in a VizieR ReadMe.
	First, Last int
}

// OpenFixed is [Open] for a file without a header, whose columns stand at fixed
// bytes. Bytes outside the fields are passed over. A field that is blank, or lies
// past the end of its line, is missing.
//
// It is an error if a line ends inside a selected number, or if that number goes
// on in a neighbouring byte that belongs to no field.
func OpenFixed(path string, fields []Field) (table.Table, error) {
	names, fixed := make([]string, len(fields)), make([]fixedField, len(fields))
	unclaimed := func(at int) bool {
		return !slices.ContainsFunc(fields, func(f Field) bool { return f.First <= at && at <= f.Last })
	}
	for i, f := range fields {
		if f.First < 1 || f.Last < f.First || f.Last > maxLineBytes {
			return nil, fmt.Errorf("%s: column %q cannot stand at bytes %d-%d; count them from 1", path, f.Name, f.First, f.Last)
		}
		names[i], fixed[i] = f.Name, fixedField{f.First - 1, f.Last, f.First > 1 && unclaimed(f.First-1), unclaimed(f.Last + 1)}
	}
	return openTable(path, func(in *input) (*layout, error) {
		if _, err := readFirstRows(in); err != nil {
			return nil, err
		}
		l, err := namedLayout(path, blanks, names)
		if err == nil {
			l.fixed = fixed
		}
		return l, err
	})
}

type fixedField struct {
	start, end int
	// The byte on that side belongs to no field.
	gapBefore, gapAfter bool
}

var errEndsInNumber = errors.New("the line ends inside the number; copy or download the file again")

func (p *rowParser) convertFixed(text []byte) error {
	for index, f := range p.fixed {
		c := &p.cells[index]
		isNumber := c.wantFloat || c.wantWhole
		if !isNumber && !c.wantLabel {
			continue
		}
		field := trimSpaces(text[min(f.start, len(text)):min(f.end, len(text))])
		if isNumber && len(field) > 0 {
			if err := f.checkEdges(text); err != nil {
				return fmt.Errorf("column %q, bytes %d-%d: %w", p.columns[index].Name, f.start+1, f.end, err)
			}
		}
		if c.direct && c.scan(field) {
			continue
		}
		if err := c.fill(field); err != nil {
			return p.valueError(index, c.text, err)
		}
	}
	return nil
}

// checkEdges makes sure that a field which is not blank holds all of its number.
func (f fixedField) checkEdges(text []byte) error {
	if len(text) < f.end {
		if text[len(text)-1] == ' ' {
			return nil
		}
		return errEndsInNumber
	}
	joined := func(at int, parts string) bool {
		return at < len(text) && (isDigit(text[at]) || strings.IndexByte(parts, text[at]) >= 0)
	}
	spillsBefore := f.gapBefore && text[f.start] != ' ' && joined(f.start-1, ".+-")
	spillsAfter := f.gapAfter && text[f.end-1] != ' ' && (joined(f.end, ".") || joined(f.end, "eEdD") && joined(f.end+1, "+-"))
	if spillsBefore || spillsAfter {
		return fmt.Errorf("the number in %q spills over its bytes; check that the file has this layout", text[max(0, f.start-1):min(len(text), f.end+1)])
	}
	return nil
}

func trimSpaces(field []byte) []byte {
	for len(field) > 0 && field[0] == ' ' {
		field = field[1:]
	}
	for len(field) > 0 && field[len(field)-1] == ' ' {
		field = field[:len(field)-1]
	}
	return field
}

// scan takes a field that is a plain number, and reports whether it was.
func (c *cell) scan(field []byte) bool {
	value, end := scanNumber(field, 0, c.mark)
	c.float = value
	return end > 0 && end == len(field) && !math.IsInf(value, 0)
}
