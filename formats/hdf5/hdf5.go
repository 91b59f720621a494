// Package hdf5 reads HDF5 files, without the HDF5 library.
//
// Tables are streamed. A table is a one-dimensional compound dataset, whose members are
// its columns; a group, whose one-dimensional datasets are; or a [File.Matrix].
// A [File] also lists groups, and reads attributes and small datasets whole.
//
// The package reads what h5py writes in practice, with any libver: every kind of
// group and of chunk index, hard and soft links, and the gzip, lzf, shuffle and
// fletcher32 filters. Values are integers, floats, booleans, enumerations, strings,
// and compounds and arrays of these, in either byte order. Elements that were never
// written read as the dataset's fill value, and every checksum is verified.
// Anything else is refused by name, and only when it is needed. docs/hdf5.md has
// the details and the limits.
package hdf5

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

const rootName = "/"

// Is reports whether the size bytes of r have the signature of an HDF5 file, at
// their start or after a user block.
func Is(r io.ReaderAt, size int64) bool {
	_, err := findSignature(r, size)
	return err == nil
}

// Tables returns the sorted names of the tables in a file: its one-dimensional
// compound datasets, and the groups that directly hold a one-dimensional numeric
// dataset. A name is a path without the leading slash, or "/" for the root group.
//
// A group with several names is listed, with all below it, under one of them. It
// is an error if a part of the file that could hold tables cannot be read, though
// [OpenTable] may still open those elsewhere in it.
func Tables(path string) ([]string, error) {
	f, err := openFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	defer f.close()
	names, err := f.tables()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return names, nil
}

// OpenTable opens one of the [Tables] of a file; a leading slash makes no
// difference. The datasets of a group may differ in length, as long as those
// selected together do not. A member of a nested compound is the column "outer.inner",
// and an element of an array is "name[0]" or "name[0][1]". The table is a [table.Seekable].
func OpenTable(path, name string) (table.Table, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Table(name)
}

// tables walks the groups breadth first, so that each is met by its shortest path.
func (f *file) tables() ([]string, error) {
	root, err := f.object(f.root)
	if err != nil {
		return nil, err
	}
	type namedGroup struct {
		name  string
		group *object
	}
	var names []string
	seen := map[*object]bool{root: true}
	for queue := []namedGroup{{rootName, root}}; len(queue) > 0; queue = queue[1:] {
		parent := queue[0]
		links, err := f.links(parent.group)
		if err != nil {
			return nil, fmt.Errorf("%q: %w", parent.name, err)
		}
		holdsNumbers := false
		for _, l := range links {
			name := joinPath(parent.name, l.name)
			if len(name) > maxPathBytes {
				return nil, fmt.Errorf("%.60q: %w", name, unsupported("a path of more than %d bytes", maxPathBytes))
			}
			child, err := f.follow(parent.group, l)
			switch {
			case leadsNowhere(err):
			case err != nil:
				return nil, fmt.Errorf("%q: %w", name, err)
			case child.dataset != nil && child.dataset.isRecords():
				names = append(names, name)
			case child.dataset != nil:
				holdsNumbers = holdsNumbers || child.dataset.isNumbers()
			case child.group && l.kind == hardLink && !seen[child]:
				seen[child] = true
				queue = append(queue, namedGroup{name, child})
			}
		}
		if holdsNumbers {
			names = append(names, parent.name)
		}
	}
	slices.Sort(names)
	return names, nil
}

// describeTables ends the error for a name that is no table.
func (f *file) describeTables() string {
	const mostShown = 32
	names, err := f.tables()
	if err != nil {
		return "the file's tables cannot be listed: " + err.Error()
	}
	if len(names) == 0 {
		return "the file has no one-dimensional compound or numeric datasets"
	}
	var shown []string
	for _, name := range names[:min(len(names), mostShown)] {
		shown = append(shown, fmt.Sprintf("%q", name))
	}
	if hidden := len(names) - mostShown; hidden > 0 {
		shown = append(shown, fmt.Sprintf("and %d more", hidden))
	}
	return "the file's tables are " + strings.Join(shown, ", ")
}

func joinPath(group, name string) string {
	if group == rootName {
		return name
	}
	return group + "/" + name
}
