package fits_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestCutOffMaps(t *testing.T) {
	for _, name := range []string{"spot_nested_1024E", "spot_ring_1024E", "spot_uniq_signed"} {
		for step, data := range map[int][]byte{1: contents(t, fixture(name)), 101: plain(t, name)} {
			path := save(t, data)
			for size := len(data) - 1; size >= 0; size -= step {
				check(t, os.Truncate(path, int64(size)))
				_, _, err := scan(t, path, "")
				if size == 1 { // half of gzip's signature
					refused(t, err, path, "not a FITS file")
				} else {
					refused(t, err, path, "cut off")
				}
			}
		}
	}
}

func TestCutOffTables(t *testing.T) {
	data := plain(t, "types")
	// Cut just before its last extension, the file is a shorter one that is whole.
	lastExtension := bytes.LastIndex(data, []byte("XTENSION"))
	for size := 0; size < len(data); size += 720 {
		for _, cut := range [][]byte{data[:size], data[:size+3], pack(t, data[:size])} {
			path := save(t, cut)
			if _, err := readColumn[float64](t, path, "f64"); size == lastExtension && len(cut) != size+3 {
				check(t, err)
			} else {
				refused(t, err, path, "")
			}
		}
	}
}

func TestDamagedGzipNeverChangesAValue(t *testing.T) {
	data := contents(t, fixture("spot_nested_1024E"))
	path := save(t, data)
	_, want, err := scan(t, path, "")
	check(t, err)
	for i := range data {
		damaged := slices.Clone(data)
		damaged[i] ^= 1 << (i % 8)
		check(t, os.WriteFile(path, damaged, 0o600))
		if _, got, err := scan(t, path, ""); i >= len(data)-8 {
			refused(t, err, path, "invalid checksum")
		} else if err == nil && !slices.Equal(got, want) {
			t.Errorf("a flipped bit in byte %d changes the values", i)
		}
	}
}

func TestDamagedHeaders(t *testing.T) {
	data := written(t, fits.Column{Name: "x", Floats: ramp(1000)}, fits.Column{Name: "n", Ints: make([]int64, 1000)})
	for change, want := range map[string]string{
		"NAXIS1=24": "its columns take 16", "NAXIS1=0": "NAXIS1 cannot be", "NAXIS1": "no NAXIS1 card",
		"NAXIS2=-1": "NAXIS2 cannot be", "NAXIS2=1.5": "NAXIS2 cannot be", "+NAXIS2=999": "NAXIS2 is given twice",
		"NAXIS2=10": "a header is damaged", "NAXIS2=1000000000000": "cut off", "NAXIS2=1000000000000000000": "as large as",
		"NAXIS=1": "NAXIS cannot be", "BITPIX=16": "BITPIX cannot be", "BITPIX=7": "BITPIX cannot be",
		"PCOUNT=-5": "PCOUNT cannot be", "PCOUNT=99999": "cut off", "GCOUNT=2": "GCOUNT cannot be",
		"TFIELDS=1": "its columns take 8", "TFIELDS=3": "TFORM3 cannot be", "TFIELDS=1000": "TFIELDS cannot be",
		"TFORM1='Z'": "TFORM1 cannot be", "TFORM1='12'": "TFORM1 cannot be", "TFORM1='E'": "its columns take 12",
		"TFORM1='99999999999999999999D'": "TFORM1 cannot be", "TFORM1='2305843009213693953D'": "as large as",
		"TSCAL1=NAN": "TSCAL1 cannot be", "TZERO2='one'": "TZERO2 cannot be", "TNULL2=0.5": "TNULL2 cannot be",
		"END": "no END card", "XTENSION='FOREIGN'": "no binary table",
	} {
		damaged := edit(data, change)
		if change == "END" {
			damaged = bytes.ReplaceAll(data, []byte("END     "), []byte("        "))
			copy(damaged, data[:2880])
		}
		for _, path := range []string{save(t, damaged), save(t, pack(t, damaged))} {
			_, err := readColumn[float64](t, path, "x")
			refused(t, err, path, want)
		}
	}
}

func TestFillerAfterTheLastExtension(t *testing.T) {
	values, err := readColumn[float64](t, save(t, append(plain(t, "types"), make([]byte, 4000)...)), "whole")
	check(t, err)
	equal(t, "values", values, []float64{-2, 0, 1e15})
}

