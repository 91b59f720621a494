package document

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/sirenflow/sirenflow/internal/suggest"
)

// A Table is a section, or an inline table. Its getters leave their target alone
// where a key is absent, and hand any problem to [Document.Err].
type Table struct {
	document    *Document
	path, title string // the title has no array indices
	values      map[string]any
	asked       []string
}

func (d *Document) table(path, title string, values map[string]any) *Table {
	t := &Table{document: d, path: path, title: title, values: values}
	d.tables = append(d.tables, t)
	return t
}

// Present reports whether the document has the table at all.
func (t *Table) Present() bool { return t.values != nil }

// Keys lists the keys that are given, sorted.
func (t *Table) Keys() []string { return slices.Sorted(maps.Keys(t.values)) }

// Place names the file and line of a key, or of the table for "".
func (t *Table) Place(key string) string {
	return t.document.place(strings.TrimSuffix(join(t.path, key), "."))
}

// Failf records a problem with a key, or with the table for "".
func (t *Table) Failf(key, format string, args ...any) {
	if t.document.err == nil {
		name := strings.TrimSuffix(join(t.title, key), ".")
		t.document.err = fmt.Errorf("%s: %s: %w", t.Place(key), name, fmt.Errorf(format, args...))
	}
}

// Check records err, if there is one, as a problem with a key.
func (t *Table) Check(key string, err error) {
	if err != nil {
		t.Failf(key, "%w", err)
	}
}

// Require records a problem if a table that is present lacks any of the keys.
func (t *Table) Require(keys ...string) {
	for _, key := range keys {
		if t.respell(key); t.Present() && t.values[key] == nil {
			t.Failf("", "the key %s is missing; add it", key)
		}
	}
}

// Value returns a key's value as the parser gave it, or nil.
func (t *Table) Value(key string) any {
	t.respell(key)
	if !slices.Contains(t.asked, key) {
		t.asked = append(t.asked, key)
	}
	return t.values[key]
}

// respell gives a key's value this spelling if the file has it in another letter
// case. Any further spelling of it stays, to be refused as unknown.
func (t *Table) respell(key string) {
	if t.values[key] != nil {
		return
	}
	for _, given := range t.Keys() {
		if strings.EqualFold(given, key) && !slices.Contains(t.asked, given) {
			t.values[key] = t.values[given]
			delete(t.values, given)
			return
		}
	}
}

func (t *Table) unknown() error {
	for _, key := range t.Keys() {
		if slices.Contains(t.asked, key) {
			continue
		}
		if i := slices.IndexFunc(t.asked, func(known string) bool { return strings.EqualFold(known, key) }); i >= 0 {
			return fmt.Errorf("%s: %q is given again as %q; spell it %q throughout", t.Place(key), join(t.title, t.asked[i]), key, t.asked[i])
		}
		remedy := suggest.Remedy(key, t.asked)
		for _, other := range t.document.tables {
			if other.title != "" && slices.Contains(other.asked, key) && !strings.HasPrefix(remedy, "did") {
				remedy = "it belongs under [" + other.title + "]"
				break
			}
		}
		return fmt.Errorf("%s: unknown key %q; %s", t.Place(key), join(t.title, key), remedy)
	}
	return nil
}

func (t *Table) mismatch(key, want string) {
	if text, ok := t.values[key].(string); ok {
		t.Failf(key, "must be %s, not the text %q", want, text)
	} else {
		t.Failf(key, "must be %s, not %v", want, t.values[key])
	}
}

// Table returns a table inside this one, which is empty if it is absent.
func (t *Table) Table(key string) *Table {
	values, ok := t.Value(key).(map[string]any)
	if !ok && t.values[key] != nil {
		t.Failf(key, "must be a table: [%s], or { key = value }", join(t.title, key))
	}
	return t.document.table(join(t.path, key), join(t.title, key), values)
}

// Tables returns an array of tables.
func (t *Table) Tables(key string) (tables []*Table) {
	items, ok := t.Value(key).([]any)
	for i, item := range items {
		values, isTable := item.(map[string]any)
		ok = ok && isTable
		tables = append(tables, t.document.table(join(join(t.path, key), fmt.Sprint(i)), join(t.title, key), values))
	}
	if !ok && t.values[key] != nil {
		t.Failf(key, "must be written [[%s]], once for each", key)
	}
	return tables
}

