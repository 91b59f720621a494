package text

import (
	"bytes"
	"math"
	"sync"

	"github.com/sirenflow/sirenflow/formats/table"
)

const maxUsualLine = 1 << 10

var windows = sync.Pool{New: func() any { return newWindow() }}

// takeWindow adds a run of regular rows to the batch column by column, which is
// several times faster than [chunkParser.takeRecord]. It explains nothing: if it
// returns false it has taken nothing, and the next lines must go there.
func (p *chunkParser) takeWindow(w *window) bool {
	// A short run is not worth the index of a whole window.
	most := int(min(int64(p.capacity-p.rows-1), p.spans[0].Last-p.rest.line)) + 1
	size := bytes.LastIndexByte(p.rest.text[:min(len(p.rest.text), windowBytes, most*maxUsualLine)], '\n') + 1
	if size == 0 {
		return false
	}
	text := p.rest.text[:size+slackBytes]
	rows, lines, size := p.findRows(w, text, size, most)
	if lines == 0 {
		return false
	}
	for i := range p.outputs {
		if !p.convertColumn(w, text, &p.outputs[i], p.columns[i][p.rows:][:rows]) {
			return false
		}
	}
	p.rows += rows
	p.rest.text, p.rest.line = p.rest.text[size:], p.rest.line+int64(lines)
	return true
}

// findRows lists the rows among the most lines, and stops before one that is in
// any way odd. It returns how many lines and bytes it has passed.
func (p *chunkParser) findRows(w *window, text []byte, size, most int) (rows, lines, at int) {
	fields, width := w.findFields(text, size, p.delimiter), p.rowWidth
	for first := 0; at < size && lines < most; lines++ {
		end := at + bytes.IndexByte(text[at:], '\n')
		if line := withoutCR(text[at:end]); p.ignores(line) {
			for int(w.starts[first]) <= end {
				first++
			}
		} else {
			next := first + width
			if next > fields || int(w.starts[next-1]) > end || int(w.starts[next]) <= end ||
				width > p.namedWidth && int(w.starts[first+p.namedWidth])+width-p.namedWidth-1 != at+len(line) || mayBeTotals(line) {
				break
			}
			w.firstField[rows], w.line[rows] = uint16(first), uint16(lines)
			first = next
			rows++
		}
		at = end + 1
	}
	return rows, lines, at
}

func endsLine(c byte) bool { return c == '\n' || c == '\r' }

func mayBeTotals(line []byte) bool {
	line = line[blanks.skipPadding(line, 0):]
	return len(line) >= len("total") && line[0]|0x20 == 't' && bytes.EqualFold(line[:len("total")], []byte("total"))
}

// convertColumn reports whether every value was good.
func (p *chunkParser) convertColumn(w *window, text []byte, out *output, values []int64) bool {
	if out.Kind == table.Position {
		for row := range values {
			values[row] = p.rest.line + int64(w.line[row])
		}
		return true
	}
	d, mark, starts := p.delimiter, p.cells[out.field].mark, w.starts[out.field:]
	direct := out.Kind == table.Float && mark != 0 && mark != byte(d)
	left := w.left[:len(values)]
	if direct && vectorized && len(values) > 0 {
		w.class = [256]byte{'\n': endClass, '\r': endClass}
		w.class[d], w.class[mark] = endClass, markClass
		left = left[:convertPlain(w, &text[0], &starts[0], &values[0], len(values))]
	} else {
		for row := range left {
			left[row] = uint16(row)
		}
	}
	for _, row := range left {
		start := int(starts[w.firstField[row]])
		if text[start] <= ' ' {
			start = d.skipPadding(text, start)
		}
		if direct {
			if value, end := quickNumber(text, start, mark); end >= 0 && (text[end] == byte(d) || endsLine(text[end])) {
				values[row] = int64(math.Float64bits(value))
				continue
			}
		}
		end := start
		for !endsLine(text[end]) && !d.endsField(text, end) {
			end++
		}
		var err error
		switch field := trim(text[start:end]); out.Kind {
		case table.Float:
			var value float64
			value, err = parseFloat(field, mark)
			values[row] = int64(math.Float64bits(value))
		case table.Int:
			values[row], err = parseWhole(field, mark)
		default:
			values[row] = out.label(field)
		}
		if err != nil {
			return false
		}
	}
	return true
}
