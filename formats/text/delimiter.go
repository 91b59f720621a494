package text

import (
	"bytes"
	"errors"
	"slices"
	"strings"
)

const (
	byteOrderMark = "\ufeff"
	dosEnd        = '\x1a'
	// padding includes the invisible characters that come with text pasted from a page.
	padding = " \t\x1a\u00a0\u2009\u200b\u202f" + byteOrderMark
)

var (
	errOpenQuote  = errors.New(`a quote (") is not closed; close it or remove it`)
	errAfterQuote = errors.New(`text follows a closing quote; write a quote inside a field as ""`)
)

// A delimiter parts the fields of a record.
type delimiter byte

// blanks stands for any run of spaces and tabs.
const blanks delimiter = ' '

// skipPadding returns the index of the first byte from i on that is not a blank around a field.
func (d delimiter) skipPadding(text []byte, i int) int {
	for i < len(text) && (text[i] == ' ' || text[i] == '\t' && d != '\t') {
		i++
	}
	return i
}

// endsField reports whether a field that has come as far as i is over.
func (d delimiter) endsField(text []byte, i int) bool {
	return i == len(text) || text[i] == byte(d) || d == blanks && text[i] == '\t'
}

// after returns where the next field starts, given where one ended, or -1 if it was the last.
func (d delimiter) after(text []byte, end int) int {
	if end == len(text) {
		return -1
	}
	start := d.skipPadding(text, end+1)
	if d == blanks && start == len(text) {
		return -1
	}
	return start
}

// field returns the field that starts at i, without its quotes, and where it ends.
func (d delimiter) field(text []byte, i int) (field []byte, end int, err error) {
	if end = i; i == len(text) || text[i] != '"' {
		for !d.endsField(text, end) {
			end++
		}
		return text[i:end], end, nil
	}
	closing := closingQuote(text, i)
	if closing < 0 {
		return nil, 0, errOpenQuote
	}
	if end = closing + 1; d != blanks {
		end = d.skipPadding(text, end)
	}
	if !d.endsField(text, end) {
		return nil, 0, errAfterQuote
	}
	return text[i+1 : closing], end, nil
}

// split appends the trimmed fields of a record to fields.
func (d delimiter) split(fields [][]byte, text []byte) ([][]byte, error) {
	for i := d.skipPadding(text, 0); i >= 0; {
		field, end, err := d.field(text, i)
		if err != nil {
			return nil, err
		}
		fields, i = append(fields, trim(field)), d.after(text, end)
	}
	return fields, nil
}

// isEmpty reports whether a record holds only empty cells, or a rule such as
// ---|---, -,- or Markdown's ```. One or two dashes alone are a missing value.
func isEmpty(text []byte, delimiters ...delimiter) bool {
	strokes, parted := 0, false
	for _, r := range string(text) {
		switch {
		case r == '-' || r == '=' || r == '+' || r == ':' || r == '`':
			strokes++
		case r < 0x80 && slices.Contains(delimiters, delimiter(r)):
			parted = true
		case r != '"' && !strings.ContainsRune(padding, r):
			return false
		}
	}
	return strokes == 0 || strokes >= 3 || parted
}

// spreadsheetErrors start rows that would be lost if they were taken for comments.
var spreadsheetErrors = []string{"#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"}

func isComment(text []byte) bool {
	text = text[blanks.skipPadding(text, 0):]
	return len(text) > 0 && text[0] == '#' &&
		!slices.ContainsFunc(spreadsheetErrors, func(s string) bool { return bytes.HasPrefix(text, []byte(s)) })
}

func trim(field []byte) []byte {
	visible := func(c byte) bool { return ' ' < c && c < 0x80 }
	if len(field) == 0 || visible(field[0]) && visible(field[len(field)-1]) {
		return field
	}
	return bytes.Trim(field, padding)
}

// withoutTrailing drops the empty fields at the end.
func withoutTrailing(fields [][]byte) [][]byte {
	for len(fields) > 0 && len(fields[len(fields)-1]) == 0 {
		fields = fields[:len(fields)-1]
	}
	return fields
}
