package gw_test

import (
	"compress/gzip"
	"io"
	"os"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestOneSpotIsInTheSamePixelInEveryOrderingPlainOrGzipped(t *testing.T) {
	spot := healpix.NewCell(4, 2249) // healpy's NESTED pixel at RA 40, Dec -30
	for _, name := range []string{"ring", "nested", "ring_1024E", "nested_1024E", "nuniq"} {
		packed := "testdata/skymaps/" + name + ".fits.gz"
		file := testenv.Must(os.Open(packed))(t)
		content := testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(file))(t)))(t)
		testenv.Must(0, file.Close())(t)
		for _, path := range []string{packed, testenv.File(t, name+".fits", string(content))} {
			m, total := testenv.Must(gw.ReadSkyMap(t.Context(), path, 0))(t), 0.0
			for base := range healpix.CellCount(0) {
				total += m.Probability(healpix.NewCell(0, base))
			}
			testenv.Near(t, path+" at the spot", m.Probability(spot), 1, 1e-12)
			testenv.Near(t, path+" in all", total, 1, 1e-12)
		}
	}
}
