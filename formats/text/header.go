package text

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"regexp"
	"slices"
)

const (
	// maxHeadLines bounds the lines, other than comments, among which the header is sought.
	maxHeadLines = 64

	usualUnits = `deg|degrees?|rad|radians?|mag|arcsec|[kMG]pc|km/s|km/s/Mpc|Msun|M_sun|solMass`
)

var (
	// usualDelimiters is in order of preference, where the rows fit several.
	usualDelimiters = []delimiter{',', '\t', ';', '|', blanks}

	excelSeparator = regexp.MustCompile(`^"?(?i:sep)=([,;|\t :~^])"?[,;\t]*$`)
	plainName      = regexp.MustCompile(`^([\pL_][\pL\pN_.]*)?$`)
	unitCell       = regexp.MustCompile(`^(\[.*\]|\(.*\)|` + usualUnits + `)$`)
)

// readHeader takes everything above the first row from in. If eager, it settles
// for a line that looks like a header rather than wait for a row to confirm it.
func readHeader(in *input, eager bool) (*layout, error) {
	for {
		var err error
		// Looking again after every read of a pipe would make a very long head slow.
		if eager && len(in.pending) < chunkBytes {
			err = in.readMore(readBytes)
		} else {
			err = in.fill(2*len(in.pending) + readBytes)
		}
		if err != nil {
			return nil, err
		}
		h, err := in.head()
		if err != nil {
			return nil, err
		}
		l, err := h.find(in.ended || h.full, eager)
		if err != nil {
			return nil, err
		}
		if l != nil {
			return l, in.skipLines(l.headLines)
		}
	}
}

// head sorts the whole records that have been read from the start of the file.
func (in *input) head() (*head, error) {
	if isBinary(in.pending) {
		return nil, fmt.Errorf("%s: holds binary data, not text; save the table as CSV, plain or gzipped", in.path)
	}
	if rest := in.pending[wholeLength(in.pending):]; len(rest) > maxLineBytes {
		return nil, overlongError(in.path, 1+int64(bytes.Count(in.pending[:len(in.pending)-len(rest)], []byte{'\n'})), rest)
	}
	h := newHead(in.path, wholeRecords(in.pending, in.ended))
	if h.full && len(h.lines) == 0 {
		return nil, fileError(in.path, errLongHead)
	}
	return h, h.checkWidth()
}

// isBinary looks for control characters at the start; the reader of rows finds later damage.
func isBinary(text []byte) bool {
	return slices.ContainsFunc(text[:min(len(text), 512)], func(c byte) bool { return c < '\t' || '\r' < c && c < dosEnd })
}

// head is the start of a file, sorted by what each line could be.
type head struct {
	path       string
	delimiters []delimiter
	lines      []record // titles, the header and rows
	comments   []record // without their #
	rules      map[int64]bool
	full       bool // it has reached a limit, so reading on would add nothing
	readings   map[readingKey]reading
}

func newHead(path string, records iter.Seq[record]) *head {
	h := &head{path: path, delimiters: usualDelimiters, rules: map[int64]bool{}, readings: map[readingKey]reading{}}
	size := 0
	for r := range records {
		h.full = size > maxHeadBytes || r.line > maxHeadLine
		size += len(r.text) + 1
		switch {
		case h.full, len(h.lines) == maxHeadLines:
			return h
		case isComment(r.text):
			if r.text = bytes.TrimLeft(bytes.TrimLeft(r.text, " \t"), "#"); !isEmpty(r.text, usualDelimiters...) {
				h.comments = append(h.comments, r)
			}
		case isEmpty(r.text, usualDelimiters...):
			h.rules[r.line] = bytes.Contains(r.text, []byte("---"))
		case len(h.lines) == 0 && excelSeparator.Match(r.text):
			h.delimiters = []delimiter{delimiter(excelSeparator.FindSubmatch(r.text)[1][0])}
		default:
			h.lines = append(h.lines, r)
		}
	}
	return h
}

