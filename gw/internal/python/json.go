package python

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
)

// The limits on JSON. The first four count only what is kept.
const (
	maxStringBytes = 1 << 20
	maxTextBytes   = 1 << 26
	maxNumbers     = 1 << 26
	maxValues      = 1 << 21
	maxJSONNesting = 64
	maxWordBytes   = 400
)

// DecodeJSON reads one JSON value, in which NaN and Infinity may stand bare. It
// gives nil, a bool, a float64, a string, a map[string]any, a []any, or a []float64
// for a list that starts with a number; there, what is no number reads as NaN.
//
// A member of an object is checked but not stored unless keep accepts its path of keys.
func DecodeJSON(r io.Reader, keep func(path []string) bool) (any, error) {
	d := &decoder{in: bufio.NewReaderSize(r, 1<<16), keep: keep, line: 1}
	value := d.value(d.token(), 0, true)
	if d.err == nil {
		if d.token(); errors.Is(d.err, errCutOff) {
			return value, nil
		}
		d.fail("more follows the end of the JSON")
	}
	return nil, d.err
}

var errCutOff = errors.New("the file is cut off; download or write it again")

// A decoder stops at its first error, after which it reads only zero bytes.
type decoder struct {
	in   *bufio.Reader
	keep func([]string) bool
	path []string
	line int
	word []byte
	err  error

	text, numbers, values int
}

func (d *decoder) fail(format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("line %d: %s; check that this is the right file, or write it again", d.line, fmt.Sprintf(format, args...))
	}
}

func (d *decoder) count(used *int, more, limit int, what string) {
	if *used += more; *used > limit {
		d.fail("the JSON passes the limit of %d %s", limit, what)
	}
}

func (d *decoder) next() byte {
	if d.err != nil {
		return 0
	}
	c, err := d.in.ReadByte()
	if d.err = err; errors.Is(err, io.EOF) {
		d.err = errCutOff
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		d.err = errors.New("the compressed file is cut off; download or write it again")
	}
	return c
}

// token returns the next byte that is no blank.
func (d *decoder) token() byte {
	for {
		switch c := d.next(); c {
		case '\n':
			d.line++
		case ' ', '\t', '\r':
		default:
			return c
		}
	}
}

func (d *decoder) value(first byte, depth int, store bool) any {
	if depth > maxJSONNesting {
		d.fail("the JSON is nested deeper than the limit of %d levels", maxJSONNesting)
		return nil
	}
	if store {
		d.count(&d.values, 1, maxValues, "values")
	}
	switch first {
	case '{':
		return d.object(depth, store)
	case '[':
		return d.list(depth, store)
	case '"':
		return d.string(store)
	}
	switch d.readWord(first); string(d.word) {
	case "null":
		return nil
	case "true", "false":
		return first == 't'
	}
	return d.number()
}

// each calls item with the first byte of each item of a list or an object.
func (d *decoder) each(closing byte, item func(first byte)) {
	c := d.token()
	for c != closing && d.err == nil {
		item(c)
		if c = d.token(); c == ',' {
			c = d.token()
		} else if c != closing {
			d.fail("found %q where a comma or %q belongs", c, closing)
		}
	}
}

func (d *decoder) object(depth int, store bool) map[string]any {
	var object map[string]any
	if store {
		object = map[string]any{}
	}
	d.each('}', func(first byte) {
		if first != '"' {
			d.fail("found %q where a name in double quotes belongs", first)
		}
		key := d.string(store)
		if c := d.token(); c != ':' {
			d.fail("found %q where a colon belongs", c)
		}
		d.path = append(d.path, key)
		kept := store && d.keep(d.path)
		if value := d.value(d.token(), depth+1, kept); kept {
			if _, repeated := object[key]; repeated {
				d.fail("%.40q is given twice", key)
			}
			object[key] = value
		}
		d.path = d.path[:len(d.path)-1]
	})
	return object
}

func (d *decoder) list(depth int, store bool) any {
	var numbers []float64
	var items []any
	d.each(']', func(first byte) {
		switch isNumber := first == '-' || first == 'N' || first == 'I' || first >= '0' && first <= '9'; {
		case !store && isNumber:
			d.readWord(first)
		case !store:
			d.value(first, depth+1, false)
		case items != nil || numbers == nil && !isNumber:
			items = append(items, d.value(first, depth+1, true))
		default:
			number := math.NaN()
			if d.count(&d.numbers, 1, maxNumbers, "numbers"); isNumber {
				d.readWord(first)
				number = d.number()
			} else {
				d.value(first, depth+1, false)
			}
			numbers = append(numbers, number)
		}
	})
	if items != nil {
		return items
	}
	return numbers
}

// string reads on from an opening quote.
func (d *decoder) string(store bool) string {
	d.word = append(d.word[:0], '"')
	for escaped, closed := false, false; !closed && d.err == nil; {
		c := d.next()
		closed, escaped = c == '"' && !escaped, c == '\\' && !escaped
		if store {
			if d.word = append(d.word, c); len(d.word) > maxStringBytes {
				d.fail("a string passes the limit of %d bytes", maxStringBytes)
			}
		}
	}
	var text string
	if store && d.err == nil {
		if d.count(&d.text, len(d.word), maxTextBytes, "bytes of text"); json.Unmarshal(d.word, &text) != nil {
			d.fail("%.40q is no valid string", d.word)
		}
	}
	return text
}

func (d *decoder) readWord(first byte) {
	d.word = d.word[:0]
	for c := first; d.err == nil; c = d.next() {
		if lower := c | 0x20; (lower < 'a' || lower > 'z') && (c < '0' || c > '9') && c != '.' && c != '-' && c != '+' {
			if len(d.word) == 0 {
				d.fail("found %q where a value belongs", c)
			}
			_ = d.in.UnreadByte() // it follows a read
			return
		}
		if d.word = append(d.word, c); len(d.word) > maxWordBytes {
			d.fail("a number passes the limit of %d bytes", maxWordBytes)
		}
	}
}

func (d *decoder) number() float64 {
	number, err := strconv.ParseFloat(string(d.word), 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		d.fail("%.40q is no number", d.word)
	}
	return number
}
