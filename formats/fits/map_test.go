package fits_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
)

// The cells in which healpy puts the fixtures' probability: RA 40, Dec -30 and RA 200, Dec 70.
var (
	southSpot = healpix.NewCell(4, 2249)
	northSpot = healpix.NewCell(4, 748)
)

func TestEveryStorageGivesTheSameSpots(t *testing.T) {
	const partial = 2
	for name, want := range map[string]struct{ order, cells, missing int }{
		"spot_ring": {4, 3072, 0}, "spot_ring_1024E": {4, 3072, 0}, "spot_ring_partial": {4, partial, 0},
		"spot_nested": {4, 3072, 0}, "spot_nested_1024E": {4, 3072, 0}, "spot_nested_partial": {4, partial, 0},
		"spot_uniq_signed": {-1, 36, 0}, "spot_uniq_unsigned": {-1, 36, 0}, "spot_uniq_32bit": {-1, 36, 0},
		"unseen_single": {4, 3072, 3070}, "unseen_double": {4, 3072, 3070},
	} {
		for _, path := range []string{fixture(name), save(t, plain(t, name))} {
			file, err := fits.OpenMap(path)
			check(t, err)
			cells, values, err := scan(t, path, "")
			check(t, err)
			spots, missing := map[healpix.Cell]float64{}, 0
			var next int64
			for i, cell := range cells {
				first, end := cell.Range()
				if first < next || first > next && len(cells) != partial {
					t.Fatalf("%s: cell %d is out of turn", name, cell)
				}
				next = end
				switch value := values[i]; {
				case math.IsNaN(value):
					missing++
				case value != 0 && file.Order < 0:
					spots[cell] = math.Round(value*cell.Area()*1e12) / 1e12
				case value != 0:
					spots[cell] = value
				}
			}
			equal(t, name, spots, map[healpix.Cell]float64{southSpot: 0.75, northSpot: 0.25})
			equal(t, name+": order, cells, missing, columns", []int{file.Order, len(cells), missing, len(file.Columns)}, []int{want.order, want.cells, want.missing, 1})
		}
	}
}

func TestHeadersThatAreAccepted(t *testing.T) {
	for _, changes := range [][]string{
		{"ORDERING='NEST'"}, {"ORDERING='nested  ' / lower case"}, {"NSIDE"}, {"PIXTYPE", "INDXSCHM", "COORDSYS"},
		{"MOC=T"}, {"+ORDERING='NESTED'"}, {"FIRSTPIX=1", "LASTPIX=3072"},
		{"COORDSYS='Q'"}, {"COORDSYS='Celestial'"}, {"COORDSYS='EQUATORIAL'"}, {"COORDSYS='ICRS'"},
	} {
		m, err := fits.ReadMap(t.Context(), save(t, edit(plain(t, "spot_nested"), changes...)), "")
		check(t, err)
		equal(t, fmt.Sprint(changes), m.Value(m.Find(southSpot)), 0.75)
	}
}

func TestHeadersThatAreRefused(t *testing.T) {
	for _, c := range []struct {
		fixture, want string
		changes       []string
	}{
		{"spot_ring", "rotate the map", []string{"COORDSYS='G'"}},
		{"spot_uniq_signed", "rotate the map", []string{"COORDSYS='E'"}},
		{"spot_ring", "nor an ORDERING card", []string{"ORDERING"}},
		{"spot_ring_partial", "nor an ORDERING card", []string{"ORDERING"}},
		{"spot_ring", "ORDERING is given twice", []string{"+ORDERING='NESTED'"}},
		{"spot_ring", "no UNIQ column", []string{"ORDERING='NUNIQ'"}},
		{"spot_ring", `ORDERING is "RANGE"`, []string{"ORDERING='RANGE'"}},
		{"spot_ring", `PIXTYPE is "CAR"`, []string{"PIXTYPE='CAR'"}},
		{"spot_ring", "NSIDE = 32 calls for 12288 values", []string{"NSIDE=32"}},
		{"spot_ring_1024E", "NSIDE = 8 calls for 768 values", []string{"NSIDE=8"}},
		{"spot_ring", "NSIDE cannot be", []string{"NSIDE=0"}},
		{"spot_ring", "has 3071 values", []string{"NSIDE", "NAXIS2=3071"}},
		{"spot_ring", "FIRSTPIX is 3072", []string{"NSIDE", "FIRSTPIX=3072"}},
		{"spot_ring", "no PIXEL column", []string{"INDXSCHM='EXPLICIT'"}},
		{"spot_ring", "no column holds numbers", []string{"TFORM1='8A'"}},
		{"spot_ring_partial", "no NSIDE card", []string{"NSIDE"}},
		{"spot_ring_partial", "not a power of two", []string{"NSIDE=24"}},
		{"spot_uniq_signed", `"UNIQ" holds text`, []string{"TFORM1='8A'"}},
		{"spot_uniq_signed", "more than one column is named UNIQ", []string{"TTYPE2='uniq'"}},
	} {
		path := save(t, edit(plain(t, c.fixture), c.changes...))
		_, err := fits.OpenMap(path)
		refused(t, err, path, c.want)
	}
}

