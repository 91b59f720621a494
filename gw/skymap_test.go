package gw_test

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// The files are healpy's and astropy's. Those with UNIQ are unsorted, and have no MOCORDER.
func TestNoStorageOfASkyMapScattersItsSpots(t *testing.T) {
	const degree = math.Pi / 180
	for _, name := range []string{"ring", "nested", "ring_1024E", "nested_1024E", "ring_partial", "nested_partial", "uniq_signed", "uniq_unsigned", "uniq_32bit"} {
		m := testenv.Must(gw.ReadSkyMap(t.Context(), "../formats/fits/testdata/spot_"+name+".fits.gz", 0))(t)
		testenv.Near(t, name+" at RA 40, Dec -30", m.Probability(healpix.CellAt(4, 40*degree, -30*degree)), 0.75, 1e-12)
		testenv.Near(t, name+" at RA 200, Dec 70", m.Probability(healpix.CellAt(4, 200*degree, 70*degree)), 0.25, 1e-12)
	}
}

func TestOtherMapsAreNotTakenForSkyMaps(t *testing.T) {
	path, cells := filepath.Join(t.TempDir(), "map.fits"), []healpix.Cell{4, 20}
	refused := func(written error, fragment string) {
		t.Helper()
		testenv.Must(0, written)(t)
		_, err := gw.ReadSkyMap(t.Context(), path, 0)
		testenv.WantError(t, err, path, fragment)
	}
	refused(fits.WriteMultiOrder(path, cells, nil), "coverage map (MOC)")
	refused(fits.WriteTable(path, []fits.Column{{Name: "RANGE", Ints: []int64{0, 4}}}, fits.Card{Key: "ORDERING", Value: "RANGE"}), "coverage map (MOC)")
	refused(fits.WriteMultiOrder(path, cells, []fits.Column{{Name: "PROB", Unit: "sr-1", Floats: []float64{1, 1}}}), `PROB is in "sr-1"`)
	refused(fits.WriteMultiOrder(path, cells, []fits.Column{{Name: "PROBDENSITY", Unit: "pix-1", Floats: []float64{1, 1}}}), `is in "pix-1"`)
	refused(fits.WriteFlat(path, fits.Ring, []fits.Column{{Name: "THRESHOLD", Unit: "mag", Floats: make([]float64, 12)}}), "no column says")
}
