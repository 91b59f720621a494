package fits

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// A Card is an entry of a header.
type Card struct {
	// Key is one to eight capital letters, digits, hyphens or underscores. Only
	// COMMENT and HISTORY, whose values are text, may be given more than once.
	Key string
	// Value is a bool, an int, an int64, a finite float64, or a string of
	// printable ASCII of any length, whose trailing spaces are not kept.
	Value any
	// Comment is printable ASCII, and is cut to the room that the card has left.
	Comment string
}

var (
	validKey = regexp.MustCompile(`^[A-Z0-9_-]{1,8}$`)
	// layoutKey matches the cards that would change how a table's bytes are read.
	layoutKey = regexp.MustCompile(`^(SIMPLE|XTENSION|BITPIX|[PG]COUNT|GROUPS|TFIELDS|THEAP|ZIMAGE|ZTABLE|CONTINUE|END|NAXIS\d*|T(TYPE|FORM|UNIT|SCAL|ZERO|NULL|DIM)\d+)$`)
)

// encodeHeader returns the cards, then END, padded to whole blocks.
func encodeHeader(cards []Card) ([]byte, error) {
	var out bytes.Buffer
	seen := map[string]bool{}
	for _, card := range cards {
		if seen[card.Key] && !card.commentary() {
			return nil, fmt.Errorf("card %q is already in the header", card.Key)
		}
		seen[card.Key] = true
		lines, err := card.lines()
		if err != nil {
			return nil, err
		}
		for _, line := range lines {
			fmt.Fprintf(&out, "%-80.80s", line)
		}
	}
	out.WriteString("END")
	out.WriteString(strings.Repeat(" ", int(padded(int64(out.Len())))-out.Len()))
	return out.Bytes(), nil
}

func (c Card) commentary() bool { return c.Key == "COMMENT" || c.Key == "HISTORY" }

func (c Card) lines() ([]string, error) {
	text, isText := c.Value.(string)
	switch {
	case !validKey.MatchString(c.Key):
		return nil, fmt.Errorf("card %q: a key is one to eight capital letters, digits, hyphens or underscores", c.Key)
	case !printable(text + c.Comment):
		return nil, fmt.Errorf("card %q: %q is not all printable ASCII", c.Key, text+c.Comment)
	case c.commentary() && !isText:
		return nil, fmt.Errorf("card %q: the value must be a string", c.Key)
	case c.commentary():
		var lines []string
		for start := 0; start < len(text); start += cardSize - keySize {
			lines = append(lines, fmt.Sprintf("%-8s%.72s", c.Key, text[start:]))
		}
		return lines, nil
	}
	var lines []string
	if isText {
		lines = textLines(c.Key, text)
	} else {
		value, err := formatValue(c.Value)
		if err != nil {
			return nil, fmt.Errorf("card %q: %w", c.Key, err)
		}
		lines = []string{fmt.Sprintf("%-8s= %20s", c.Key, value)}
	}
	if last := &lines[len(lines)-1]; c.Comment != "" {
		*last = fmt.Sprintf("%-30s / %s", *last, c.Comment)
	}
	return lines, nil
}

// textLines quotes a string, and spreads it over CONTINUE cards if it is too long for one.
func textLines(key, text string) []string {
	const room = cardSize - len("CONTINUE  ''")
	start, rest := fmt.Sprintf("%-8s= ", key), strings.ReplaceAll(strings.TrimRight(text, " "), "'", "''")
	var lines []string
	for len(rest) > room {
		piece := rest[:room-1]
		piece = piece[:len(piece)-strings.Count(piece, "'")%2] // a doubled quote stays together
		lines = append(lines, start+"'"+piece+"&'")
		start, rest = "CONTINUE  ", rest[len(piece):]
	}
	return append(lines, fmt.Sprintf("%s'%-8s'", start, rest))
}

func formatValue(value any) (string, error) {
	switch value := value.(type) {
	case bool:
		if value {
			return "T", nil
		}
		return "F", nil
	case int, int64:
		return fmt.Sprint(value), nil
	case float64:
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return "", fmt.Errorf("a header cannot hold %v", value)
		}
		text := strconv.FormatFloat(value, 'G', -1, 64)
		// Without a point, it would be read back as an integer.
		if digits, _, _ := strings.Cut(text, "E"); !strings.Contains(digits, ".") {
			text = digits + ".0" + text[len(digits):]
		}
		return text, nil
	}
	return "", fmt.Errorf("a header cannot hold a %T", value)
}
