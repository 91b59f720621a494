package main

import (
	"math"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// mapsScript finds each map's values by healpy's geometry, and compares them with the galaxies and samples.
const mapsScript = `
import glob
import healpy as hp
import numpy as np
import pyarrow.parquet as pq
from astropy.io import fits

def columns(path, *names):
    return [pq.read_table(path)[name].to_numpy().astype(float) for name in names]

def opened(path):
    with fits.open(path) as file:
        file.verify("exception")
        header, data = file[1].header, file[1].data.copy()
    order = np.log2(data["UNIQ"] / 4).astype(int) // 2
    cards = [header[key] for key in "TTYPE1 TFORM1 PIXTYPE ORDERING COORDSYS MOCORDER".split()]
    assert cards == ["UNIQ", "K", "HEALPIX", "NUNIQ", "C", order.max()] and (np.diff(data["UNIQ"]) > 0).all(), path
    return data, 2**order, data["UNIQ"] - 4 * 4**order

ra, dec, magnitude = columns("u/galaxies.parquet", "ra", "dec", "magnitude")
def inside(nside, pixel):
    return hp.ang2pix(nside, ra, dec, nest=True, lonlat=True) == pixel

flat = hp.read_map("u/threshold.fits")
limit = flat[hp.ang2pix(hp.get_nside(flat), ra, dec, lonlat=True)]
assert np.mean(magnitude <= limit) > 0.99 and np.isnan(flat).any(), "threshold.fits"

for path in glob.glob("u/events/*.fits"):
    data, nside, pixel = opened(path)
    assert abs(np.sum(data["PROBDENSITY"] * hp.nside2pixarea(nside)) - 1) < 1e-3, path
    peak = data["PROBDENSITY"].argmax()
    alpha, delta = columns(path.replace(".fits", ".parquet"), "ra", "dec")
    centre = hp.ang2vec(np.pi / 2 - delta, alpha).mean(axis=0)
    assert hp.rotator.angdist(centre, hp.pix2vec(nside[peak], pixel[peak], nest=True)) < 0.01, path

data, nside, pixel = opened("file/map.fits")
assert abs(hp.nside2pixarea(nside).sum() - 4 * np.pi) < 1e-9 and data["GALAXIES"].sum() > 0
for row, n, p in zip(data, nside, pixel):
    if row["GOOD"]:
        assert row["THRESHOLD"] == flat[hp.vec2pix(hp.get_nside(flat), *hp.pix2vec(n, p, nest=True))], "map.fits"
        assert row["GALAXIES"] == np.sum(inside(n, p) & (magnitude <= row["THRESHOLD"])), "map.fits"

for path in "median/thresholds.fits", "counted/density.fits":
    data, nside, pixel = opened(path)
    assert data["GALAXIES"].sum() > 0 and list(data["GALAXIES"]) == [inside(n, p).sum() for n, p in zip(nside, pixel)], path
`

func TestAstropyAndHealpyFindEveryMapInPlace(t *testing.T) {
	inSmallUniverse(t)
	sirenflow(t, 0, "map u/analysis.toml --out file")
	sirenflow(t, 0, "map u/analysis.toml --out median --set catalog.threshold=median --set catalog.threshold_nside=4")
	sirenflow(t, 0, "map u/analysis.toml --out counted --set map.density=catalog")
	testenv.Python(t, "astropy,healpy,pyarrow", mapsScript)
}

// gwcosmo marks a pixel with too few galaxies by +inf, and icarogw by -inf.
func TestAnInfiniteThresholdMeansNoCatalogue(t *testing.T) {
	inSmallUniverse(t)
	good := func(threshold float64) bool {
		column := fits.Column{Name: "T", Floats: slices.Repeat([]float64{threshold}, int(healpix.CellCount(0)))}
		testenv.Must(0, fits.WriteFlat("u/threshold.fits", fits.Nested, []fits.Column{column}))(t)
		out := t.TempDir()
		sirenflow(t, 0, "map u/analysis.toml --out "+out)
		return slices.Contains(numbersIn(t, out+"/map.fits", "GOOD")[0], 1)
	}
	if got := [...]bool{good(13), good(math.Inf(1)), good(math.Inf(-1))}; got != [...]bool{true, false, false} {
		t.Errorf("at 13, +inf and -inf, whether a pixel is GOOD: %v", got)
	}
}