// A gzipped file does not show its size, so its claims must not be believed.
func TestHugeClaimsAreNotAllocated(t *testing.T) {
	for _, changes := range [][]string{
		{"NSIDE=16777216", "NAXIS2=3377699720527872"},
		{"NSIDE=16777216", "NAXIS2=1", "TFORM1='3377699720527872D'", "NAXIS1=27021597764222976"},
	} {
		path := save(t, pack(t, edit(plain(t, "spot_ring"), changes...)))
		_, err := fits.ReadMap(t.Context(), path, "")
		refused(t, err, path, "cut off")
	}
}

func TestLimits(t *testing.T) {
	for want, c := range map[string]struct {
		fixture         string
		cells, rowBytes int64
		changes         []string
		held            bool
	}{
		"limit of 4096 for a RING map":     {"spot_ring", 12 << 26, 1, []string{"NSIDE=8192", "TFORM1='B'"}, false},
		"limit of 16384 for a NESTED map":  {"spot_nested", 12 << 30, 1, []string{"NSIDE=32768", "TFORM1='B'"}, false},
		"201326592 cells, above the limit": {"spot_nested", 12 << 24, 1, []string{"NSIDE=4096", "TFORM1='B'"}, true},
		"50331649 cells, above the limit":  {"spot_uniq_signed", 12<<22 + 1, 16, nil, false},
	} {
		headers := edit(plain(t, c.fixture), append(c.changes, fmt.Sprint("NAXIS1=", c.rowBytes), fmt.Sprint("NAXIS2=", c.cells))...)[:2*2880]
		// The zeros make the claimed size possible, but are no gzip data: reading them would be another error.
		path := save(t, pack(t, headers))
		check(t, os.Truncate(path, c.cells*c.rowBytes/1000))
		var err error
		if c.held {
			_, err = fits.ReadMap(t.Context(), path, "")
		} else {
			_, _, err = scan(t, path, "")
		}
		refused(t, err, path, want)
	}
	whole := plain(t, "spot_ring")
	for want, data := range map[string][]byte{
		"limit of 1 MiB of filler": append(whole, make([]byte, 1<<20+1)...),
		"limit of 147456 cards":    append([]byte("SIMPLE  ="), bytes.Repeat([]byte(" "), 12<<20)...),
	} {
		path := save(t, data)
		_, _, err := scan(t, path, "")
		refused(t, err, path, want)
	}
}

func FuzzRead(f *testing.F) {
	for _, name := range []string{"types", "ascii", "spot_ring_1024E", "spot_nested_partial", "spot_uniq_unsigned", "spot_uniq_32bit", "compressed_image"} {
		f.Add(plain(f, name), uint8(0))
		f.Add(contents(f, fixture(name)), uint8(0))
	}
	for pick := uint8(1); pick < 66; pick += 4 {
		f.Add(plain(f, "types"), pick)
	}
	// Small tables leave the fuzzer little but their cards to change.
	small := written(f, fits.Column{Name: "PROB", Floats: ramp(12)})
	f.Add(edit(small, "ORDERING='RING'", "NSIDE=1", "TSCAL1=2.0D0", "TZERO1=1"), uint8(0))
	f.Add(edit(small, "ORDERING='NESTED'", "NAXIS1=96", "NAXIS2=1", "TFORM1='12K'", "TNULL1=0", "OBJECT='a&'", "CONTINUE='b'"), uint8(0))
	f.Add(edit(small, "TFORM1='8A'", "TDIM1='(8)'"), uint8(0))
	path := filepath.Join(f.TempDir(), "file")
	f.Fuzz(func(t *testing.T, data []byte, pick uint8) {
		check(t, os.WriteFile(path, data, 0o600))
		namesTheFile := func(err error) {
			if err != nil && (!strings.HasPrefix(err.Error(), path+": ") || strings.HasPrefix(err.Error(), path+": panic")) {
				t.Fatal(err)
			}
		}
		file, err := fits.Open(path)
		if namesTheFile(err); err != nil {
			return
		}
		columns := file.Columns()
		kind := []table.Kind{table.Float, table.Int, table.Label}[pick%3]
		source := file.Select(table.Column{Name: columns[int(pick/3)%len(columns)].Name, Kind: kind})
		_, err = pipeline.Run(t.Context(), testenv.Options(t, 1), source, pipeline.Discard())
		namesTheFile(err)
		cells, values, err := scan(t, path, "")
		if namesTheFile(err); err == nil {
			_, err := healpix.NewMap(cells, values)
			check(t, err)
		}
	})
}
