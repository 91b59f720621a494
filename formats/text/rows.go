package text

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/formats/table"
)

// An output is one column that is asked for.
type output struct {
	table.Column
	field int // 0 for a Position
}

// A cell is one field of the row in hand.
type cell struct {
	wantFloat, wantWhole, wantLabel bool
	mark                            byte
	// direct says that a number can be scanned where it stands, without first finding the field's end.
	direct bool

	float float64
	whole int64
	text  []byte
}

func (c *cell) fill(field []byte) (err error) {
	if c.text = trim(field); c.wantFloat {
		c.float, err = parseFloat(c.text, c.mark)
	}
	if c.wantWhole && err == nil {
		c.whole, err = parseWhole(c.text, c.mark)
	}
	return err
}

// label lets a listed text such as "NA" stand for itself.
func (o *output) label(trimmed []byte) int64 {
	label := o.LabelOf(trimmed)
	if label == table.OtherLabel && isMissing(trimmed) {
		return table.NoLabel
	}
	return label
}

// A rowParser converts the wanted fields of one row after another.
type rowParser struct {
	*layout
	outputs []output
	cells   []cell
}

func newRowParser(l *layout, outputs []output) *rowParser {
	p := &rowParser{l, outputs, make([]cell, l.namedWidth)}
	for _, out := range outputs {
		c := &p.cells[out.field]
		c.wantFloat, c.wantWhole = c.wantFloat || out.Kind == table.Float, c.wantWhole || out.Kind == table.Int
		c.wantLabel = c.wantLabel || out.Kind == table.Label
	}
	p.updateMarks()
	return p
}

func (p *rowParser) updateMarks() {
	for i := range p.cells {
		c := &p.cells[i]
		c.mark = p.mark(i)
		c.direct = c.wantFloat && !c.wantWhole && !c.wantLabel && c.mark != 0 && c.mark != byte(p.delimiter)
	}
}

// parse fills the cells, unless the record is one to pass over.
func (p *rowParser) parse(r record) (isRow bool, err error) {
	if len(r.text) > maxLineBytes {
		return false, overlongError(p.path, r.line, r.text)
	}
	if r.unusual {
		err = p.checkUnusual(r.text)
	}
	if err == nil {
		if p.ignores(r.text) {
			return false, nil
		}
		if p.fixed != nil {
			err = p.convertFixed(r.text)
		} else {
			err = p.convert(r.text)
		}
	}
	if err == nil {
		return true, nil
	}
	// In a row of the wrong width, that is the fault and a strange value only its sign.
	if fields, splitErr := p.delimiter.split(nil, r.text); splitErr == nil && p.fixed == nil && !errors.Is(err, errZeroByte) && !p.fits(fields) {
		err = p.widthError(len(fields))
		if len(fields) > p.namedWidth && bytes.Contains(r.text, []byte(" #")) {
			err = errEndComment
		}
	}
	if r.last && (errors.Is(err, errWidth) || errors.Is(err, errOpenQuote) || errors.Is(err, errEndsInNumber)) {
		err = fmt.Errorf("%w (this is the last line, so the file may be cut off)", err)
	}
	return false, fmt.Errorf("%s: line %d: %w", p.path, r.line, err)
}

var (
	errZeroByte   = errors.New("holds zero bytes, so the file is damaged; copy or download it again")
	errEndComment = errors.New("a comment (#) follows the row; move it to a line of its own")
	errTotals     = errors.New("a row of totals; remove it")
	errWidth      = errors.New("give every row one value for each column")
)

func (p *rowParser) checkUnusual(text []byte) error {
	if bytes.IndexByte(text, 0) >= 0 {
		return errZeroByte
	}
	// Two stray quotes would otherwise turn the rows between them into one field.
	if bytes.IndexByte(text, '\n') >= 0 &&
		(p.delimiter == blanks || bytes.Count(text, []byte{byte(p.delimiter)}) >= 2*(p.namedWidth-1)) {
		return errOpenQuote
	}
	return nil
}

func (p *rowParser) convert(text []byte) error {
	d := p.delimiter
	i := d.skipPadding(text, 0)
	for index := range p.cells {
		if i < 0 {
			return errWidth
		}
		c := &p.cells[index]
		if c.direct {
			if value, end := scanNumber(text, i, c.mark); end > i && d.endsField(text, end) && math.Abs(value) <= math.MaxFloat64 {
				c.float, i = value, d.after(text, end)
				continue
			}
		}
		field, end, err := d.field(text, i)
		if err != nil {
			return err
		}
		if index == 0 && len(field) == len("total") && bytes.EqualFold(field, []byte("total")) {
			return errTotals
		}
		if err := c.fill(field); err != nil {
			return p.valueError(index, c.text, err)
		}
		i = d.after(text, end)
	}
	if i < 0 && p.rowWidth <= p.namedWidth {
		return nil
	}
	if p.rowWidth == p.namedWidth+1 && i == len(text) {
		return nil // a trailing delimiter, as in the first row
	}
	var room [32][]byte
	fields, err := d.split(room[:0], text)
	if err == nil && !p.fits(fields) {
		return errWidth
	}
	return err
}

// fits reports whether a row has the right fields. Empty ones at its end must
// be as in the first row: otherwise they could be values that have slipped sideways.
func (p *rowParser) fits(fields [][]byte) bool {
	filled, width := len(withoutTrailing(fields)), cmp.Or(p.rowWidth, p.namedWidth)
	return len(fields) == width && filled <= p.headerWidth || len(fields) == p.namedWidth && filled == p.namedWidth
}

func (p *rowParser) widthError(found int) error {
	counts := fmt.Sprintf("%d fields", found)
	if found == 1 {
		counts = "1 field"
	}
	if p.headerless {
		return fmt.Errorf("%s, where this layout has %d; %w", counts, p.namedWidth, errWidth)
	}
	counts += fmt.Sprintf(", where the header has %d", p.namedWidth)
	switch {
	case p.rowWidth > p.namedWidth:
		return fmt.Errorf("%s and the first row %d; %w", counts, p.rowWidth, errWidth)
	case found > p.namedWidth && p.delimiter == ',':
		return fmt.Errorf("%s; %w, and write numbers with a decimal point and no commas", counts, errWidth)
	}
	return fmt.Errorf("%s; %w", counts, errWidth)
}

func (p *rowParser) valueError(field int, value []byte, err error) error {
	name := p.columns[slices.Index(p.fieldOf, field)].Name
	if string(value) == name && !p.headerless {
		return errors.New("the header is repeated; remove this line")
	}
	return fmt.Errorf("column %q: %.40q %w", name, string(value), err)
}
