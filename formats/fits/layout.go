package fits

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/sirenflow/sirenflow/formats/table"
)

// A layout is what the headers say of a file's first binary table.
type layout struct {
	path     string
	cards    map[string]string
	fields   []*field
	rows     int64
	rowBytes int64
	dataEnd  int64
}

func inFile(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

// readLayout reads headers only. For a plain file, that is enough to tell whether it is whole.
func readLayout(path string) (*layout, *header, error) {
	s, err := openStream(context.Background(), path)
	if err != nil {
		return nil, nil, err
	}
	defer s.close()
	h, err := findTable(s)
	if err != nil {
		return nil, nil, err
	}
	l, err := newLayout(path, h)
	if err == nil && !s.packed {
		err = s.finish(l.dataEnd)
	}
	return l, h, err
}

// findTable leaves the stream at the first row of the first binary table.
func findTable(s *stream) (*header, error) {
	const signature = "SIMPLE  ="
	start, err := s.peek(len(signature))
	if err != nil {
		return nil, err
	}
	if !strings.HasPrefix(signature, string(start)) {
		return nil, errors.New("not a FITS file: it does not begin with a SIMPLE card")
	}
	var others []string
	for {
		h, err := readHeader(s)
		if err != nil {
			return nil, err
		}
		var other string
		switch kind := h.word("XTENSION"); {
		case h.word("ZTABLE") == "T":
			return nil, errors.New("the table is tile-compressed (ZTABLE); unpack it with funpack")
		case h.word("ZIMAGE") == "T":
			other = "a compressed image"
		case kind == "BINTABLE":
			return h, nil
		case kind == "TABLE":
			other = "an ASCII table (TABLE)"
		case h.dataEnd == s.offset:
		case kind == "" || kind == "IMAGE":
			other = "an image"
		default:
			other = "an extension of another type"
		}
		if other != "" && !slices.Contains(others, other) {
			others = append(others, other)
		}
		if err := s.skipTo(h.dataEnd); err != nil {
			return nil, err
		}
		switch done, err := s.atEnd(); {
		case err != nil:
			return nil, err
		case done && len(others) == 0:
			return nil, errors.New("the file ends before any table, so it may be cut off; download or write it again")
		case done:
			return nil, fmt.Errorf("the file holds %s, but no binary table; save the data as a BINTABLE extension", strings.Join(others, " and "))
		}
	}
}

func newLayout(path string, h *header) (*layout, error) {
	// A binary table leaves no choice in these three.
	h.integer("BITPIX", 8, 8)
	h.integer("NAXIS", 2, 2)
	h.integerOr("GCOUNT", 1, 1, 1)
	l := &layout{path: path, cards: h.cards, dataEnd: h.dataEnd}
	l.rowBytes, l.rows = h.integer("NAXIS1", 1, maxDataBytes), h.integer("NAXIS2", 0, maxDataBytes)
	var offset int64
	for i := range int(h.integer("TFIELDS", 1, maxColumns)) {
		f := readField(h, i+1, offset)
		l.fields, offset = append(l.fields, f), min(offset+f.bytes, 2*maxDataBytes)
	}
	if offset != l.rowBytes {
		h.failf("NAXIS1 gives a row %d bytes, but its columns take %d", l.rowBytes, offset)
	}
	return l, h.err
}

func infos(fields []*field) []table.Info {
	columns := make([]table.Info, len(fields))
	for i, f := range fields {
		columns[i] = f.Info
	}
	return columns
}

// A rowReader decodes some of a table's columns, from its first row to its last.
type rowReader struct {
	*layout
	stream *stream
	chosen []*field // each once, by offset
}

// A runVisitor gets the elements of each chosen column in order, a few at a time.
type runVisitor func(*field, run) error

// openRows opens the file anew. Close the reader's stream afterwards.
func (l *layout) openRows(ctx context.Context, fields ...*field) (*rowReader, error) {
	s, err := openStream(ctx, l.path)
	if err != nil {
		return nil, err
	}
	h, err := findTable(s)
	if err == nil && (h.dataEnd != l.dataEnd || !maps.Equal(h.cards, l.cards)) {
		err = errors.New("the file has changed since it was opened; try again")
	}
	if err != nil {
		s.close()
		return nil, err
	}
	chosen := slices.SortedFunc(slices.Values(fields), func(a, b *field) int { return cmp.Compare(a.offset, b.offset) })
	return &rowReader{l, s, slices.Compact(chosen)}, nil
}

// readAll visits the fields of every row, and makes sure that the file is whole.
func (l *layout) readAll(ctx context.Context, visit runVisitor, fields ...*field) error {
	r, err := l.openRows(ctx, fields...)
	if err != nil {
		return err
	}
	defer r.stream.close()
	if err := r.read(l.rows, visit); err != nil {
		return err
	}
	return r.stream.finish(l.dataEnd)
}

// read visits the next rows.
func (r *rowReader) read(rows int64, visit runVisitor) error {
	for rows > 0 {
		var err error
		count := min(rows, bufferSize/r.rowBytes)
		if count > 0 {
			err = r.readNarrow(int(count), visit)
		} else {
			count, err = 1, r.readWide(visit)
		}
		if err != nil {
			return err
		}
		rows -= count
	}
	return nil
}

// readNarrow visits rows that fit in the buffer together.
func (r *rowReader) readNarrow(rows int, visit runVisitor) error {
	data, err := r.stream.next(rows * int(r.rowBytes))
	if err != nil {
		return err
	}
	return r.visitRows(data, visit)
}

// readAt visits narrow rows of a plain file from an offset, and may be called concurrently.
func (r *rowReader) readAt(offset, rows int64, visit runVisitor) error {
	buffer := rowBuffers.Get().(*[bufferSize]byte)
	defer rowBuffers.Put(buffer)
	for end := offset + rows*r.rowBytes; offset < end; {
		data := buffer[:min(end-offset, bufferSize/r.rowBytes*r.rowBytes)]
		if _, err := r.stream.file.ReadAt(data, offset); err != nil {
			return describe(err)
		}
		if err := r.visitRows(data, visit); err != nil {
			return err
		}
		offset += int64(len(data))
	}
	return nil
}

var rowBuffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

func (r *rowReader) visitRows(data []byte, visit runVisitor) error {
	rowBytes := int(r.rowBytes)
	rows := len(data) / rowBytes
	for _, f := range r.chosen {
		if f.elements() == 1 {
			if err := visit(f, run{data[f.offset:], rowBytes, rows}); err != nil {
				return err
			}
			continue
		}
		for start := int(f.offset); start < len(data); start += rowBytes {
			if err := visit(f, run{data[start:], int(f.bytes / f.repeat), int(f.repeat)}); err != nil {
				return err
			}
		}
	}
	return nil
}

// readWide visits, piece by piece, one row that does not fit in the buffer.
func (r *rowReader) readWide(visit runVisitor) error {
	start := r.stream.offset
	for _, f := range r.chosen {
		if err := r.stream.skipTo(start + f.offset); err != nil {
			return err
		}
		size := int(f.bytes / f.elements())
		for left := f.bytes; left > 0; left -= bufferSize {
			data, err := r.stream.next(int(min(left, bufferSize)))
			if err != nil {
				return err
			}
			if err := visit(f, run{data, size, len(data) / size}); err != nil {
				return err
			}
		}
	}
	return r.stream.skipTo(start + r.rowBytes)
}
