// Package document reads a TOML file key by key, with errors that name the
// line, and refuses the keys that nothing asked for.
package document

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/sirenflow/sirenflow/internal/paths"
)

const maxBytes = 16 << 20

// A Document is a parsed file with its overrides applied.
type Document struct {
	path       string
	values     map[string]any
	lines      map[string]int // by dotted key; an array's tables are numbered, as in event.0.name
	overridden []string
	tables     []*Table
	err        error
}

// Read parses a file in UTF-8, or in UTF-16 with a byte-order mark. Each override
// is section.key=VALUE, with a TOML value or a bare string. In an array of
// tables, the part after its name picks the table by its key "name".
func Read(path string, overrides []string) (*Document, error) {
	if info, err := paths.StatFile(path); err != nil {
		return nil, err
	} else if info.Size() > maxBytes {
		return nil, fmt.Errorf("%s: is too large to be an analysis file; give the TOML file that names the data", path)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, paths.Explain(path, err)
	}
	if content, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), content); err != nil {
		return nil, fmt.Errorf("%s: %w; save it as UTF-8", path, err)
	}
	d := &Document{path: path, values: map[string]any{}}
	if err := toml.Unmarshal(content, &d.values); err != nil {
		reason := strings.Join(strings.Fields(strings.TrimPrefix(err.Error(), "toml: ")), " ")
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column := syntax.Position()
			return nil, fmt.Errorf("%s: line %d, column %d: not valid TOML: %s", path, line, column, reason)
		}
		return nil, fmt.Errorf("%s: not valid TOML: %s", path, reason)
	}
	d.lines = keyLines(content)
	for _, override := range overrides {
		if err := d.set(override); err != nil {
			return nil, fmt.Errorf("--set %s: %w", override, err)
		}
	}
	return d, nil
}

func keyLines(content []byte) map[string]int {
	lines, counts, prefix := map[string]int{}, map[string]int{}, ""
	var parser unstable.Parser
	parser.Reset(content)
	for line, counted := 1, 0; parser.NextExpression(); {
		node, key := parser.Expression(), ""
		if node.Kind == unstable.KeyValue {
			key = prefix
		}
		for parts := node.Key(); parts.Next(); {
			offset := int(parts.Node().Raw.Offset)
			line, counted = line+bytes.Count(content[min(counted, offset):offset], []byte("\n")), max(counted, offset)
			key = join(key, string(parts.Node().Data))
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
			prefix, lines[key] = key, line
		}
	}
	return lines
}

func join(prefix, key string) string {
	if prefix == "" {
		return key
	}
	return prefix + "." + key
}

func (d *Document) set(override string) error {
	key, text, ok := strings.Cut(override, "=")
	parts := strings.Split(strings.TrimSpace(key), ".")
	if !ok || slices.Contains(parts, "") {
		return errors.New("write it as section.key=VALUE")
	}
	var parsed map[string]any
	var value any = text
	if toml.Unmarshal([]byte("value = "+text), &parsed) == nil && len(parsed) == 1 {
		value = parsed["value"]
	}
	table, path := d.values, ""
	for len(parts) > 1 {
		name := parts[0]
		path, parts = join(path, name), parts[1:]
		switch inner := table[name].(type) {
		case nil:
			table[name] = map[string]any{}
			table = table[name].(map[string]any)
		case map[string]any:
			table = inner
		case []any:
			i := slices.IndexFunc(inner, func(item any) bool {
				candidate, _ := item.(map[string]any)
				return candidate["name"] == parts[0]
			})
			if i < 0 || len(parts) < 2 {
				return fmt.Errorf("write it as %s.NAME.key=VALUE, with the name of one [[%s]]", path, path)
			}
			table, path, parts = inner[i].(map[string]any), join(path, fmt.Sprint(i)), parts[1:]
		default:
			return fmt.Errorf("%s is a single value, with no keys inside; set it whole", path)
		}
	}
	table[parts[0]] = value
	d.overridden = append(d.overridden, join(path, parts[0]))
	return nil
}

// Root returns the top-level table.
func (d *Document) Root() *Table { return d.table("", "", d.values) }

// Values returns the whole document, overrides applied.
func (d *Document) Values() map[string]any { return d.values }

// Err returns the first problem. A key that nothing asked for comes before all
// else, since a misspelling is the likely cause of whatever seems to be missing.
func (d *Document) Err() error {
	for _, t := range d.tables {
		if err := t.unknown(); err != nil {
			return err
		}
	}
	return d.err
}

// place says where a key, or else the nearest table around it, was given.
func (d *Document) place(key string) string {
	within := func(set string) bool { return key == set || strings.HasPrefix(key, set+".") }
	around := func(set string) bool { return d.lines[key] == 0 && strings.HasPrefix(set, key+".") }
	if slices.ContainsFunc(d.overridden, within) || slices.ContainsFunc(d.overridden, around) {
		return d.path + ": --set"
	}
	for key != "" {
		if line := d.lines[key]; line > 0 {
			return fmt.Sprintf("%s: line %d", d.path, line)
		}
		key = key[:max(0, strings.LastIndex(key, "."))]
	}
	return d.path
}
