// Package hdf5 streams numeric tables out of HDF5 files, without the HDF5 library.
//
// A table is a one-dimensional compound dataset, whose members are its columns,
// or a group, whose one-dimensional datasets are.
//
// The package reads what h5py writes by default: superblocks 0 and 1, version-1
// object headers, hard and soft links, and compact, contiguous or chunked data
// with the gzip, shuffle and fletcher32 filters. Columns hold integers of 1, 2,
// 4 or 8 bytes or IEEE floats of 2, 4 or 8, in either byte order; booleans, which
// read as 0 and 1; or strings of a fixed length, which read as a [table.Label]. Rows that
// were never written read as the dataset's fill value. Attributes are passed over.
// Anything else is refused by name, and only when it is needed.
//
// # Limits
//
// A row takes at most 1 MiB, a path 4096 bytes and 16 soft links, and a dataset
// may have 2^27 rows that were never written. A compressed chunk of more than 8 MiB,
// or one of more than 1 MiB that the memory budget cannot hold twice, is inflated into
// the temporary folder, which needs room for one such chunk of each selected column.
package hdf5

import (
	"errors"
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
// selected together do not. The table is a [table.Seekable].
func OpenTable(path, name string) (table.Table, error) {
	f, err := openFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	defer f.close()
	if name = strings.Trim(name, "/"); name == "" {
		name = rootName
	}
	t := &fileTable{path: path, name: name, stat: f.stat, spans: []table.Span{table.After(0)}}
	err = t.load(f)
	switch {
	case err == nil:
		return t, nil
	case errors.Is(err, errNoObject):
		return nil, fmt.Errorf("%s: no table %q; %s", path, name, f.describeTables())
	case errors.Is(err, errNoTable):
		return nil, fmt.Errorf("%s: %q is %w; %s", path, name, err, f.describeTables())
	}
	return nil, fmt.Errorf("%s: %q: %w", path, name, err)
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
			case errors.Is(err, errNoObject) || errors.Is(err, errExternalLink):
			case err != nil:
				return nil, fmt.Errorf("%q: %w", name, err)
			case child.dataset != nil && child.dataset.isRecords():
				names = append(names, name)
			case child.dataset != nil:
				holdsNumbers = holdsNumbers || child.dataset.isNumbers()
			case child.isGroup() && l.kind == hardLink && !seen[child]:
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
