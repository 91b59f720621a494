// Package document reads a TOML file key by key, with errors that name the
// line, and refuses the keys that nothing asked for. A key may be in any letter case.
package document

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/sirenflow/sirenflow/formats/text"
)

// A Document is a parsed file with its overrides applied.
type Document struct {
	path       string
	values     map[string]any
	lines      map[string]int // by dotted key in lower case; an array's tables are numbered, as in event.0.name
	overridden []string
	tables     []*Table
	err        error
}

// Read parses a file in any encoding that [text.ReadFile] takes. Each override
// is section.key=VALUE, with a TOML value or a bare string. In the named
// array of tables, the next part picks a table by its key "name", or adds one.
func Read(path string, overrides []string, array string) (*Document, error) {
	content, err := text.ReadFile(path, maxMiB)
	if err != nil {
		return nil, err
	}
	d := &Document{path: path}
	if d.values, d.lines, err = decode(content); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return d.override(overrides, array)
}

// FromOverrides returns a document that has no file, and only the overrides of [Read].
func FromOverrides(overrides []string) (*Document, error) {
	return (&Document{values: map[string]any{}}).override(overrides, "")
}

func (d *Document) override(overrides []string, array string) (*Document, error) {
	for _, override := range overrides {
		if err := d.set(override, array); err != nil {
			return nil, fmt.Errorf("--set %s: %w", override, err)
		}
	}
	return d, nil
}

func join(prefix, key string) string {
	if prefix == "" {
		return key
	}
	return prefix + "." + key
}

func (d *Document) set(override, array string) error {
	key, given, ok := strings.Cut(override, "=")
	parts := strings.Split(strings.TrimSpace(key), ".")
	if !ok || slices.Contains(parts, "") {
		return errors.New("write it as section.key=VALUE")
	}
	var parsed map[string]any
	var value any = given
	if toml.Unmarshal([]byte("value = "+given), &parsed) == nil && len(parsed) == 1 {
		value = parsed["value"]
	}
	table, path := d.values, ""
	if parts[0] == array {
		items, ok := table[array].([]any)
		if len(parts) < 3 || !ok && table[array] != nil {
			return fmt.Errorf("write it as %s.NAME.key=VALUE", array)
		}
		i := slices.IndexFunc(items, func(item any) bool {
			candidate, _ := item.(map[string]any)
			return candidate["name"] == parts[1]
		})
		if i < 0 {
			i, items = len(items), append(items, map[string]any{"name": parts[1]})
			table[array], d.overridden = items, append(d.overridden, join(array, fmt.Sprint(i)))
		}
		table, path, parts = items[i].(map[string]any), join(array, fmt.Sprint(i)), parts[2:]
	}
	for ; len(parts) > 1; parts = parts[1:] {
		if path = join(path, parts[0]); table[parts[0]] == nil {
			table[parts[0]] = map[string]any{}
		}
		if table, ok = table[parts[0]].(map[string]any); !ok {
			return fmt.Errorf("%s is a single value, with no keys inside; set it whole", path)
		}
	}
	table[parts[0]] = value
	d.overridden = append(d.overridden, strings.ToLower(join(path, parts[0])))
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
	if d.path == "" {
		return "--set"
	}
	key = strings.ToLower(key)
	within := func(set string) bool { return key == set || strings.HasPrefix(key, set+".") }
	around := func(set string) bool { return strings.HasPrefix(set, key+".") }
	changed := slices.ContainsFunc(d.overridden, around)
	if slices.ContainsFunc(d.overridden, within) || changed && d.lines[key] == 0 {
		return d.path + ": --set"
	}
	for key != "" {
		if line := d.lines[key]; line > 0 && changed {
			return fmt.Sprintf("%s: line %d, with --set", d.path, line)
		} else if line > 0 {
			return fmt.Sprintf("%s: line %d", d.path, line)
		}
		key = key[:max(0, strings.LastIndex(key, "."))]
	}
	return d.path
}
