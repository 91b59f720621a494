"""Copy a simulated universe's galaxies, events and injections into a NumPy file."""

import sys
import tomllib
from pathlib import Path

import numpy as np
from export import COLUMNS, read


def main(universe: Path, out: Path) -> None:
    found = tomllib.loads((universe / "analysis.toml").read_text())["injections"]
    events = sorted(universe.glob("events/*.parquet"))
    galaxies = ["ra", "dec", "z", "sigma_z", "magnitude"]
    np.savez(
        out,
        galaxies=read(universe / "galaxies.parquet", galaxies),
        events=np.stack([read(file, [*COLUMNS, "ra", "dec"]) for file in events]),
        sky_maps=[str(file.with_suffix(".fits")) for file in events],
        injections=read(universe / found["path"], [*COLUMNS, "draw_density"]),
        generated=found["total"],
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
