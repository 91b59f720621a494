package text

import (
	"regexp"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

var (
	// Round brackets hold many things, as in log(M), so there only the usual units count.
	unitInName = regexp.MustCompile(`^[^\[(]+(?:\[([^\[\]]+)\]|\((` + usualUnits + `)\))$`)
	// An index or a frame may stand where a unit would.
	notUnit = regexp.MustCompile(`^(?i:\d+|[JB]\d{4}(\.0)?|ICRS|FK5)$`)
)

// A layout is what the start of a file says about its rows.
type layout struct {
	path      string
	delimiter delimiter
	headLines int64 // up to and including the header and its units
	// headerless says that the caller named the columns, and fixed has their bytes if no delimiter parts them.
	headerless bool
	fixed      []fixedField

	columns []table.Info // those with a name
	fieldOf []int        // where each of them stands in a row
	// The header has headerWidth fields, of which the last with a name is number namedWidth.
	headerWidth, namedWidth int

	// rowWidth is the fields in the first row, with any empty ones at its end; 0 before that row.
	rowWidth int
	// provenMarks has for each field the decimal mark of its first unambiguous number, or 0.
	provenMarks        []byte
	anyPoint, anyComma bool

	fields [][]byte // scratch for learn
}

func newLayout(path string, d delimiter, names, units [][]byte) *layout {
	l := &layout{
		path: path, delimiter: d, headerWidth: len(names), namedWidth: len(withoutTrailing(names)),
		provenMarks: make([]byte, len(names)),
	}
	for i, name := range names {
		if len(name) == 0 {
			continue
		}
		column := table.Info{Name: strings.NewReplacer(`""`, `"`, "\n", " ").Replace(string(name))}
		if i < len(units) && !isMissing(units[i]) {
			column.Unit = strings.Trim(string(units[i]), "[]()")
		} else if match := unitInName.FindStringSubmatch(column.Name); match != nil && !notUnit.MatchString(match[1]) {
			column.Unit = match[1] + match[2]
		}
		l.columns, l.fieldOf = append(l.columns, column), append(l.fieldOf, i)
	}
	return l
}

// ignores reports whether a record is no row: a comment, empty cells or a rule.
func (l *layout) ignores(text []byte) bool {
	if len(text) > 1 && (isDigit(text[0]) || text[0] == '-' && isDigit(text[1])) {
		return false
	}
	if l.headerWidth == 1 && string(text) == `""` {
		return false // how pandas keeps a lone missing value from being a blank line
	}
	return isComment(text) || isEmpty(text, l.delimiter)
}

// learn takes from a row what the header cannot tell: trailing delimiters and decimal marks.
func (l *layout) learn(row []byte) {
	fields, err := l.delimiter.split(l.fields[:0], row)
	if err != nil {
		return
	}
	if l.fields = fields; l.rowWidth == 0 {
		l.rowWidth = l.namedWidth
		if len(withoutTrailing(fields)) <= l.headerWidth {
			l.rowWidth = max(len(fields), l.namedWidth)
		}
	}
	for i, field := range fields[:min(len(fields), l.namedWidth)] {
		if l.provenMarks[i] != 0 {
			continue
		}
		if mark := markIn(field); mark != 0 && isNumber(field) && !couldBeGrouped(field) {
			l.provenMarks[i] = mark
			l.anyPoint, l.anyComma = l.anyPoint || mark == '.', l.anyComma || mark == ','
		}
	}
}

// mark returns the decimal mark of a field, or 0 if it is in doubt. Semicolons
// come from places that write a thousand as 1.000, so they leave it in doubt.
func (l *layout) mark(field int) byte {
	switch {
	case l.provenMarks[field] != 0:
		return l.provenMarks[field]
	case l.anyComma && !l.anyPoint:
		return ','
	case !l.anyComma && (l.anyPoint || l.delimiter != ';'):
		return '.'
	}
	return 0
}
