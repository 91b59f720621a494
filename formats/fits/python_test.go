package fits_test

import (
	"encoding/json"
	"flag"
	"io/fs"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

var slow = flag.Bool("slow", false, "also compare the distance columns of the reference maps above nside 256")

// A digest sums the bits of each visit's cell and value, weighted by its turn, modulo 2^64.
type digest struct {
	Path, Column         string
	Count, Cells, Values uint64
}

const digestScript = `
import json, sys
import healpy as hp
import numpy as np
from astropy.io import fits

def checksum(values):
    bits = values.view("u8")
    return int(np.dot(bits ^ (bits >> np.uint64(32)), np.arange(1, 2 * len(bits), 2, dtype="u8")))

digests = []
for path in sys.argv[2:]:
    with fits.open(path) as file:
        hdu = file[1]
        names = [name for name in hdu.columns.names if name != "UNIQ"]
        if "UNIQ" in hdu.columns.names:
            cells = hdu.data["UNIQ"].astype("i8")
            order = np.array([(int(cell).bit_length() - 3) // 2 for cell in cells])
            turn = np.argsort((cells - 4 * 4**order) << (2 * (29 - order)))
            cells, columns = cells[turn], {name: hdu.data[name][turn] for name in names}
        else:
            names = names if hdu.header["NSIDE"] <= int(sys.argv[1]) else names[:1]
            columns = {name: hp.read_map(hdu, i, nest=True) for i, name in enumerate(names)}
            cells = 4 * hdu.header["NSIDE"] ** 2 + np.arange(len(columns[names[0]]))
        for name, values in columns.items():
            values = values.astype("f8")
            values[np.isnan(values) | hp.mask_bad(values)] = -1
            digests.append(dict(Path=path, Column=name, Count=len(cells), Cells=checksum(cells), Values=checksum(values)))
json.dump(digests, sys.stdout)
`

func TestReferenceMapsAgreeWithAstropyAndHealpy(t *testing.T) {
	var paths []string
	for _, folder := range []string{"data", "cases"} {
		before := len(paths)
		check(t, filepath.WalkDir(testenv.Reference(t, folder)+"/", func(path string, _ fs.DirEntry, err error) error {
			if format, _ := formats.Detect(path); format == formats.FITS || strings.Contains(filepath.Base(path), ".fits") {
				paths = append(paths, path)
			}
			return err
		}))
		if len(paths) == before {
			t.Fatalf("no FITS file in %s", folder)
		}
	}
	if testing.Short() {
		t.Skip("unpacks 3 GB")
	}
	finest := "256"
	if *slow {
		finest = "16384"
	}
	var digests []digest
	check(t, json.Unmarshal(testenv.Python(t, "astropy,healpy", digestScript, append([]string{finest}, paths...)...), &digests))
	if len(digests) < len(paths) {
		t.Fatalf("%d digests of %d files", len(digests), len(paths))
	}
	for _, want := range digests {
		t.Run(filepath.Base(want.Path)+"/"+want.Column, func(t *testing.T) {
			t.Parallel()
			file, err := fits.OpenMap(want.Path)
			check(t, err)
			got := digest{Path: want.Path, Column: want.Column}
			term := func(bits uint64) uint64 { return (bits ^ bits>>32) * (2*got.Count + 1) }
			check(t, file.Scan(t.Context(), want.Column, func(cell healpix.Cell, value float64) {
				if math.IsNaN(value) {
					value = -1
				}
				got.Cells += term(uint64(cell))
				got.Values += term(math.Float64bits(value))
				got.Count++
			}))
			equal(t, "digest", got, want)
		})
	}
}

const readBackScript = `
import json, os, sys, warnings
import healpy as hp
import numpy as np
from astropy.io import fits

warnings.simplefilter("error")
os.chdir(sys.argv[1])
for name in os.listdir():
    with fits.open(name) as file:
        file.verify("exception")

def peak(name):
    values = hp.read_map(name)
    return [int(values.argmax()), values.sum()]

def cards(header, keys):
    return [repr(header[key]) for key in keys.split()]

table, header = fits.getdata("table.fits", header=True)
multi, multi_header = fits.getdata("multi.fits.gz", header=True)
json.dump(dict(
    Spot=[int(hp.ang2pix(16, 40, -30, lonlat=True)), 1],
    Nested=peak("nested.fits"),
    Ring=peak("ring.fits.gz"),
    Table=[repr(table[name].tolist()) for name in table.names],
    Cards=cards(header, "TUNIT1 OBJECT EMPTY YES NO COUNT BIG ROUND TINY DIGITS"),
    Long=header["LONG"],
    History="".join(header["HISTORY"]),
    Multi=[repr(multi[name].tolist()) for name in multi.names],
    MultiCards=cards(multi_header, "TTYPE1 TFORM1 TTYPE2 TFORM2 TUNIT2 PIXTYPE ORDERING COORDSYS MOCORDER INDXSCHM MOC"),
), sys.stdout)
`

func TestAstropyAndHealpyReadWhatIsWritten(t *testing.T) {
	dir := t.TempDir()
	spot := healpix.CellAt(4, 40*math.Pi/180, -30*math.Pi/180)
	oneAt := func(index int64) []fits.Column {
		values := make([]float64, healpix.CellCount(spot.Order()))
		values[index] = 1
		return []fits.Column{{Name: "PROB", Unit: "pix-1", Floats: values}}
	}
	check(t, fits.WriteFlat(filepath.Join(dir, "nested.fits"), fits.Nested, oneAt(spot.Nested())))
	check(t, fits.WriteFlat(filepath.Join(dir, "ring.fits.gz"), fits.Ring, oneAt(spot.Ring())))
	check(t, fits.WriteTable(filepath.Join(dir, "table.fits"), awkwardTable, awkwardCards...))
	check(t, fits.WriteMultiOrder(filepath.Join(dir, "multi.fits.gz"), []healpix.Cell{70, 5, 16},
		[]fits.Column{{Name: "PROBDENSITY", Unit: "sr-1", Floats: []float64{1, 2, 3}}}))

	var got struct {
		Spot, Nested, Ring              []float64
		Table, Cards, Multi, MultiCards []string
		Long, History                   string
	}
	check(t, json.Unmarshal(testenv.Python(t, "astropy,healpy", readBackScript, dir), &got))
	equal(t, "NESTED", got.Nested, got.Spot)
	equal(t, "RING", got.Ring, got.Spot)
	equal(t, "table", got.Table, []string{"[0.1, nan, -inf, 5e-324]", "[-9223372036854775808, -1, 9007199254740993, 9223372036854775807]"})
	equal(t, "cards", got.Cards, []string{"'Mpc'", `"O'Hara / 1"`, "''", "True", "False", "-3", "9223372036854775807", "70.0", "1e-30", "-1.2345678901234567e-100"})
	equal(t, "long text", got.Long, longText)
	equal(t, "history", got.History, strings.Repeat("a", 80)+"b")
	equal(t, "multi-order", got.Multi, []string{"[5, 16, 70]", "[2.0, 3.0, 1.0]"})
	equal(t, "multi-order cards", got.MultiCards, []string{"'UNIQ'", "'K'", "'PROBDENSITY'", "'D'", "'sr-1'", "'HEALPIX'", "'NUNIQ'", "'C'", "2", "'EXPLICIT'", "True"})
}