// A reading is a line under one delimiter.
type reading struct {
	record
	delimiter               delimiter
	fields                  [][]byte
	numbers, missing, words int // of the fields that are not empty
}

type readingKey struct {
	line      int64
	delimiter delimiter
}

// read remembers its results, since every line is tried as the header of every other.
func (h *head) read(r record, d delimiter) reading {
	key := readingKey{r.line, d}
	if _, known := h.readings[key]; !known {
		h.readings[key] = newReading(r, d)
	}
	return h.readings[key]
}

func newReading(r record, d delimiter) reading {
	result := reading{record: r, delimiter: d}
	result.fields, _ = d.split(nil, r.text) // a line that cannot be split has no fields, and fits nothing
	for _, field := range result.fields {
		switch {
		case len(field) == 0:
		case isNumber(field):
			result.numbers++
		case isMissing(field):
			result.missing++
		default:
			result.words++
		}
	}
	return result
}

func (r reading) width() int { return len(withoutTrailing(r.fields)) }

func (r reading) mostlyNumbers() bool { return r.numbers > 0 && r.numbers+r.missing > r.words }

func (r reading) plain() bool {
	return r.words > 0 && !slices.ContainsFunc(r.fields, func(name []byte) bool { return !plainName.Match(name) })
}

// names reports whether r could be the header of row.
func (h *head) names(r, row reading) bool {
	gaps := r.width() > 1 && slices.ContainsFunc(r.fields[1:r.width()], func(name []byte) bool { return len(name) == 0 })
	if r.delimiter == '\t' && gaps && h.read(r.record, blanks).width() == h.read(row.record, blanks).width() {
		return false // the tabs only line up the columns
	}
	return r.numbers == 0 && r.words > 0 && row.numbers > 0 && row.width() <= r.width() && r.width() <= len(row.fields)
}

func (r reading) isUnits() bool {
	return r.words > 0 && !slices.ContainsFunc(r.fields, func(unit []byte) bool { return !isMissing(unit) && !unitCell.Match(unit) })
}

// alone reads a line by the delimiter that it has most of, or else by blanks.
func (h *head) alone(r record) reading {
	best := h.read(r, h.delimiters[0])
	for _, d := range h.delimiters[1:] {
		if next := h.read(r, d); len(next.fields) > len(best.fields) && (d != blanks || len(best.fields) < 2) {
			best = next
		}
	}
	return best
}

// find returns the layout, or nil if it needs more of the file and all is false.
// The header is the line of names whose fields match those of the first row with a number.
func (h *head) find(all, eager bool) (*layout, error) {
	for i, row := range h.lines {
		above := h.comments[:countBefore(h.comments, row.line)]
		if header, ok := h.headerAmong(h.lines[:i], i, false); ok {
			return h.layout(header, h.lines[:i]), nil
		}
		if header, ok := h.headerAmong(above[max(0, len(above)-maxHeadLines):], i, true); ok {
			return h.layout(header, above), nil
		}
		if !slices.ContainsFunc(h.delimiters, func(d delimiter) bool { return h.read(row, d).mostlyNumbers() }) {
			continue
		}
		if i > 0 {
			// Reading the rows will say what is wrong with this one.
			return h.unconfirmed(h.lines[:i])
		}
		if len(above) > 0 {
			comment := h.alone(above[len(above)-1])
			return nil, fmt.Errorf("%s: line %d: no header names the %d fields of this row (the comment in line %d has %d); put a line of column names above it",
				h.path, row.line, h.read(row, comment.delimiter).width(), comment.line, comment.width())
		}
		return nil, fmt.Errorf("%s: line %d: numbers, where a header should be; put a line of column names above them", h.path, row.line)
	}
	looksLikeHeader := func(r record) bool {
		line := h.alone(r)
		return line.numbers == 0 && (line.plain() || line.delimiter != blanks && line.words > 1)
	}
	switch {
	case len(h.lines) == maxHeadLines, len(h.lines) > 0 && all, eager && slices.ContainsFunc(h.lines, looksLikeHeader):
		return h.unconfirmed(h.lines)
	case !all:
		return nil, nil
	case len(h.comments) > 0 && looksLikeHeader(h.comments[len(h.comments)-1]):
		return h.unconfirmed(h.comments[len(h.comments)-1:])
	}
	return nil, fmt.Errorf("%s: is empty, or holds only comments; a table needs a line of column names and then its rows", h.path)
}

