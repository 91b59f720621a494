"""Write one spot at RA 40, Dec -30 in each storage, with healpy and astropy."""

import gzip
from pathlib import Path
from tempfile import TemporaryDirectory

import healpy as hp
import numpy as np
from astropy.io import fits

NSIDE = 16


def flat(path, nest, rows_of_1024):
    values = np.zeros(12 * NSIDE**2, np.float32)
    values[hp.ang2pix(NSIDE, 40, -30, nest=nest, lonlat=True)] = 1
    hp.write_map(path, values, nest=nest, fits_IDL=rows_of_1024, column_names=["PROB"])


def multi_order(path):
    """Split only the cells that hold the spot."""
    rows, pixels, nside = [], range(12), 1
    while nside <= NSIDE:
        spot = hp.ang2pix(nside, 40, -30, nest=True, lonlat=True)
        rows += [(4 * nside**2 + i, 0.0) for i in pixels if i != spot]
        pixels, nside = range(4 * spot, 4 * spot + 4), 2 * nside
    rows.append((4 * NSIDE**2 + spot, 1 / hp.nside2pixarea(NSIDE)))
    hdu = fits.BinTableHDU(np.array(rows, [("UNIQ", "i8"), ("PROBDENSITY", "f8")]))
    hdu.header.update(PIXTYPE="HEALPIX", ORDERING="NUNIQ", COORDSYS="C")
    hdu.writeto(path)


def save(name, write, *args):
    with TemporaryDirectory() as folder:
        path = Path(folder, "plain.fits")
        write(path, *args)
        packed = gzip.compress(path.read_bytes(), mtime=0)
    Path(__file__).with_name(f"{name}.fits.gz").write_bytes(packed)


for ordering in ["ring", "nested"]:
    save(ordering, flat, ordering == "nested", False)
    save(f"{ordering}_1024E", flat, ordering == "nested", True)
save("nuniq", multi_order)
