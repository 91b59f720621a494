package hdf5

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// fileTable is a compound dataset, a group or a matrix. It does not change once loaded.
type fileTable struct {
	path, name string
	stat       fs.FileInfo
	columns    []column
	nameBytes  int
	// others says why each remaining member is no column.
	others map[string]error
	spans  []table.Span
}

// A column is a part of each row of a dataset: for a group's, the whole row.
type column struct {
	member
	dataset *dataset
	strip   []uint64
}

func (t *fileTable) load(f *file) error {
	o, err := f.lookup(t.name)
	switch {
	case err != nil:
		return err
	case o.named != nil:
		return fmt.Errorf("%w but a named datatype", errNoTable)
	case o.dataset == nil:
		return t.loadGroup(f, o)
	case len(o.dataset.shape) != 1:
		return refuseShape(o.dataset)
	case !o.dataset.isRecords():
		return fmt.Errorf("%w but a single column of its group", errNoTable)
	}
	t.others = map[string]error{}
	for _, m := range o.dataset.members {
		if err := t.addMember(m, o.dataset); err != nil {
			return err
		}
	}
	return nil
}

// addMember makes a column of a member, or of each of its parts.
func (t *fileTable) addMember(m member, d *dataset) error {
	parts := m.parts()
	if parts == nil {
		t.columns = append(t.columns, column{member: m, dataset: d})
	} else {
		t.others[m.name] = fmt.Errorf("it is %s; choose one of its parts, such as %q", m.description, parts[0].name)
	}
	if t.nameBytes += len(m.name); len(t.columns) > maxColumns || t.nameBytes > maxNameBytes {
		return unsupported("a table of more than %d columns, or %d MiB of their names,", maxColumns, maxNameBytes>>20)
	}
	for _, part := range parts {
		if err := t.addMember(part, d); err != nil {
			return err
		}
	}
	return nil
}

func (t *fileTable) loadMatrix(d *dataset, names []string) error {
	switch {
	case d == nil || len(d.shape) < 2:
		return errors.New("it is not a dataset of rows and columns")
	case product(d.shape[1:]...) != uint64(len(names)) || len(names) == 0:
		return fmt.Errorf("its shape is %v, but there are %d names of columns; give one for each", d.shape, len(names))
	case d.storageErr != nil:
		return d.storageErr
	}
	for i, name := range names {
		strip, offset := d.locate(uint64(i))
		t.columns = append(t.columns, column{member{name, offset, d.datatype}, d, strip})
	}
	return nil
}

func (t *fileTable) loadGroup(f *file, group *object) error {
	links, err := f.links(group)
	if err != nil {
		return err
	}
	t.others = map[string]error{}
	for _, l := range links {
		switch child, err := f.follow(group, l); {
		case isUnsupported(err) || errors.Is(err, ErrNotFound):
			t.others[l.name] = err
		case err != nil:
			return err
		case child.dataset == nil:
		case child.dataset.isRecords():
			t.others[l.name] = fmt.Errorf("it is a table of its own; open %q", joinPath(t.name, l.name))
		case len(child.dataset.shape) != 1:
			t.others[l.name] = refuseShape(child.dataset)
		default:
			t.columns = append(t.columns, column{member: member{name: l.name, datatype: child.dataset.datatype}, dataset: child.dataset})
		}
	}
	if slices.ContainsFunc(t.columns, func(c column) bool { return c.dataset.isNumbers() }) {
		return nil
	}
	for _, l := range links {
		if err := t.others[l.name]; isUnsupported(err) {
			return fmt.Errorf("%w: it has no numeric columns, and for %q, %w", errNoTable, l.name, err)
		}
	}
	return fmt.Errorf("%w but a group without one-dimensional numeric datasets", errNoTable)
}

func refuseShape(d *dataset) error {
	kind := fmt.Sprintf("a %d-dimensional dataset", len(d.shape))
	if len(d.shape) == 0 {
		kind = "a scalar dataset"
	}
	return &unsupportedError{"a column that is " + kind, "write each column as a one-dimensional dataset"}
}

func (t *fileTable) Path() string { return t.path }

func (t *fileTable) Columns() []table.Info {
	infos := make([]table.Info, len(t.columns))
	for i, c := range t.columns {
		infos[i].Name = c.name
	}
	return infos
}

func (t *fileTable) Place(position int64) string {
	if t.name == rootName {
		return fmt.Sprintf("row %d", position)
	}
	return fmt.Sprintf("row %d of %s", position, t.name)
}

func (t *fileTable) Select(columns ...table.Column) pipeline.Source {
	return &source{t, slices.Clone(columns)}
}

// Rows goes by the length that most columns have, and is exact if all do.
func (t *fileTable) Rows() (rows int64, exact bool) {
	votes := map[int64]int{}
	for _, c := range t.columns {
		length := int64(c.dataset.rows())
		if votes[length]++; votes[length] > votes[rows] || votes[length] == votes[rows] && length > rows {
			rows = length
		}
	}
	return rows, len(votes) == 1
}

func (t *fileTable) Within(spans ...table.Span) table.Table {
	part := *t
	part.spans = slices.Clone(spans)
	return &part
}

// A selection is a request for columns that has been checked.
type selection struct {
	shape   pipeline.Shape
	columns []*column // nil for a position
	// pace is a column with the selection's number of rows, even if none is selected.
	pace  column
	spans []table.Span
}

func (t *fileTable) resolve(wanted []table.Column) (selection, error) {
	// These come first, or a column that differs in letter case would stand in for one.
	for _, w := range wanted {
		if name := cmp.Or(w.From, w.Name); w.Kind != table.Position && t.others[name] != nil {
			return selection{}, t.columnError(name, t.others[name])
		}
	}
	shape, indices, err := table.Resolve(t, wanted)
	if err != nil {
		return selection{}, err
	}
	s := selection{shape: shape, columns: make([]*column, len(wanted))}
	var measured []column
	for i, index := range indices {
		if index < 0 {
			continue
		}
		c := &t.columns[index]
		if err := c.check(wanted[i].Kind); err != nil {
			return selection{}, t.columnError(c.name, err)
		}
		s.columns[i], measured = c, append(measured, *c)
	}
	if len(measured) == 0 {
		// Positions alone count the rows of the whole table.
		measured = t.columns
	}
	s.pace = measured[0]
	for _, c := range measured {
		if err := c.dataset.storageErr; err != nil {
			return selection{}, t.columnError(c.name, err)
		}
		if c.dataset.rowBytes() > maxRowBytes {
			return selection{}, t.columnError(c.name, &unsupportedError{"a row of more than 1 MiB", "write the columns that are needed as datasets of their own"})
		}
		if c.dataset.rows() != s.pace.dataset.rows() {
			return selection{}, t.columnError(c.name, fmt.Errorf("it has %d rows, but %q has %d; choose columns of one length",
				c.dataset.rows(), s.pace.name, s.pace.dataset.rows()))
		}
	}
	if s.spans, err = table.Clip(t.spans, int64(s.pace.dataset.rows())); err != nil {
		return selection{}, fmt.Errorf("%s: %w", t.path, err)
	}
	return s, nil
}

func (t *fileTable) columnError(name string, err error) error {
	return fmt.Errorf("%s: column %q of %q: %w", t.path, name, t.name, err)
}
