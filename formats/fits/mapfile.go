package fits

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/table"
)

// Ordering is how a flat map numbers its cells.
type Ordering string

// The two orderings of HEALPix, as the ORDERING card spells them.
const (
	Nested Ordering = "NESTED"
	Ring   Ordering = "RING"
)

// The columns that say which cell a row belongs to.
const (
	uniqColumn  = "UNIQ"
	pixelColumn = "PIXEL"
)

// A MapFile is a HEALPix map in equatorial coordinates whose values are yet to
// be read. It holds no open file, and is safe for concurrent use.
type MapFile struct {
	// Path is the file's path, as it was given.
	Path string
	// Columns lists the columns of values, which leaves out UNIQ and PIXEL.
	Columns []table.Info
	// Order is the order of every cell, or -1 for a multi-order map.
	Order int

	layout   *layout
	values   []*field
	index    *field // UNIQ or PIXEL; nil if the map lists every cell in turn
	ordering Ordering
}

// OpenMap reads the headers of a HEALPix map. A table with a UNIQ column is a
// multi-order map, and one with a PIXEL column a partial map; any other must
// cover the sky. The last two must state their ORDERING.
func OpenMap(path string) (*MapFile, error) {
	l, h, err := readLayout(path)
	if err != nil {
		return nil, inFile(path, err)
	}
	m := &MapFile{Path: path, layout: l}
	// A malformed card explains whatever went wrong after it was read.
	if err = m.interpret(h); h.err != nil {
		err = h.err
	}
	if err != nil {
		return nil, inFile(path, err)
	}
	return m, nil
}

// Card returns the value of a card in the table's header, without quotes. A
// logical value is "T" or "F".
func (m *MapFile) Card(key string) (string, bool) {
	value, ok := m.layout.cards[strings.ToUpper(key)]
	return value, ok
}

func (m *MapFile) interpret(h *header) error {
	if kind := h.word("PIXTYPE"); kind != "" && kind != "HEALPIX" {
		return fmt.Errorf("PIXTYPE is %q; give a HEALPix map", kind)
	}
	if frame := h.word("COORDSYS"); !slices.Contains([]string{"", "C", "Q", "CELESTIAL", "EQUATORIAL", "ICRS"}, frame) {
		return fmt.Errorf("COORDSYS is %q; rotate the map to equatorial coordinates (COORDSYS = 'C')", frame)
	}
	for _, f := range m.layout.fields {
		switch name := strings.ToUpper(f.Name); {
		case name != uniqColumn && name != pixelColumn:
			m.values = append(m.values, f)
		case m.index != nil && strings.EqualFold(m.index.Name, name):
			return fmt.Errorf("more than one column is named %s; rename all but one", name)
		case m.index == nil || name == uniqColumn:
			m.index = f
		}
	}
	m.Columns = infos(m.values)
	if m.index != nil {
		if err := m.index.checkNumbers(); err != nil {
			return err
		}
		if strings.EqualFold(m.index.Name, uniqColumn) {
			m.Order = -1
			return nil
		}
	}
	switch ordering := h.word("ORDERING"); ordering {
	case "NESTED", "NEST":
		m.ordering = Nested
	case "RING":
		m.ordering = Ring
	case "":
		return errors.New("there is neither a UNIQ column nor an ORDERING card; if this is a HEALPix map, add ORDERING = 'RING' or 'NESTED' to its header")
	case "RANGE":
		return errors.New(`ORDERING is "RANGE": the file lists cells but no values, as a coverage map (MOC) does; give a map with values`)
	case "NUNIQ":
		return errors.New("ORDERING is NUNIQ, but there is no UNIQ column; give that name to the column of cells")
	default:
		return fmt.Errorf("ORDERING is %q; give a map that is RING, NESTED or NUNIQ", ordering)
	}
	return m.findOrder(h)
}

// findOrder works out the order of a flat map.
func (m *MapFile) findOrder(h *header) (err error) {
	const maxNside = 1 << healpix.MaxOrder
	if m.index != nil {
		m.Order, err = healpix.OrderOf(h.integer("NSIDE", 1, maxNside))
		return err
	}
	if h.word("INDXSCHM") == "EXPLICIT" {
		return errors.New("INDXSCHM is EXPLICIT, but there is no PIXEL column; give that name to the column of cells")
	}
	// Some writers count from 1, which does no harm when every cell is there.
	if first := h.integerOr("FIRSTPIX", 0, 0, healpix.CellCount(healpix.MaxOrder)); first > 1 {
		return fmt.Errorf("FIRSTPIX is %d; give a map of the whole sky, or one with a PIXEL column", first)
	}
	i := slices.IndexFunc(m.values, func(f *field) bool { return f.checkNumbers() == nil })
	if i < 0 {
		return errors.New("no column holds numbers; give a HEALPix map")
	}
	length := m.layout.rows * m.values[i].repeat
	if nside := h.integerOr("NSIDE", 0, 1, maxNside); nside != 0 {
		if length != 12*nside*nside {
			return fmt.Errorf("NSIDE = %d calls for %d values, but column %q has %d; correct the header", nside, 12*nside*nside, m.values[i].Name, length)
		}
		m.Order, err = healpix.OrderOf(nside)
		return err
	}
	m.Order, err = orderOfLength(m.values[i].Name, length)
	return err
}

// orderOfLength returns the order at which a column has one value for each cell.
func orderOfLength(column string, length int64) (int, error) {
	order := bits.Len64(uint64(length/12)) / 2
	if length != healpix.CellCount(order) {
		return 0, fmt.Errorf("column %q has %d values; a map of the whole sky has 12·nside², with nside a power of two", column, length)
	}
	return order, nil
}

// valueField returns the column with a name, if it has one number for each cell.
// If held, the caller will keep every cell.
func (m *MapFile) valueField(name string, held bool) (*field, error) {
	if len(m.values) == 0 {
		return nil, fmt.Errorf("%s: the file lists cells but no values, as a coverage map (MOC) does; give a map with values", m.Path)
	}
	f, columns := m.values[0], infos(m.values)
	if name != "" {
		i := table.Find(columns, name)
		if i < 0 {
			return nil, &table.MissingColumnError{Path: m.Path, Name: name, Columns: columns}
		}
		if f = m.values[i]; slices.ContainsFunc(columns[i+1:], func(c table.Info) bool { return c.Name == f.Name }) {
			return nil, fmt.Errorf("%s: more than one column is named %q; rename all but one", m.Path, f.Name)
		}
	}
	if err := f.checkNumbers(); err != nil {
		return nil, inFile(m.Path, err)
	}
	cells := healpix.CellCount(m.Order)
	if m.index != nil {
		cells = m.layout.rows * m.index.repeat
	}
	if length := m.layout.rows * f.repeat; length != cells || f.repeat == 0 {
		return nil, fmt.Errorf("%s: column %q has %d values for %d cells; choose a column with one for each", m.Path, f.Name, length, cells)
	}
	return f, m.checkSize(cells, held)
}
