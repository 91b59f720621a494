package gw

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/gw/internal/python"
)

// A tree is an HDF5 or a JSON file: PESummary and bilby write the same groups to
// both. A place is a path with slashes, or "" for the root. What is not there reads as empty.
type tree interface {
	has(place string) bool
	// list returns the sorted names in a group.
	list(place string) []string
	strings(place string) []string
	priors(place string) recordedPriors
	table(place string) (sampleTable, error)
	// matrix reads rows × columns as a table.
	matrix(place string, names []string) (sampleTable, error)
	// failure is the first error met so far. Without it, a damaged record would pass for an absent one.
	failure() error
}

type hdf5Tree struct {
	file   *hdf5.File
	path   string
	groups map[string][]string
	err    error
}

func (t *hdf5Tree) failure() error { return t.err }

func (t *hdf5Tree) note(err error) { t.err = cmp.Or(t.err, err) }

func (t *hdf5Tree) has(place string) bool {
	slash := strings.LastIndexByte(place, '/')
	_, found := slices.BinarySearch(t.list(place[:max(slash, 0)]), place[slash+1:])
	return found
}

func (t *hdf5Tree) stat(place string) hdf5.Info {
	if place != "" && !t.has(place) {
		return hdf5.Info{}
	}
	info, err := t.file.Stat(place)
	t.note(err)
	return info
}

func (t *hdf5Tree) isGroup(place string) bool { return t.stat(place).Group }

func (t *hdf5Tree) list(place string) []string {
	names, listed := t.groups[place]
	if !listed && t.isGroup(place) {
		var err error
		names, err = t.file.List(place)
		t.note(err)
		t.groups[place] = names
	}
	return names
}

func (t *hdf5Tree) strings(place string) []string {
	if !t.stat(place).Text {
		return nil
	}
	value, err := t.file.Read(place)
	t.note(err)
	return value.Strings
}

// attribute returns the strings of one of the root's attributes.
func (t *hdf5Tree) attribute(name string) []string {
	names, err := t.file.Attributes("")
	if t.note(err); !slices.Contains(names, name) {
		return nil
	}
	value, err := t.file.Attribute("", name)
	t.note(err)
	return value.Strings
}

// priors reads PESummary's group of reprs, or bilby's one string of JSON.
func (t *hdf5Tree) priors(place string) recordedPriors {
	if text := t.strings(place); len(text) == 1 && strings.HasPrefix(text[0], "{") {
		value, err := python.DecodeJSON(strings.NewReader(text[0]), func([]string) bool { return true })
		if err != nil {
			t.note(fmt.Errorf("%s: %s: %w", t.path, place, err))
		}
		object, _ := value.(map[string]any)
		return object
	}
	recorded := recordedPriors{}
	for _, name := range t.list(place) {
		if bearsOnDensity(name) {
			if text := t.strings(place + "/" + name); len(text) == 1 {
				recorded[name] = text[0]
			} else {
				recorded[name] = python.Opaque(name)
			}
		}
	}
	return recorded
}

func (t *hdf5Tree) table(place string) (sampleTable, error) {
	samples, err := t.file.Table(place)
	return streamedTable{samples}, err
}

func (t *hdf5Tree) matrix(place string, names []string) (sampleTable, error) {
	samples, err := t.file.Matrix(place, names)
	return streamedTable{samples}, err
}
