package text

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// Head returns up to the given number of lines from the start of a file, in UTF-8
// and without their ends. Blank lines and comments are passed over.
func Head(path string, lines int) ([]string, error) {
	if _, err := paths.StatFile(path); err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fileError(path, err)
	}
	defer file.Close()
	in, err := newInput(path, file)
	if err == nil {
		err = in.fill(readBytes)
	}
	if err == nil {
		_, err = in.head()
	}
	var head []string
	for err == nil && len(head) < lines {
		if len(head) == 0 && in.line > maxHeadLine {
			return nil, fileError(path, errLongHead)
		}
		var r record
		if r, err = in.nextRecord(); err == nil && len(trim(r.text)) > 0 && !isComment(r.text) {
			head = append(head, string(r.text))
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return head, nil
}

// OpenHeaderless is [Open] for a file without a header, in which every row has
// one field for each of the names. The first row shows the delimiter.
func OpenHeaderless(path string, names []string) (table.Table, error) {
	return openTable(path, func(in *input) (*layout, error) {
		h, err := readFirstRows(in)
		if err != nil {
			return nil, err
		}
		// If no delimiter fits, reading the row will say how wide it is.
		d := h.alone(h.lines[0]).delimiter
		if i := slices.IndexFunc(h.delimiters, func(d delimiter) bool { return len(h.read(h.lines[0], d).fields) == len(names) }); i >= 0 {
			d = h.delimiters[i]
		}
		// A spreadsheet pads a title to the width of the rows, where it would pass for one of missing values.
		if first := h.read(h.lines[0], d); len(first.fields) > 2 && first.width() == 1 && first.words == 1 {
			return nil, fmt.Errorf("%s: line %d: a title, where the first row should be; remove it, or start it with #", path, first.line)
		}
		l, err := namedLayout(path, d, names)
		if err != nil {
			return nil, err
		}
		l.headLines = h.lines[0].line - 1
		return l, in.skipLines(l.headLines)
	})
}

// readFirstRows reads ahead to one row at least, and takes nothing from in.
func readFirstRows(in *input) (*head, error) {
	for !in.ended {
		if err := in.fill(2*len(in.pending) + readBytes); err != nil {
			return nil, err
		}
		if h, err := in.head(); err != nil || len(h.lines) > 0 {
			return h, err
		}
	}
	return nil, fmt.Errorf("%s: is empty, or holds only comments; copy or download it again", in.path)
}

// namedLayout is the layout of a file whose columns the caller names.
func namedLayout(path string, d delimiter, names []string) (*layout, error) {
	if len(names) == 0 || slices.Contains(names, "") {
		return nil, fmt.Errorf("%s: a file without a header needs a name for each column", path)
	}
	header := make([][]byte, len(names))
	for i, name := range names {
		header[i] = []byte(name)
	}
	l := newLayout(path, d, header, nil)
	l.headerless, l.rowWidth = true, len(names)
	return l, nil
}
