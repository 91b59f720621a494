package hdf5

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

// ErrNotFound is wrapped by the error for an object or an attribute that a file lacks.
var ErrNotFound = errors.New("not found")

// A File is an open HDF5 file. It is not safe for concurrent use. Its methods name
// an object by its path from the root, which is "/"; a leading slash makes no
// difference. Their errors name the file and the object.
type File struct {
	path string
	file *file
}

// Info describes a group or a dataset.
type Info struct {
	// Group is false for a dataset.
	Group bool
	// Shape is a dataset's length in each dimension. A scalar has none.
	Shape []int64
	// Fields are the names of a compound dataset's members, in the file's order.
	Fields []string
	// Numeric and Text say that a dataset's elements are numbers, or strings.
	Numeric, Text bool
}

// Open opens a file, which the caller must close.
func Open(path string) (*File, error) {
	f, err := openFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &File{path, f}, nil
}

// Close closes the file. Its tables stay usable.
func (f *File) Close() { f.file.close() }

func cleanName(name string) string {
	if name = strings.Trim(name, "/"); name == "" {
		return rootName
	}
	return name
}

// visit finds an object, and adds its place to any error.
func visit[T any](f *File, name string, use func(*object) (T, error)) (result T, _ error) {
	o, err := f.file.lookup(name)
	if err == nil {
		result, err = use(o)
	}
	if err != nil {
		var none T
		return none, fmt.Errorf("%s: %q: %w", f.path, cleanName(name), err)
	}
	return result, nil
}

// Stat describes an object without reading its values. A named datatype has the zero Info.
func (f *File) Stat(name string) (Info, error) {
	return visit(f, name, func(o *object) (Info, error) {
		info := Info{Group: o.group}
		if d := o.dataset; d != nil {
			info.Shape, info.Numeric, info.Text = signed(d.shape), d.isNumber(), d.isText()
			for _, m := range d.members {
				info.Fields = append(info.Fields, m.name)
			}
		}
		return info, nil
	})
}

// List returns the sorted names in a group, including those of links that cannot be followed.
func (f *File) List(group string) ([]string, error) {
	return visit(f, group, func(o *object) (names []string, _ error) {
		if !o.group {
			return nil, errors.New("it is not a group")
		}
		links, err := f.file.links(o)
		for _, l := range links {
			names = append(names, l.name)
		}
		return names, err
	})
}

// Attributes returns the sorted names of an object's attributes.
func (f *File) Attributes(name string) ([]string, error) {
	return visit(f, name, func(o *object) (names []string, _ error) {
		attributes, err := f.file.attributes(o)
		for _, a := range attributes {
			names = append(names, a.name)
		}
		return names, err
	})
}

// Attribute reads one attribute of an object.
func (f *File) Attribute(name, attributeName string) (Value, error) {
	return visit(f, name, func(o *object) (value Value, _ error) {
		attributes, err := f.file.attributes(o)
		if err != nil {
			return value, err
		}
		err = ErrNotFound
		if i, found := slices.BinarySearchFunc(attributes, attribute{name: attributeName}, compareAttributes); found {
			value, err = f.file.attributeValue(attributes[i])
		}
		if err != nil {
			return value, fmt.Errorf("attribute %q: %w", attributeName, err)
		}
		return value, nil
	})
}

// Read reads a whole dataset of any shape into memory. It is for settings, names
// and small arrays: [File.Table] and [File.Matrix] stream the large ones.
func (f *File) Read(name string) (Value, error) {
	return visit(f, name, func(o *object) (Value, error) {
		if o.dataset == nil {
			return Value{}, errors.New("it is not a dataset")
		}
		return f.file.datasetValue(o.dataset)
	})
}

// Table is [OpenTable] for a file that is open.
func (f *File) Table(name string) (table.Table, error) {
	t := f.newTable(name)
	switch err := t.load(f.file); {
	case err == nil:
		return t, nil
	case errors.Is(err, ErrNotFound):
		return nil, notFoundError(fmt.Sprintf("%s: no table %q; %s", f.path, t.name, f.file.describeTables()))
	case errors.Is(err, errNoTable):
		return nil, fmt.Errorf("%s: %q is %w; %s", f.path, t.name, err, f.file.describeTables())
	default:
		return nil, fmt.Errorf("%s: %q: %w", f.path, t.name, err)
	}
}

// Matrix opens a dataset of rows × columns as a table, given a name for each column.
// Any further dimensions count as more columns, with the last one varying fastest.
// The table is a [table.Seekable].
func (f *File) Matrix(name string, columns []string) (table.Table, error) {
	return visit(f, name, func(o *object) (table.Table, error) {
		t := f.newTable(name)
		return t, t.loadMatrix(o.dataset, columns)
	})
}

func (f *File) newTable(name string) *fileTable {
	return &fileTable{path: f.path, name: cleanName(name), stat: f.file.stat, spans: []table.Span{table.After(0)}}
}
