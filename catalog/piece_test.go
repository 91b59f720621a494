package catalog_test

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestPiecesAreAllTheRowsInOrder(t *testing.T) {
	dir, galaxies := t.TempDir(), sortedByCell(scattered(3000, 1))
	putParquet(t, filepath.Join(dir, "mixed", "a"), galaxies[:1500], 100)
	putText(t, filepath.Join(dir, "mixed", "b"), galaxies[1500:2000])
	putParquet(t, filepath.Join(dir, "mixed", "c"), galaxies[2000:2000], 100)
	putParquet(t, filepath.Join(dir, "mixed", "d"), galaxies[2000:], 1000)
	columns := []fits.Column{{Name: "ra"}, {Name: "dec"}, {Name: "z"}, {Name: "sigma_z"}, {Name: "magnitude"}}
	var cells []healpix.Cell
	for n, g := range galaxies {
		cells = append(cells, healpix.NewCell(5, int64(n)))
		for i, value := range []float64{g.RA, g.Dec, g.Z, g.SigmaZ, g.Magnitude} {
			columns[i].Floats = append(columns[i].Floats, value)
		}
	}
	check(t, fits.WriteMultiOrder(filepath.Join(dir, "table.fits"), cells, columns))
	mixed := openPlain(t, filepath.Join(dir, "mixed"))
	for name, c := range map[string]struct {
		*catalog.Catalog
		largestThird int
	}{
		"mixed files": {mixed, 1600},
		"a region":    {mixed.Within([]healpix.Cell{healpix.NewCell(0, 1), healpix.NewCell(0, 4)}), 1600},
		"FITS":        {openPlain(t, filepath.Join(dir, "table.fits")), 1001},
		"HATS":        {openPlain(t, putHATS(t, t.TempDir(), ".parquet").dir), 1100},
		"a piece":     {mixed.Piece(1, 2), 1600},
	} {
		want := testenv.Must(tryRead(t, c.Catalog))(t)
		for _, count := range []int{1, 2, 3, 17} {
			var got []galaxy
			for index := -1; index <= count; index++ {
				own := testenv.Must(tryRead(t, c.Piece(index, count)))(t)
				if got = append(got, own...); count == 3 && len(own) > c.largestThird {
					t.Errorf("%s: third %d has %d rows", name, index, len(own))
				}
			}
			if len(want) == 0 || !slices.Equal(got, want) {
				t.Errorf("%s: %d pieces have %d rows, which are not the %d wanted in order", name, count, len(got), len(want))
			}
		}
	}
}

func TestAPieceOfHATSChecksTheStatedRows(t *testing.T) {
	h := putHATS(t, t.TempDir(), ".parquet")
	h.describe(t, "hats_nrows=2001")
	_, err := tryRead(t, openPlain(t, h.dir).Piece(0, 3))
	testenv.WantError(t, err, "hats_nrows is 2001")
}
