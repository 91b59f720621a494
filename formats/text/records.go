package text

import (
	"bytes"
	"iter"
)

// A record is a line without its end, or several where a quoted field holds line breaks.
type record struct {
	text    []byte
	line    int64
	last    bool // nothing follows it in the file
	unusual bool // it may hold quotes, line breaks or zero bytes
}

// A chunk is a run of whole records.
type chunk struct {
	text           []byte
	line, lastLine int64
	last, unusual  bool // as in a record
}

func newChunk(text []byte, line int64, last bool) chunk {
	return chunk{
		text: text, line: line, lastLine: line + int64(bytes.Count(text, []byte{'\n'})), last: last,
		unusual: bytes.IndexByte(text, '"') >= 0 || bytes.IndexByte(text, 0) >= 0,
	}
}

// next takes the first record off the chunk.
func (c *chunk) next() record {
	r := record{text: c.text, line: c.line, unusual: c.unusual}
	var end int
	if c.unusual {
		end = recordEnd(c.text)
		c.line += int64(bytes.Count(c.text[:max(end, 0)], []byte{'\n'}))
	} else {
		end = bytes.IndexByte(c.text, '\n')
	}
	if end < 0 {
		c.text = nil
	} else {
		r.text, c.text = withoutCR(c.text[:end]), c.text[end+1:]
	}
	c.line++
	r.last = c.last && len(c.text) == 0
	return r
}

func withoutCR(line []byte) []byte {
	if n := len(line); n > 0 && line[n-1] == '\r' {
		return line[:n-1]
	}
	return line
}

// recordEnd returns the index of the LF that ends the first record, or -1. It
// takes any delimiter for one, since it must also find the header.
func recordEnd(text []byte) int {
	end := bytes.IndexByte(text, '\n')
	if end < 0 || bytes.Count(text[:end], []byte{'"'})%2 == 0 || isComment(text[:end]) {
		return end
	}
	atFieldStart := true
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\n':
			return i
		case ',', ';', '|', '\t':
			atFieldStart = true
		case ' ':
		case '"':
			if atFieldStart {
				if i = closingQuote(text, i); i < 0 {
					return -1
				}
			}
			atFieldStart = false
		default:
			atFieldStart = false
		}
	}
	return -1
}

// closingQuote returns the index of the quote that closes the one at open, or -1.
func closingQuote(text []byte, open int) int {
	for i := open + 1; ; i += 2 {
		n := bytes.IndexByte(text[i:], '"')
		if n < 0 {
			return -1
		}
		if i += n; i+1 == len(text) || text[i+1] != '"' {
			return i
		}
	}
}

// wholeLength is the length of the records in text that are complete.
func wholeLength(text []byte) int {
	if bytes.IndexByte(text, '"') < 0 {
		return bytes.LastIndexByte(text, '\n') + 1
	}
	for length := 0; ; {
		end := recordEnd(text[length:])
		if end < 0 {
			return length
		}
		length += end + 1
	}
}

// wholeRecords yields the complete records in text, with lines counted from 1.
func wholeRecords(text []byte, ended bool) iter.Seq[record] {
	if !ended {
		text = text[:wholeLength(text)]
	}
	return func(yield func(record) bool) {
		for c := newChunk(text, 1, ended); len(c.text) > 0; {
			if !yield(c.next()) {
				return
			}
		}
	}
}