func countBefore(records []record, line int64) int {
	n, _ := slices.BinarySearchFunc(records, line, func(r record, line int64) int { return int(r.line - line) })
	return n
}

// headerAmong picks the candidate that names h.lines[first], under the delimiter
// that leaves the fewest fields of that row as words.
func (h *head) headerAmong(candidates []record, first int, areComments bool) (best reading, ok bool) {
	fewest := 0
	for _, d := range h.delimiters {
		row := h.read(h.lines[first], d)
		// A single column is comma-separated, so that 70,1 is two fields and never guessed to be 70.1.
		if len(row.fields) < 2 && d != h.delimiters[0] || ok && len(best.fields) > 1 && row.words >= fewest {
			continue
		}
		var pick reading
		for _, candidate := range candidates {
			header := h.read(candidate, d)
			// A title such as "Version 2" can pass for a row, but the line after it will not.
			if !h.names(header, row) || !row.mostlyNumbers() && first+1 < len(h.lines) && !h.names(header, h.read(h.lines[first+1], d)) {
				continue
			}
			// Prose has no delimiter by chance, but it does have blanks.
			mayBeTitle := areComments || d == blanks || !pick.plain() || header.line > pick.line+1
			if pick.fields == nil || mayBeTitle && header.missing == 0 && !h.isUnitsOf(pick, header) {
				pick = header
			}
		}
		if pick.fields != nil {
			best, fewest, ok = pick, row.words, true
		}
	}
	return best, ok
}

// isUnitsOf knows units by their spelling or, as VizieR writes them, by a rule below.
func (h *head) isUnitsOf(header, r reading) bool {
	return r.line == header.line+1 && r.numbers == 0 && r.width() <= header.width() && header.width() <= len(r.fields) &&
		(r.isUnits() || h.rules[r.line+1] && r.delimiter != blanks && header.width() > 1)
}

// unconfirmed picks a header that no row vouches for: the first of the widest delimited lines, or else the first line.
func (h *head) unconfirmed(lines []record) (*layout, error) {
	header := h.alone(lines[0])
	for _, line := range lines[1:] {
		next := h.alone(line)
		if next.delimiter != blanks && next.numbers == 0 && next.words > 1 && (header.delimiter == blanks || next.width() > header.width()) {
			header = next
		}
	}
	if _, err := header.delimiter.split(nil, header.text); err != nil {
		return nil, fmt.Errorf("%s: line %d: %w", h.path, header.line, err)
	}
	if header.width() == 0 {
		return nil, fmt.Errorf("%s: line %d: the header has no names; give each column one", h.path, header.line)
	}
	return h.layout(header, nil), nil
}

// layout builds on the header, and on the row of units if one of its neighbours is that.
func (h *head) layout(header reading, neighbours []record) *layout {
	last, units := header.record, [][]byte(nil)
	if i := countBefore(neighbours, header.line+1); i < len(neighbours) {
		if next := h.read(neighbours[i], header.delimiter); h.isUnitsOf(header, next) {
			last, units = next.record, next.fields
		}
	}
	l := newLayout(h.path, header.delimiter, header.fields, units)
	l.headLines = last.line
	stated := ecsvUnits(h.comments)
	for i, column := range l.columns {
		l.columns[i].Unit = cmp.Or(stated[column.Name], column.Unit)
	}
	return l
}
