package fits_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
)

var (
	awkwardFloats = []float64{0.1, math.NaN(), math.Inf(-1), 5e-324}
	awkwardInts   = []int64{math.MinInt64, -1, 1<<53 + 1, math.MaxInt64}
	awkwardTable  = []fits.Column{{Name: "x", Unit: "Mpc", Floats: awkwardFloats}, {Name: "n", Ints: awkwardInts}}
	longText      = strings.Repeat("it's a/b & ", 20) + strings.Repeat("'", 70) + "end"
	awkwardCards  = []fits.Card{
		{Key: "OBJECT", Value: "O'Hara / 1", Comment: strings.Repeat("long ", 30)},
		{Key: "LONG", Value: longText, Comment: "continued"},
		{Key: "EMPTY", Value: ""}, {Key: "YES", Value: true}, {Key: "NO", Value: false},
		{Key: "COUNT", Value: -3}, {Key: "BIG", Value: int64(math.MaxInt64)},
		{Key: "ROUND", Value: 70.0}, {Key: "TINY", Value: 1e-30}, {Key: "DIGITS", Value: -1.2345678901234567e-100},
		{Key: "HISTORY", Value: strings.Repeat("a", 80)}, {Key: "HISTORY", Value: "b"},
	}
)

func TestTablesComeBack(t *testing.T) {
	for _, name := range []string{"table.fits", "table.fits.gz"} {
		path, again := filepath.Join(t.TempDir(), name), filepath.Join(t.TempDir(), "other-"+name)
		check(t, fits.WriteTable(path, awkwardTable, awkwardCards...))
		check(t, fits.WriteTable(again, awkwardTable, awkwardCards...))
		data := contents(t, path)
		equal(t, "same bytes", bytes.Equal(data, contents(t, again)), true)
		equal(t, "gzipped with no time stamp", bytes.HasPrefix(data, []byte{0x1f, 0x8b, 8, 0, 0, 0, 0, 0}), strings.HasSuffix(name, ".gz"))
		floats, err := readColumn[float64](t, path, "x")
		check(t, err)
		equal(t, "floats", floats, awkwardFloats)
		ints, err := readColumn[int64](t, path, "n")
		check(t, err)
		equal(t, "ints", ints, awkwardInts)
	}
	none, err := readColumn[float64](t, save(t, written(t, fits.Column{Name: "x"})), "x")
	check(t, err)
	equal(t, "rows of an empty table", len(none), 0)
}

func TestCardsComeBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "map.fits")
	check(t, fits.WriteFlat(path, fits.Ring, []fits.Column{{Name: "V", Floats: ramp(48)}}, awkwardCards...))
	file, err := fits.OpenMap(path)
	check(t, err)
	for key, want := range map[string]string{
		"object": "O'Hara / 1", "LONG": longText, "EMPTY": "", "YES": "T", "NO": "F", "COUNT": "-3", "BIG": "9223372036854775807",
		"ROUND": "70.0", "TINY": "1.0E-30", "DIGITS": "-1.2345678901234567E-100", "ORDERING": "RING", "NSIDE": "2",
	} {
		if got, ok := file.Card(key); !ok || got != want {
			t.Errorf("%s is %q (%v), want %q", key, got, ok, want)
		}
	}
	if got, ok := file.Card("ABSENT"); ok {
		t.Errorf("an absent card is %q", got)
	}
}

func TestMultiOrderIsSortedByUniq(t *testing.T) {
	path := filepath.Join(t.TempDir(), "map.fits")
	cells, values := []healpix.Cell{1<<62 - 1, 17, 5}, []float64{1, 2, 3}
	check(t, fits.WriteMultiOrder(path, cells, []fits.Column{{Name: "V", Floats: values}}))
	equal(t, "the caller's cells", cells, []healpix.Cell{1<<62 - 1, 17, 5})
	uniq, err := readColumn[int64](t, path, "UNIQ")
	check(t, err)
	equal(t, "UNIQ", uniq, []int64{5, 17, 1<<62 - 1})
	cells, values, err = scan(t, path, "")
	check(t, err)
	equal(t, "cells", cells, []healpix.Cell{17, 5, 1<<62 - 1})
	equal(t, "values", values, []float64{2, 3, 1})
}

func TestWritersRefuse(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.fits")
	named := func(name string, rows int) []fits.Column { return []fits.Column{{Name: name, Floats: ramp(rows)}} }
	withCard := func(key string, value any) error {
		return fits.WriteFlat(path, fits.Nested, named("V", 12), fits.Card{Key: key, Value: value})
	}
	for want, err := range map[string]error{
		"from 1 to 999 columns":      fits.WriteTable(path, nil),
		"needs a name":               fits.WriteTable(path, named("", 1)),
		"more than one column":       fits.WriteTable(path, append(named("a", 1), named("a", 1)...)),
		`"b" has 2 rows`:             fits.WriteTable(path, append(named("a", 1), named("b", 2)...)),
		"both Floats and Ints":       fits.WriteTable(path, []fits.Column{{Name: "a", Floats: ramp(1), Ints: []int64{1}}}),
		"must be Nested or Ring":     fits.WriteFlat(path, "", named("V", 12)),
		"has 108 values":             fits.WriteFlat(path, fits.Ring, named("V", 108)),
		"has 0 values":               fits.WriteFlat(path, fits.Ring, named("V", 0)),
		`"pixel" would be read as`:   fits.WriteFlat(path, fits.Ring, named("pixel", 12)),
		`"UNIQ" would be read as`:    fits.WriteMultiOrder(path, []healpix.Cell{4}, named("UNIQ", 1)),
		"cells overlap":              fits.WriteMultiOrder(path, []healpix.Cell{4, 16}, named("V", 2)),
		"0 is not the UNIQ number":   fits.WriteMultiOrder(path, []healpix.Cell{0}, named("V", 1)),
		`"V" has 3 rows`:             fits.WriteMultiOrder(path, []healpix.Cell{4}, named("V", 3)),
		`"ORDERING" is already`:      withCard("ORDERING", "RING"),
		`"TZERO1" describes`:         withCard("TZERO1", 5),
		"one to eight capital":       withCard("TOOLONGKEY", 1),
		"not all printable ASCII":    withCard("AUTHOR", "Górski"),
		"cannot hold NaN":            withCard("MEAN", math.NaN()),
		"cannot hold a float32":      withCard("MEAN", float32(1)),
		"the value must be a string": withCard("HISTORY", 1),
	} {
		refused(t, err, path, want)
	}
	left, err := os.ReadDir(filepath.Dir(path))
	check(t, err)
	equal(t, "files left behind", len(left), 0)
}