func TestCellsThatAreRefused(t *testing.T) {
	indexed := func(name string, indices ...int64) []byte {
		return written(t, fits.Column{Name: name, Ints: indices}, fits.Column{Name: "V", Floats: ramp(len(indices))})
	}
	for want, data := range map[string][]byte{
		"UNIQ 17 (order 1) lies inside UNIQ 4": indexed("UNIQ", 17, 5, 4),
		"row 2: UNIQ 3 is not a cell":          indexed("UNIQ", 4, 3),
		"row 2: column \"UNIQ\": the value is": edit(indexed("UNIQ", 4, 5), "TNULL1=5"),
		"row 3: PIXEL 12 is not a cell":        edit(indexed("PIXEL", 0, 11, 12), "ORDERING='RING'", "NSIDE=1"),
		"given twice":                          edit(indexed("PIXEL", 7, 7), "ORDERING='NESTED'", "NSIDE=1"),
		"has 4 values for 2 cells":             edit(indexed("UNIQ", 4, 5), "TFORM2='2E'"),
		`"V" holds text`:                       edit(indexed("UNIQ", 4, 5), "TFORM2='8A'"),
		"cells but no values":                  written(t, fits.Column{Name: "UNIQ", Ints: []int64{4}}),
	} {
		path := save(t, data)
		_, err := fits.ReadMap(t.Context(), path, "")
		refused(t, err, path, want)
	}
}

func TestChoosingAColumn(t *testing.T) {
	path := save(t, written(t, fits.Column{Name: "A", Unit: "sr-1", Floats: []float64{1, 2}},
		fits.Column{Name: "uniq", Ints: []int64{5, 16}}, fits.Column{Name: "B", Ints: []int64{3, 4}}))
	file, err := fits.OpenMap(path)
	check(t, err)
	equal(t, "columns", file.Columns, []table.Info{{Name: "A", Unit: "sr-1"}, {Name: "B"}})
	for column, want := range map[string][]float64{"": {2, 1}, "A": {2, 1}, "b": {4, 3}} {
		cells, values, err := scan(t, path, column)
		check(t, err)
		equal(t, "cells", cells, []healpix.Cell{16, 5})
		equal(t, "column "+column, values, want)
	}
	_, _, err = scan(t, path, "C")
	if _, ok := errors.AsType[*table.MissingColumnError](err); !ok {
		t.Errorf("a missing column gives %v", err)
	}
}

func TestLargeMapsInRowsOfAnyWidth(t *testing.T) {
	const order, count = 7, 12 << 14
	data := written(t, fits.Column{Name: "INDEX", Floats: ramp(count)})
	for ordering, index := range map[string]func(healpix.Cell) int64{"NESTED": healpix.Cell.Nested, "RING": healpix.Cell.Ring} {
		for _, width := range []int{1, 1024, count / 4, count} {
			cells, values, err := scan(t, save(t, edit(data, "ORDERING='"+ordering+"'",
				fmt.Sprint("NAXIS1=", 8*width), fmt.Sprint("NAXIS2=", count/width), fmt.Sprintf("TFORM1='%dD'", width))), "")
			check(t, err)
			equal(t, "cells", len(cells), count)
			for i, cell := range cells {
				if cell != healpix.NewCell(order, int64(i)) || values[i] != float64(index(cell)) {
					t.Fatalf("%s, %d in a row: visit %d is to cell %d, with %v", ordering, width, i, cell, values[i])
				}
			}
		}
	}
}

func TestNestedMapsAreStreamed(t *testing.T) {
	const count = 12 << 16
	path := filepath.Join(t.TempDir(), "map.fits")
	check(t, fits.WriteFlat(path, fits.Nested, []fits.Column{{Name: "V", Floats: ramp(count)}}))
	file, err := fits.OpenMap(path)
	check(t, err)
	var before, after runtime.MemStats
	var sum float64
	runtime.ReadMemStats(&before)
	check(t, file.Scan(t.Context(), "", func(_ healpix.Cell, value float64) { sum += value }))
	runtime.ReadMemStats(&after)
	equal(t, "sum", sum, count*(count-1)/2)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 8*count/4 {
		t.Errorf("scanning %d bytes allocated %d", 8*count, allocated)
	}
}

func TestScanStopsWhenCancelled(t *testing.T) {
	const count = 12 << 12
	values := fits.Column{Name: "V", Floats: ramp(count)}
	whole, partial := written(t, values), written(t, values, fits.Column{Name: "PIXEL", Floats: slices.Clone(values.Floats)})
	for _, data := range [][]byte{edit(whole, "ORDERING='NESTED'"), edit(whole, "ORDERING='RING'"), edit(partial, "ORDERING='RING'", "NSIDE=64")} {
		file, err := fits.OpenMap(save(t, data))
		check(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		visits := 0
		err = file.Scan(ctx, "", func(healpix.Cell, float64) { visits++; cancel() })
		cancel()
		if !errors.Is(err, context.Canceled) || visits == count {
			t.Errorf("got error %v after %d visits", err, visits)
		}
	}
}

func BenchmarkScan(b *testing.B) {
	const count = 12 << 16
	var columns []fits.Column
	for _, name := range []string{"PROB", "DISTMU", "DISTSIGMA", "DISTNORM"} {
		columns = append(columns, fits.Column{Name: name, Floats: ramp(count)})
	}
	for _, ordering := range []fits.Ordering{fits.Nested, fits.Ring} {
		b.Run(string(ordering), func(b *testing.B) {
			path := filepath.Join(b.TempDir(), "map.fits")
			check(b, fits.WriteFlat(path, ordering, columns))
			file, err := fits.OpenMap(path)
			check(b, err)
			for b.Loop() {
				check(b, file.Scan(b.Context(), "", func(healpix.Cell, float64) {}))
			}
			b.ReportMetric(float64(b.N)*count/b.Elapsed().Seconds(), "cells/s")
		})
	}
}
