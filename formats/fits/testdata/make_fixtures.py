"""Write the FITS files of this folder with astropy and healpy."""

import gzip
from pathlib import Path
from tempfile import TemporaryDirectory

import healpy as hp
import numpy as np
from astropy.io import fits
from astropy.io.fits import Column

HERE = Path(__file__).parent
NSIDE = 16


def save(name, write):
    """Gzip what write puts at a path, with no time stamp."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "plain.fits")
        write(path)
        packed = gzip.compress(path.read_bytes(), mtime=0)
    (HERE / f"{name}.fits.gz").write_bytes(packed)


def column(name, form, values, dtype=None, **options):
    return Column(name, form, array=np.array(values, dtype), **options)


def table(columns, **cards):
    hdu = fits.BinTableHDU.from_columns(columns)
    hdu.header.update(cards)
    return hdu


def every_type():
    """Numbers of every type, between columns and extensions that must be skipped."""
    ragged = np.array([np.arange(n, dtype="i4") for n in (1, 4, 2)], object)
    hdu = table(
        [
            column("name", "7A", ["NGC4993", "M31", ""]),
            column("flag", "L", [True, False, True]),
            column("bits", "11X", np.ones((3, 11), bool)),
            column("u8", "B", [0, 200, 255]),
            column("i16", "I", [-32768, 7, 32767]),
            Column("ragged", "PJ()", array=ragged),
            column("i32", "J", [-(2**31), 7, 2**31 - 1]),
            column("vector", "3E", np.ones((3, 3))),
            column("i64", "K", [-(2**63), 2**53 + 1, 2**63 - 1]),
            column("complex", "C", [1j, 2, 3]),
            column("f32", "E", [1.5, np.nan, -np.inf], unit="mag"),
            Column("ragged64", "QJ()", array=ragged),
            column("f64", "D", [0.1, -1e300, 3], unit="deg"),
            column("complex128", "M", [1j, 2, 3]),
            column("u16", "I", [0, 40000, 65535], "u2", bzero=2**15),
            column("u32", "J", [0, 3 * 10**9, 2**32 - 1], "u4", bzero=2**31),
            column("u64", "K", [1, 2**53 + 1, 2**63 - 1], "u8", bzero=2**63),
            column("huge", "K", [3, 2**63, 2**64 - 1], "u8", bzero=2**63),
            column("nullable", "J", [5, -99, 6], null=-99),
            column("whole", "D", [-2, 0, 1e15]),
            column("scaled", "I", [-4, 3, -1], null=-1),
            column("i8", "B", [0, 128, 255]),
        ],
        TSCAL21=0.25,
        TZERO21=100,
        TZERO22=-128,
    )
    image = np.ones((3, 5), "i2")
    text = fits.TableHDU.from_columns([column("x", "I5", [1, 2])])
    return fits.HDUList([fits.PrimaryHDU(image), text, hdu, fits.ImageHDU(image)])


def spot():
    """Probability 3/4 at RA 40, Dec -30 and 1/4 at RA 200, Dec 70, as RING."""
    values = np.zeros(12 * NSIDE**2)
    values[hp.ang2pix(NSIDE, [40, 200], [-30, 70], lonlat=True)] = 0.75, 0.25
    return values


def multi_order_spot():
    """The spot's densities, with every empty part of the sky as one cell, shuffled."""
    nested = hp.reorder(spot(), r2n=True)
    rows, pending = [], [(0, i) for i in range(12)]
    while pending:
        order, i = pending.pop()
        inside = nested.reshape(12 * 4**order, -1)[i]
        if len(inside) > 1 and inside.any():
            pending += [(order + 1, 4 * i + j) for j in range(4)]
        else:
            rows.append((4 * 4**order + i, inside.sum() / hp.nside2pixarea(2**order)))
    return np.random.default_rng(1).permutation(rows).T


def save_healpy(name, values, nest, **options):
    values = hp.reorder(values, r2n=True) if nest else values
    save(name, lambda path: hp.write_map(path, values, nest=nest, **options))


save("types", every_type().writeto)
save("image", fits.PrimaryHDU(np.ones((2, 2))).writeto)
save("ascii", fits.TableHDU.from_columns([column("x", "I5", [1, 2])]).writeto)
save("compressed_image", fits.CompImageHDU(np.ones((2, 2), "i2")).writeto)

masked = np.where(spot() > 0, spot(), hp.UNSEEN)
for name, nest in [("ring", False), ("nested", True)]:
    save_healpy(
        f"spot_{name}", spot(), nest, dtype=np.float64, fits_IDL=False, coord="C"
    )
    save_healpy(f"spot_{name}_1024E", spot(), nest, dtype=np.float32)
    save_healpy(f"spot_{name}_partial", masked, nest, dtype=np.float64, partial=True)
save_healpy("unseen_single", masked, False, dtype=np.float32)
save_healpy("unseen_double", masked, True, dtype=np.float64)

uniq, density = multi_order_spot()
for name, cells in {
    "signed": column("UNIQ", "K", uniq, "i8"),
    "unsigned": column("UNIQ", "K", uniq, "u8", bzero=2**63),
    "32bit": column("UNIQ", "J", uniq, "i4"),
}.items():
    columns = [cells, column("PROBDENSITY", "D", density, unit="sr-1")]
    save(f"spot_uniq_{name}", table(columns, ORDERING="NUNIQ", COORDSYS="C").writeto)