// String reads text that is not empty.
func (t *Table) String(key string, target *string) {
	if text, ok := t.Value(key).(string); ok && text != "" {
		*target = text
		t.checkEscapes(key, text)
	} else if t.values[key] != nil {
		t.mismatch(key, "some text in quotes")
	}
}

// checkEscapes catches a Windows path such as "data\new.csv", which is valid TOML for something else.
func (t *Table) checkEscapes(key, text string) {
	if strings.ContainsFunc(text, unicode.IsControl) {
		t.Failf(key, "%.80q holds a control character, which a backslash makes; write a path with / or in single quotes", text)
	}
}

// list returns the items of an array, or a single value as the only item.
func (t *Table) list(key string) []any {
	value := t.Value(key)
	if items, ok := value.([]any); ok || value == nil {
		return items
	}
	return []any{value}
}

// Strings appends some text that is not empty, or a list of such.
func (t *Table) Strings(key string, target *[]string) {
	for _, item := range t.list(key) {
		if text, _ := item.(string); text != "" {
			*target = append(*target, text)
			t.checkEscapes(key, text)
		} else {
			t.mismatch(key, "some text in quotes, or a list of such")
		}
	}
}

// Numbers appends a finite number, or a list of them.
func (t *Table) Numbers(key string, target *[]float64) {
	for _, item := range t.list(key) {
		if x, ok := number(item); ok && !math.IsInf(x, 0) {
			*target = append(*target, x)
		} else {
			t.mismatch(key, "a list of finite numbers")
		}
	}
}

// Choice reads one of the given words, in any letter case.
func (t *Table) Choice(key string, target *string, words ...string) {
	if t.String(key, target); t.values[key] == nil || slices.Contains(words, *target) {
		return
	}
	if i := slices.IndexFunc(words, func(word string) bool { return strings.EqualFold(word, *target) }); i >= 0 {
		*target = words[i]
	} else {
		t.Failf(key, "unknown value %q; %s", *target, suggest.Remedy(*target, words))
	}
}

func number(value any) (float64, bool) {
	switch x := value.(type) {
	case int64:
		return float64(x), true
	case float64:
		return x, !math.IsNaN(x)
	}
	return 0, false
}

// Number reads a finite number.
func (t *Table) Number(key string, target *float64) {
	if x, ok := number(t.Value(key)); ok && !math.IsInf(x, 0) {
		*target = x
	} else if t.values[key] != nil {
		t.mismatch(key, "a finite number")
	}
}

// NonNegative reads a finite number that is not below zero.
func (t *Table) NonNegative(key string, target *float64) {
	if t.Number(key, target); *target < 0 {
		t.mismatch(key, "zero or more")
	}
}

// Int reads a whole number from low to high.
func (t *Table) Int(key string, target *int64, low, high int64) {
	n, ok := t.Value(key).(int64)
	if x, isFloat := t.values[key].(float64); isFloat && x == math.Trunc(x) && math.Abs(x) < 1<<53 {
		n, ok = int64(x), true
	}
	if ok && n >= low && n <= high {
		*target = n
	} else if t.values[key] != nil {
		t.mismatch(key, fmt.Sprintf("a whole number from %d to %d", low, high))
	}
}

// Pair reads two numbers, which may be infinite, and reports whether it did.
func (t *Table) Pair(key string, target *[2]float64) bool {
	if items, _ := t.Value(key).([]any); len(items) == 2 {
		first, firstOK := number(items[0])
		second, secondOK := number(items[1])
		if firstOK && secondOK {
			*target = [2]float64{first, second}
			return true
		}
	}
	if t.values[key] != nil {
		t.mismatch(key, "two numbers, as in [0, 1]")
	}
	return false
}

// Bool reads true or false.
func (t *Table) Bool(key string, target *bool) {
	switch value := t.Value(key).(type) {
	case nil:
	case bool:
		*target = value
	default:
		t.mismatch(key, "true or false, without quotes")
	}
}
