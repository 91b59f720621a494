"""Copy the galaxies of a few GOOD pixels, spread evenly over the list, into a NumPy file."""

import sys

import healpy  # type: ignore[import-untyped]
import numpy as np
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from good_pixels import read_good_pixels

COLUMNS = ["ra", "dec", "z", "sigma_z", "magnitude"]


def main(catalogue: str, pixels_csv: str, wanted: str, out: str) -> None:
    pixels = read_good_pixels(pixels_csv)
    count = min(int(wanted), len(pixels.uniq))
    chosen = ((np.arange(count) + 0.5) / count * len(pixels.uniq)).astype(int)
    nside, index = pixels.nside[chosen], pixels.index[chosen]
    finest = nside.max()
    parts = []
    for batch in pq.ParquetFile(catalogue).iter_batches(columns=COLUMNS):
        table = np.stack([batch[name].to_numpy() for name in COLUMNS])
        fine = healpy.ang2pix(finest, table[0], table[1], nest=True, lonlat=True)
        inside = fine // ((finest // nside) ** 2)[:, None] == index[:, None]
        parts.append(table[:, inside.any(axis=0)])
    np.savez(
        out,
        galaxies=np.concatenate(parts, axis=1),
        nside=nside,
        index=index,
        threshold=pixels.threshold[chosen],
        passing=pixels.galaxies[chosen],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
