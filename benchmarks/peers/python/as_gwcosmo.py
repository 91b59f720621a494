"""Write a catalogue and a population with which sirenflow makes gwcosmo's two other choices.

The galaxies get their K-correction from a column, so that the missing ones can go without. And each
gets a property `scale`: the number of galaxies expected in its base pixel, over the number listed.
"""

import sys
import tomllib
from pathlib import Path

import healpy  # type: ignore[import-untyped]
import numpy as np
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from formulas import LIGHT_SPEED, distance_table

ALPHA, M_STAR, BRIGHTEST, FAINTEST, STEPS = -1.09, -23.39, -27, -19, 2048


def main(universe: Path, threshold: float, max_z: float) -> None:
    settings = tomllib.loads((universe / "analysis.toml").read_text())["catalog"]
    step = (FAINTEST - BRIGHTEST) / STEPS
    absolute = BRIGHTEST + step * (np.arange(STEPS) + 0.5)
    x = 10 ** (-0.4 * (absolute - M_STAR))
    density = 0.4 * np.log(10) * step * x ** (ALPHA + 1) * np.exp(-x)
    density *= settings["schechter"]["phi_star"]
    columns = {"absolute_magnitude": absolute, "density": density}
    pq.write_table(
        pa.table(columns | {"scale": np.ones(STEPS)}), universe / "schechter.parquet"
    )

    z, comoving, e = (column[1:] for column in distance_table())
    distance = LIGHT_SPEED / 100 * comoving
    limit = threshold - 5 * np.log10((1 + z) * distance) - 25
    seen = np.interp(limit, absolute + step / 2, np.cumsum(density), left=0)
    volume = LIGHT_SPEED / 100 * distance**2 / e * (z <= max_z)
    expected = np.pi / 3 * np.trapezoid(seen * volume, z)

    galaxies = pq.read_table(universe / "galaxies.parquet")
    ra, dec, z, magnitude = (
        galaxies[name].to_numpy() for name in ("ra", "dec", "z", "magnitude")
    )
    base = healpy.ang2pix(1, ra, dec, nest=True, lonlat=True)
    listed = np.bincount(base[magnitude <= threshold], minlength=12)
    galaxies = galaxies.append_column("k", pa.array(-6 * np.log10(1 + z)))
    galaxies = galaxies.append_column("scale", pa.array(expected / listed[base]))
    pq.write_table(galaxies, universe / "scaled.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))
