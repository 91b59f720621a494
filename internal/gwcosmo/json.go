// Package gwcosmo reads the JSON files in which gwcosmo's users list their events and parameters.
package gwcosmo

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/sirenflow/sirenflow/formats/text"
)

const maxMiB = 16

// A member is a key of a JSON object, with its value yet to be read.
type member struct {
	key   string
	value json.RawMessage
}

// readObject returns the members of the object that a file holds.
func readObject(path string) ([]member, error) {
	content, err := text.ReadFile(path, maxMiB)
	if err != nil {
		return nil, err
	}
	var whole json.RawMessage
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(content, &whole)); ok {
		line := 1 + bytes.Count(content[:max(0, syntax.Offset-1)], []byte("\n"))
		return nil, fmt.Errorf("%s: line %d: not valid JSON: %w", path, line, syntax)
	}
	all, err := members(whole)
	if err == nil && len(all) == 0 {
		err = errors.New("lists nothing; check that this is the right file")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return all, nil
}

// members keeps the order, and refuses a repeated key, of which a map would silently keep the last.
func members(object json.RawMessage) (all []member, err error) {
	decoder, seen := json.NewDecoder(bytes.NewReader(object)), map[string]bool{}
	if open, _ := decoder.Token(); open != json.Delim('{') {
		return nil, errors.New(`must be an object, as in {"name": ...}`)
	}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		var m member
		if m.key, _ = token.(string); seen[m.key] {
			return nil, fmt.Errorf("%s is given twice; keep one", m.key)
		}
		if err := decoder.Decode(&m.value); err != nil {
			return nil, err
		}
		all, seen[m.key] = append(all, m), true
	}
	return all, nil
}

// text takes null for "".
func (m member) text() (s string, err error) {
	if json.Unmarshal(m.value, &s) != nil {
		return "", fmt.Errorf("%s must be some text in quotes", m.key)
	}
	return s, nil
}

// numbers returns nil unless the value is a list of numbers alone.
func (m member) numbers() (values []float64) {
	var items []*float64
	if json.Unmarshal(m.value, &items) != nil || slices.Contains(items, nil) {
		return nil
	}
	for _, item := range items {
		values = append(values, *item)
	}
	return values
}

// A Kind is what a file lists.
type Kind int

// The kinds of file.
const (
	Other Kind = iota
	// Events is version 3's file, with an object for each event.
	Events
	// Texts is one of version 2's, with a path or a label for each event.
	Texts
	Parameters
)

// KindOf goes by a file's first entry, and so does not promise that the rest can be read.
func KindOf(path string) Kind {
	entries, err := readObject(path)
	if err != nil {
		return Other
	}
	return kindOf(entries)
}

func kindOf(entries []member) Kind {
	keys, _ := members(entries[0].value)
	has := func(key string) bool { return slices.ContainsFunc(keys, func(m member) bool { return m.key == key }) }
	switch {
	case has(samplesKey) || has(skyMapKey):
		return Events
	case has(valueKey):
		return Parameters
	case !slices.ContainsFunc(entries, func(m member) bool { return m.value[0] != '"' }):
		return Texts
	}
	return Other
}
