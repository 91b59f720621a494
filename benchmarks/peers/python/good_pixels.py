"""The GOOD pixels of a map, from the pixels.csv that sirenflow writes."""

import csv
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from serving import Floats

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class GoodPixels:
    """They rise in UNIQ number. `galaxies` is how many sirenflow found above each threshold."""

    uniq: Integers
    nside: Integers
    threshold: Floats
    galaxies: Integers

    @property
    def index(self) -> Integers:
        """Return the NESTED index of each at its own nside."""
        return self.uniq - 4 * self.nside**2


def read_good_pixels(path: str) -> GoodPixels:
    with open(path, newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["good"] == "1"]
    rows.sort(key=lambda row: int(row["uniq"]))
    return GoodPixels(
        uniq=np.array([int(row["uniq"]) for row in rows]),
        nside=np.array([int(row["nside"]) for row in rows]),
        threshold=np.array([float(row["threshold"]) for row in rows]),
        galaxies=np.array([int(row["galaxies"]) for row in rows]),
    )
