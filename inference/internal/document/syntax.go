package document

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// The limits lie far above what an analysis needs. The work of decoding grows
// with the square of a key's parts, and of the number of different keys.
const (
	maxMiB       = 16
	maxLineBytes = 1 << 20
	maxKeyBytes  = 256
	maxNesting   = 16
	maxTitles    = 1000
	maxEntries   = 100_000
)

// slips are the usual ways in which typed or pasted text fails to be TOML.
var slips = []struct {
	inLine *regexp.Regexp
	remedy string
}{
	{regexp.MustCompile("^\\s*```"), "remove the Markdown fence"},
	{regexp.MustCompile(`^[^#]*[\x{a0}\x{2009}\x{200b}\x{202f}\x{feff}]`), "retype the line, which holds an invisible character such as a no-break space"},
	{regexp.MustCompile(`^[^#]*[‘’“”„]`), `use straight quotes (")`},
	{regexp.MustCompile(`^[^#]*"[^"]*\\`), "write a path with / or in single quotes"},
	{regexp.MustCompile(`^[^#]*[−–]`), "use a plain hyphen for a minus"},
	{regexp.MustCompile(`^[^#"']*=\s*[+-]?\d+,\d`), "write numbers with a decimal point and no commas"},
	{regexp.MustCompile(`^[^#"']*([^\d]\.\d|\d\.([^\d]|$))`), "write a digit on each side of the decimal point"},
	{regexp.MustCompile(`^[^#"']*=\s*(True|TRUE|False|FALSE)\b`), "write true and false in lower case"},
	{regexp.MustCompile(`^[^#"'=]*=\s*[\pL./~][^"'#]*(#|$)`), "put text in quotes"},
}

// decode returns a document's values, and the line of each key.
func decode(content []byte) (values map[string]any, lines map[string]int, err error) {
	number := 0
	for text := range bytes.Lines(content) {
		if number++; len(text) > maxLineBytes {
			return nil, nil, fmt.Errorf("line %d: longer than the limit of 1 MiB; break it up", number)
		}
	}
	if lines, err = keyLines(content); err != nil {
		return nil, nil, err
	}
	values = map[string]any{}
	if err := toml.Unmarshal(content, &values); err != nil {
		return nil, nil, explain(err, content)
	}
	return values, lines, nil
}

func explain(err error, content []byte) error {
	reason := strings.Join(strings.Fields(strings.TrimPrefix(err.Error(), "toml: ")), " ")
	syntax, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("not valid TOML: %s", reason)
	}
	line, column := syntax.Position()
	number := 0
	for text := range bytes.Lines(content) {
		// A repeated key is no slip of spelling.
		if number++; number != line || strings.Contains(reason, "already") {
			continue
		}
		for _, slip := range slips {
			if slip.inLine.Match(bytes.TrimSuffix(text, []byte("\n"))) {
				reason += "; " + slip.remedy
				break
			}
		}
	}
	return fmt.Errorf("line %d, column %d: not valid TOML: %s", line, column, reason)
}

// keyLines also enforces the limits. It stops at a fault of syntax, which it leaves to the decoder.
func keyLines(content []byte) (map[string]int, error) {
	lines, counts, seen := map[string]int{}, map[string]int{}, census{titles: map[string]bool{}}
	var prefix, section string // of the table in hand, with and without array indices
	var parser unstable.Parser
	parser.Reset(content)
	for line, counted := 1, 0; parser.NextExpression(); {
		node, key, title := parser.Expression(), "", ""
		if node.Kind == unstable.KeyValue {
			key, title = prefix, section
		}
		for parts := node.Key(); parts.Next(); {
			offset, part := int(parts.Node().Raw.Offset), string(parts.Node().Data)
			line, counted = line+bytes.Count(content[min(counted, offset):offset], []byte("\n")), max(counted, offset)
			key, title = join(key, strings.ToLower(part)), title+"."+part
			if err := seen.add(title); err != nil {
				return nil, fmt.Errorf("line %d: %w", line, err)
			}
			if node.Kind == unstable.ArrayTable && parts.IsLast() {
				counts[key]++
			}
			if lines[key] == 0 {
				lines[key] = line
			}
			if n := counts[key]; n > 0 {
				key = join(key, fmt.Sprint(n-1))
			}
		}
		if node.Kind != unstable.KeyValue {
			prefix, section, lines[key] = key, title, line
		} else if err := seen.addInside(node.Value(), title); err != nil {
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
	}
	return lines, nil
}

// A census counts the keys and list items of a document. A title has a dot before each part, and no indices.
type census struct {
	entries int
	titles  map[string]bool
}

func (c *census) add(title string) error {
	c.entries++
	switch c.titles[title] = true; {
	case strings.Count(title, ".") > maxNesting:
		return fmt.Errorf("nested beyond the limit of %d levels; check the brackets and dots", maxNesting)
	case len(title) > len(".")+maxKeyBytes:
		return fmt.Errorf("a key, with its section, is longer than the limit of %d bytes; shorten it", maxKeyBytes)
	case len(c.titles) > maxTitles:
		return fmt.Errorf("more than the limit of %d different keys; check that this is an analysis file", maxTitles)
	case c.entries > maxEntries:
		return fmt.Errorf("more than the limit of %d keys and list items; name many files by a pattern", maxEntries)
	}
	return nil
}

// addInside counts what an array or an inline table holds.
func (c *census) addInside(value *unstable.Node, title string) error {
	if value.Kind != unstable.Array && value.Kind != unstable.InlineTable {
		return nil
	}
	for items := value.Children(); items.Next(); {
		item, inner := items.Node(), title+"."
		if item.Kind == unstable.KeyValue {
			inner = title
			for parts := item.Key(); parts.Next() && len(inner) <= 2*maxKeyBytes; {
				inner += "." + string(parts.Node().Data)
			}
			item = item.Value()
		}
		if err := c.add(inner); err != nil {
			return err
		}
		if err := c.addInside(item, inner); err != nil {
			return err
		}
	}
	return nil
}
