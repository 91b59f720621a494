"""Build the K-band prior's samples with healpy, NumPy and PyArrow, on several threads.

The catalogue streams through by row group, and only the galaxies that pass are held.
They are sorted by pixel, and their samples stream out to one Parquet file a thread.
"""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import healpy  # type: ignore[import-untyped]
import numpy as np
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from formulas import LIGHT_SPEED, distance_table
from good_pixels import GoodPixels, Integers, read_good_pixels
from serving import Floats, versions

SAMPLES, SIGMAS, MAX_Z = 100, 5, 0.5
BRIGHTEST, FAINTEST = -27.0, -19.0
# An imported catalogue is sorted by this column, the NESTED index at order 29.
SKY = "_healpix_29"
ROWS_PER_READ = 1 << 18
# The samples of one block stay in cache.
BLOCK, GALAXIES_PER_GROUP = 512, 4096
SCHEMA = pa.schema(
    [pa.field("pixel", pa.int64(), False)]
    + [pa.field(n, pa.float64(), False) for n in ("z", "absolute_magnitude", "weight")]
)


class Selection:
    """Finds each galaxy's GOOD pixel in a table at the finest nside."""

    def __init__(self, path: str, pixels: GoodPixels) -> None:
        self.path, self.metadata = path, pq.read_metadata(path)
        self.imported = SKY in self.metadata.schema.names
        self.nside = int(pixels.nside.max())
        self.shift = 2 * (30 - self.nside.bit_length())
        # A BAD pixel has the place -1, and so the last threshold, which nothing passes.
        self.places = np.full(12 * self.nside**2, -1, np.int32)
        self.thresholds = np.append(pixels.threshold, -np.inf)
        self.faintest = pixels.threshold.max()
        spans = (self.nside // pixels.nside) ** 2
        for place, (index, span) in enumerate(zip(pixels.index, spans, strict=True)):
            self.places[index * span : (index + 1) * span] = place

    def may_hold_any(self, group: int) -> bool:
        if not self.imported:
            return True
        column = self.metadata.schema.names.index(SKY)
        sky = self.metadata.row_group(group).column(column).statistics
        covered = self.places[sky.min >> self.shift : (sky.max >> self.shift) + 1]
        return bool(covered.max() >= 0)

    def reads(self) -> list[list[int]]:
        """Return the row groups that are needed, with small ones put together."""
        count = self.metadata.num_row_groups
        groups = [group for group in range(count) if self.may_hold_any(group)]
        size = max(1, ROWS_PER_READ * count // self.metadata.num_rows)
        return [groups[start : start + size] for start in range(0, len(groups), size)]

    def read(self, groups: list[int]) -> tuple[Integers, Floats]:
        """Return the places of the galaxies that pass, and their z, sigma_z and magnitude."""
        values = ["z", "sigma_z", "magnitude"]
        names = values + ([SKY] if self.imported else ["ra", "dec"])
        with pq.ParquetFile(self.path, metadata=self.metadata) as file:
            table = file.read_row_groups(groups, names, use_threads=False)
        column = {name: table[name].to_numpy() for name in names}
        rows = np.flatnonzero(column["magnitude"] <= self.faintest)
        if self.imported:
            fine = column[SKY][rows] >> self.shift
        else:
            ra, dec = column["ra"][rows], column["dec"][rows]
            fine = healpy.ang2pix(self.nside, ra, dec, nest=True, lonlat=True)
        places = self.places[fine]
        passes = column["magnitude"][rows] <= self.thresholds[places]
        rows = rows[passes]
        return places[passes], np.stack([column[name][rows] for name in values])


class Lattice:
    """Draws the samples. The distance modulus, with its K-correction, is for h = 1."""

    def __init__(self) -> None:
        z, comoving, _ = (column[1:] for column in distance_table())
        distance = LIGHT_SPEED / 100 * (1 + z) * comoving
        self.z, self.modulus = z, 5 * np.log10(distance) + 25 - 6 * np.log10(1 + z)

    def redshift_at(self, modulus: Floats) -> Floats:
        return np.minimum(np.interp(modulus, self.modulus, self.z), MAX_Z)

    def draw(self, uniq: Integers, galaxies: Floats, starts: Floats) -> pa.RecordBatch:
        mean, sigma, magnitude = galaxies[:, :, None]
        low = self.redshift_at(magnitude - FAINTEST)
        high = self.redshift_at(magnitude - BRIGHTEST)
        bottom, top = np.maximum(mean - SIGMAS * sigma, 0), mean + SIGMAS * sigma
        step = (top - bottom) / SAMPLES
        z = np.arange(SAMPLES) * step
        z += bottom + starts[:, None] * step
        weight = z - mean
        weight *= weight
        weight *= -0.5 / sigma**2
        np.exp(weight, out=weight)
        weight *= 1 / weight.sum(axis=1, keepdims=True)
        # A step that straddles a cut keeps the part inside. Few galaxies come near one.
        near = np.flatnonzero((bottom - step < low) | (top + step > high))
        start = np.maximum(z[near] - step[near] / 2, low[near])
        end = np.minimum(z[near] + step[near] / 2, high[near])
        z[near] = (start + end) / 2
        weight[near] *= (end - start) / step[near]
        absolute = magnitude - np.interp(z, self.z, self.modulus)
        columns = [
            np.repeat(uniq, SAMPLES),
            z.ravel(),
            absolute.ravel(),
            weight.ravel(),
        ]
        if (end <= start).any():
            kept = columns[-1] > 0
            columns = [column[kept] for column in columns]
        return pa.record_batch(columns, schema=SCHEMA)

    def write(self, path: Path, uniq: Integers, galaxies: Floats) -> None:
        starts = np.random.default_rng(list(path.name.encode())).random(len(uniq))
        # The samples do not compress, and only the pixel is worth its statistics.
        options = {"use_dictionary": ["pixel"], "write_statistics": ["pixel"]}
        with pq.ParquetWriter(path, SCHEMA, compression="none", **options) as writer:
            for first in range(0, len(uniq), GALAXIES_PER_GROUP):
                last = min(first + GALAXIES_PER_GROUP, len(uniq))
                blocks = [slice(i, i + BLOCK) for i in range(first, last, BLOCK)]
                batches = [
                    self.draw(uniq[b], galaxies[:, b], starts[b]) for b in blocks
                ]
                writer.write_table(pa.Table.from_batches(batches))
        with path.open("rb") as file:
            os.fsync(file.fileno())  # as sirenflow does


def build(catalogue: str, pixels: GoodPixels, out: Path, threads: int) -> None:
    selection, lattice = Selection(catalogue, pixels), Lattice()
    out.mkdir()
    with ThreadPoolExecutor(threads) as pool:
        parts = list(pool.map(selection.read, selection.reads()))
        places = np.concatenate([places for places, _ in parts])
        order = np.argsort(places, kind="stable")
        galaxies = np.concatenate([values for _, values in parts], axis=1)[:, order]
        if not (galaxies[1] > 0).all():
            sys.exit("every sigma_z must be positive")
        paths = [out / f"{thread:04}.parquet" for thread in range(threads)]
        uniq = np.array_split(pixels.uniq[places[order]], threads)
        list(pool.map(lattice.write, paths, uniq, np.array_split(galaxies, threads, 1)))


def main(catalogue: str, pixels: str, out: str, threads: str) -> None:
    start, cpu = time.perf_counter(), time.process_time()
    build(catalogue, read_good_pixels(pixels), Path(out), int(threads))
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    used = versions("healpy", "numpy", "pyarrow")
    print(json.dumps({"Seconds": seconds, "CPUSeconds": cpu, "Versions": used}))


if __name__ == "__main__":
    main(*sys.argv[1:])
