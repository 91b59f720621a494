"""Fail unless two sets of a prior's samples agree in every pixel.

Their lattices start at different random places, so they cannot agree to the last digit.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from good_pixels import Integers, read_good_pixels
from serving import Floats

# What is summed in each pixel, and the difference allowed. A galaxy at a cut may have one
# sample more or less, but a galaxy more or less changes the others by about 1, 0.1 and 1.
SUMS = {"samples": 30, "weight": 0.01, "weight * z": 0.005, "weight * (M + 23)": 0.05}


def totals(files: list[Path], uniq: Integers) -> Floats:
    sums, previous = np.zeros((len(SUMS), len(uniq))), 0
    for file in files:
        for batch in pq.ParquetFile(file).iter_batches(use_threads=False):
            pixel, z, absolute, weight = (
                batch[name].to_numpy()
                for name in ("pixel", "z", "absolute_magnitude", "weight")
            )
            steps = np.diff(pixel, prepend=previous)
            if steps.min() < 0:
                sys.exit(f"{file} is not sorted by pixel")
            previous = pixel[-1]
            starts = np.union1d([0], np.flatnonzero(steps))
            places = np.searchsorted(uniq, pixel[starts])
            terms = np.ones_like(z), weight, weight * z, weight * (absolute + 23)
            for row, term in zip(sums, terms, strict=True):
                row[places] += np.add.reduceat(term, starts)
    return sums


def main(pixels: str, our_file: str, their_folder: str) -> None:
    uniq = read_good_pixels(pixels).uniq
    ours = totals([Path(our_file)], uniq)
    theirs = totals(sorted(Path(their_folder).glob("*.parquet")), uniq)
    for (name, allowed), a, b in zip(SUMS.items(), ours, theirs, strict=True):
        worst = np.argmax(abs(a - b))
        if not abs(a[worst] - b[worst]) <= allowed:
            sys.exit(f"pixel {uniq[worst]} has {name} {b[worst]}, not {a[worst]}")
    counts = {"Ours": int(ours[0].sum()), "Theirs": int(theirs[0].sum())}
    print(json.dumps(counts | {"Weight": abs(ours[1] - theirs[1]).max()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
