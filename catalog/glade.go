package catalog

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	gladePlus = "glade+"
	glade24   = "glade2.4"
)

// gladePlusFields are the fields of GLADE+.txt, under the names that VizieR gives them.
var gladePlusFields = strings.Fields(`
	GLADE+ PGC GWGC HyperLEDA 2MASS WISExSCOS SDSS-DR16Q Type RAJ2000 DEJ2000
	Bmag e_Bmag f_Bmag BMAG Jmag e_Jmag Hmag e_Hmag Kmag e_Kmag
	W1mag e_W1mag W2mag e_W2mag f_W1mag Bjmag e_Bjmag zhelio zcmb f_zcmb
	e_z e_zhelio dL e_dL f_dL M* e_M* f_M* logRate e_logRate`)

var glade24Fields = strings.Fields(`
	PGC GWGC HyperLEDA 2MASS SDSS-DR12 Type RAJ2000 DEJ2000 dL e_dL zhelio
	Bmag e_Bmag BMAG Jmag e_Jmag Hmag e_Hmag Kmag e_Kmag flag2 flag3`)

// The length of a line in VizieR's gladep.dat, and the byte of its type.
const fixedLineBytes, fixedTypeByte = 598, 133

// gladePlusBytes are the fields of gladep.dat whose place is known. That of Bjmag is not.
var gladePlusBytes = []text.Field{
	{Name: "GLADE+", First: 1, Last: 8},
	{Name: "Type", First: fixedTypeByte, Last: fixedTypeByte},
	{Name: "RAJ2000", First: 135, Last: 155},
	{Name: "DEJ2000", First: 157, Last: 179},
	{Name: "Bmag", First: 181, Last: 198},
	{Name: "Kmag", First: 310, Last: 327},
	{Name: "W1mag", First: 348, Last: 365},
	{Name: "zhelio", First: 425, Last: 447},
	{Name: "zcmb", First: 449, Last: 471},
	{Name: "f_zcmb", First: 473, Last: 473},
	{Name: "e_z", First: 475, Last: 496},
	{Name: "e_zhelio", First: 498, Last: 519},
	{Name: "dL", First: 521, Last: 543},
	{Name: "e_dL", First: 545, Last: 564},
	{Name: "f_dL", First: 566, Last: 566},
	{Name: "M*", First: 568, Last: 577},
}

// openHeaderless opens the forms of GLADE that name no columns, and says which
// preset is theirs. For any other file it returns no table, and the preset that it was given.
func openHeaderless(path, preset string) (table.Table, string, error) {
	if preset != "" && preset != gladePlus && preset != glade24 {
		return nil, preset, nil
	}
	if format, err := formats.Detect(path); err != nil || format != formats.Text {
		return nil, preset, err
	}
	head, err := text.Head(path, 1)
	if err != nil || len(head) == 0 {
		return nil, preset, err
	}
	line, fields := head[0], strings.Fields(head[0])
	if preset != glade24 && isFixedGladePlus(line) {
		t, err := text.OpenFixed(path, gladePlusBytes)
		return t, gladePlus, err
	}
	// The count of fields is left loose, so that another release is refused and not taken for a plain table.
	found := preset
	switch {
	case !isGladeRow(fields):
		return nil, preset, nil
	case preset != "":
	case len(fields) >= 30 && len(fields) <= 45:
		found = gladePlus
	case len(fields) == len(glade24Fields):
		found = glade24
	default:
		return nil, preset, nil
	}
	names, title := gladePlusFields, "GLADE+"
	if found == glade24 {
		names, title = glade24Fields, "GLADE 2.4"
	}
	if len(fields) != len(names) {
		return nil, "", fmt.Errorf("%s: %s: %d fields, where %s has %d; other releases order them differently, so fetch that one, or add a header line and set preset to %q",
			path, firstLine(path, len(fields)), len(fields), title, len(names), noPreset)
	}
	t, err := text.OpenHeaderless(path, names)
	return t, found, err
}

// firstLine words the place of the first row, which comments may push down.
func firstLine(path string, fields int) string {
	place := "the first row"
	t, err := text.OpenHeaderless(path, slices.Repeat([]string{"field"}, fields))
	if err != nil {
		return place
	}
	found := pipeline.Consume("Find", func(b *pipeline.Binder) pipeline.Kernel {
		positions := pipeline.Read[int64](b, positionColumn, "")
		return func(batch *pipeline.Batch) error {
			if batch.Len() == 0 {
				return nil
			}
			place = t.Place(positions.Of(batch)[0])
			return io.EOF // ends the run
		}
	})
	_, _ = pipeline.Run(context.Background(), pipeline.Options{Workers: 1, BatchRows: 1}, t.Select(table.Column{Name: positionColumn, Kind: table.Position}), found)
	return place
}

// isGladeRow looks for a number, some names, a type and two coordinates.
func isGladeRow(fields []string) bool {
	isNumber := func(field string) bool {
		_, err := strconv.ParseFloat(field, 64)
		return err == nil || field == "null"
	}
	for i := 5; i <= 8 && i+2 < len(fields); i++ {
		if slices.Contains([]string{"G", "Q", "C"}, fields[i]) && isNumber(fields[0]) && isNumber(fields[i+1]) && isNumber(fields[i+2]) {
			return true
		}
	}
	return false
}

func isFixedGladePlus(line string) bool {
	// Blanks at the end may have been trimmed, but every row has f_dL.
	if len(line) < 566 || len(line) > fixedLineBytes {
		return false
	}
	_, err := strconv.Atoi(strings.TrimSpace(line[:9]))
	kind := line[fixedTypeByte-2 : fixedTypeByte+1]
	return err == nil && (kind == " G " || kind == " Q ")
}

// isGladePlus allows for clients of VizieR that respell the plus sign.
func isGladePlus(s *scheme) bool {
	return s.has("zcmb") && slices.ContainsFunc([]string{"GLADE+", "GLADE_", "GLADE", "e_zhelio", "f_zcmb"}, s.has)
}

func fillGladePlus(s *scheme) error {
	if s.Columns.SigmaZ == "" && s.RedshiftError == "" {
		s.secondError = "e_zhelio"
	}
	s.suggestGlade("zcmb", "e_z")
	s.offer(bandColumn{name: "W1", column: "W1mag"})
	s.offer(bandColumn{name: "bJ", column: "Bjmag"})
	return nil
}

func fillGlade24(s *scheme) error {
	if s.Columns.SigmaZ == "" && s.RedshiftError == "" {
		return s.errorf(`GLADE 2.4 lists no redshift errors; set redshift_error, such as "200 km/s" or "0.015"`)
	}
	s.suggestGlade("zhelio", "")
	s.Frame = cmp.Or(s.Frame, heliocentric)
	return nil
}

// suggestGlade sets what the releases have in common.
func (s *scheme) suggestGlade(z, sigmaZ string) {
	s.suggest(s.spelling("RAJ2000", "RAdeg", "_RAJ2000", "RA"), s.spelling("DEJ2000", "DEdeg", "_DEJ2000", "Dec"), z, sigmaZ)
	s.offer(bandColumn{name: "K", column: "Kmag"})
	// In any other letter case it may be the absolute magnitude, BMAG.
	if s.hasExactly("Bmag") {
		s.offer(bandColumn{name: "B", column: "Bmag"})
	}
	s.filters = []filter{
		{text: `Type == "G"`, reason: "not of type G", column: "Type", equal: true, label: "G"},
		{text: "z > 0", reason: "with a redshift of zero or less", column: Z, above: true, converted: true},
	}
}
