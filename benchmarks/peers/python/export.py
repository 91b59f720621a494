"""Copy a simulated universe's samples into one NumPy file, which every environment can read."""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from serving import Floats

COLUMNS = ["mass_1", "mass_2", "luminosity_distance"]


def read(path: Path, columns: list[str]) -> Floats:
    table = pq.ParquetFile(path).read(columns)
    return np.stack([table[name].to_numpy() for name in columns])


def main(universe: Path, out: Path) -> None:
    analysis = tomllib.loads((universe / "analysis.toml").read_text())
    if analysis["events"]["prior"] != "euclidean":
        sys.exit("the events' prior must be euclidean")
    files = sorted(universe.glob(analysis["events"]["samples"]))
    events = np.stack([read(file, COLUMNS) for file in files], axis=1)
    found = analysis["injections"]
    np.savez(
        out,
        events=np.concatenate([events, events[2:] ** 2]),
        injections=read(universe / found["path"], [*COLUMNS, "draw_density"]),
        generated=found["total"],
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
