package fits

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
)

// maxColumns is as many as a three-digit TFORM card can number.
const maxColumns = 999

// A Column is a column to write, which has either Floats or Ints.
type Column struct {
	Name, Unit string
	Floats     []float64
	Ints       []int64
}

func (c Column) length() int { return len(c.Floats) + len(c.Ints) }

// WriteTable writes a file with one binary table, and the cards in its header.
//
// Like the other writers, it gzips the file if path ends in ".gz", always gives
// the same bytes for the same input, and leaves path as it was on an error.
func WriteTable(path string, columns []Column, cards ...Card) error {
	if err := checkColumns(columns); err != nil {
		return inFile(path, err)
	}
	return write(path, columns, nil, cards)
}

// WriteFlat writes an equatorial HEALPix map of the whole sky. Each column has a
// value for every cell of one order, in the given ordering.
func WriteFlat(path string, ordering Ordering, columns []Column, cards ...Card) error {
	if ordering != Nested && ordering != Ring {
		return fmt.Errorf("%s: the ordering is %q, and must be Nested or Ring", path, ordering)
	}
	if err := cmp.Or(checkColumns(columns), checkValueNames(columns)); err != nil {
		return inFile(path, err)
	}
	length := int64(columns[0].length())
	order, err := orderOfLength(columns[0].Name, length)
	if err != nil {
		return inFile(path, err)
	}
	return write(path, columns, nil, slices.Concat(mapCards(string(ordering)), []Card{
		{"NSIDE", int64(1) << order, "cells along the side of a base cell"},
		{"INDXSCHM", "IMPLICIT", "one row for each cell, in turn"},
		{"FIRSTPIX", 0, ""},
		{"LASTPIX", length - 1, ""},
	}, cards))
}

// WriteMultiOrder writes an equatorial multi-order HEALPix map, laid out as the
// LVK's sky maps are. Row i of the columns belongs to cells[i]. The cells may come in
// any sequence but must not overlap; the file has them sorted by UNIQ number.
func WriteMultiOrder(path string, cells []healpix.Cell, columns []Column, cards ...Card) error {
	uniq, sequence := make([]int64, len(cells)), make([]int, len(cells))
	finest := 0
	for i, cell := range cells {
		uniq[i], sequence[i], finest = int64(cell), i, max(finest, cell.Order())
	}
	all := append([]Column{{Name: uniqColumn, Ints: uniq}}, columns...)
	_, overlap := healpix.NewMap(cells, make([]float64, len(cells)))
	if err := cmp.Or(checkValueNames(columns), checkColumns(all), overlap); err != nil {
		return inFile(path, err)
	}
	slices.SortFunc(sequence, func(i, j int) int { return cmp.Compare(uniq[i], uniq[j]) })
	return write(path, all, sequence, slices.Concat(mapCards("NUNIQ"), []Card{
		{"MOCORDER", finest, "order of the finest cells"},
		{"INDXSCHM", "EXPLICIT", "each row names its cell"},
		{"MOC", true, ""},
	}, cards))
}

func mapCards(ordering string) []Card {
	return []Card{{"PIXTYPE", "HEALPIX", ""}, {"ORDERING", ordering, ""}, {"COORDSYS", "C", "equatorial"}}
}

func checkValueNames(columns []Column) error {
	for _, c := range columns {
		if strings.EqualFold(c.Name, uniqColumn) || strings.EqualFold(c.Name, pixelColumn) {
			return fmt.Errorf("a column named %q would be read as the map's cells; rename it", c.Name)
		}
	}
	return nil
}

func checkColumns(columns []Column) error {
	if len(columns) == 0 || len(columns) > maxColumns {
		return fmt.Errorf("a table has from 1 to %d columns, not %d", maxColumns, len(columns))
	}
	for i, c := range columns {
		switch first := columns[0]; {
		case strings.TrimSpace(c.Name) == "":
			return errors.New("every column needs a name")
		case slices.ContainsFunc(columns[:i], func(other Column) bool { return other.Name == c.Name }):
			return fmt.Errorf("more than one column is named %q", c.Name)
		case c.Floats != nil && c.Ints != nil:
			return fmt.Errorf("column %q has both Floats and Ints", c.Name)
		case c.length() != first.length():
			return fmt.Errorf("column %q has %d rows, but %q has %d", c.Name, c.length(), first.Name, first.length())
		}
	}
	return nil
}

func encodeHeaders(columns []Column, extra []Card) ([]byte, error) {
	cards := []Card{
		{"XTENSION", "BINTABLE", ""}, {"BITPIX", 8, ""}, {"NAXIS", 2, ""},
		{"NAXIS1", 8 * len(columns), "bytes in a row"}, {"NAXIS2", columns[0].length(), "rows"},
		{"PCOUNT", 0, ""}, {"GCOUNT", 1, ""}, {"TFIELDS", len(columns), "columns"},
	}
	for i, c := range columns {
		n, form := strconv.Itoa(i+1), "D"
		if c.Ints != nil {
			form = "K"
		}
		cards = append(cards, Card{"TTYPE" + n, c.Name, ""}, Card{"TFORM" + n, form, ""})
		if c.Unit != "" {
			cards = append(cards, Card{"TUNIT" + n, c.Unit, ""})
		}
	}
	for _, card := range extra {
		if layoutKey.MatchString(card.Key) {
			return nil, fmt.Errorf("card %q describes the table's layout, and cannot be given", card.Key)
		}
	}
	primary, err := encodeHeader([]Card{{"SIMPLE", true, ""}, {"BITPIX", 8, ""}, {"NAXIS", 0, ""}, {"EXTEND", true, ""}})
	if err != nil {
		return nil, err
	}
	extension, err := encodeHeader(append(cards, extra...))
	return append(primary, extension...), err
}

// write writes the rows in the given sequence, or in turn if that is nil.
func write(path string, columns []Column, sequence []int, cards []Card) error {
	headers, err := encodeHeaders(columns, cards)
	if err != nil {
		return inFile(path, err)
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		if !strings.HasSuffix(path, ".gz") {
			return writeContent(w, headers, columns, sequence)
		}
		packed := gzip.NewWriter(w)
		packed.ModTime = time.Unix(0, 0) // gzip's "no time"
		if err := writeContent(packed, headers, columns, sequence); err != nil {
			return err
		}
		return packed.Close()
	})
}

func writeContent(w io.Writer, headers []byte, columns []Column, sequence []int) error {
	buffer, rows := headers, columns[0].length()
	for row := range rows {
		if sequence != nil {
			row = sequence[row]
		}
		for i := range columns {
			if c := &columns[i]; c.Ints != nil {
				buffer = binary.BigEndian.AppendUint64(buffer, uint64(c.Ints[row]))
			} else {
				buffer = binary.BigEndian.AppendUint64(buffer, math.Float64bits(c.Floats[row]))
			}
		}
		if len(buffer) >= bufferSize {
			if _, err := w.Write(buffer); err != nil {
				return err
			}
			buffer = buffer[:0]
		}
	}
	size := 8 * int64(rows) * int64(len(columns))
	_, err := w.Write(append(buffer, make([]byte, padded(size)-size)...))
	return err
}
