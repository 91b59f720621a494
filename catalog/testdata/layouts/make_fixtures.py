"""Write small made-up catalogues in the forms that the presets read."""

import gzip
import io
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from astropy.table import Table

HERE = Path(__file__).parent
NAN = float("nan")


def write_fits(name, table):
    """Gzip the file, which is mostly padding, without a time in its header."""
    content = io.BytesIO()
    table.write(content, format="fits")
    (HERE / name).write_bytes(gzip.compress(content.getvalue(), mtime=0))


def single(*values):
    return np.array(values, dtype="f4")


glade = {
    "GLADE_": [1, 2, 3],
    "Type": ["G", "Q", "G"],
    "RAJ2000": [10.0, 20.0, 30.0],
    "DEJ2000": [-5.0, 6.0, 7.0],
    "BMAG": [-20.0, -25.0, -19.0],
    "Bmag": [15.0, 18.0, 16.0],
    "Kmag": [11.0, 14.0, NAN],
    "zcmb": [0.03, 1.5, 0.04],
    "e_z": [3e-4, NAN, NAN],
    "e_zhelio": [4e-4, 0.001, 0.015],
}
units = {"RAJ2000": "deg", "DEJ2000": "deg", "Kmag": "mag"}
write_fits("vizier.fits.gz", Table(glade, units=units))
nullable = {name: pa.array(values, from_pandas=True) for name, values in glade.items()}
pq.write_table(pa.table(nullable), HERE / "vizier.parquet", store_schema=False)

with h5py.File(HERE / "gwcosmo.hdf5", "w") as file:
    columns = {
        "ra": np.radians([10.0, 200.0, 350.0]),
        "dec": np.radians([-30.0, 45.0, 90.0]),
        "z": [0.01, 0.02, 0.03],
        "sigmaz": [0.001, 0.002, 0.003],
        "m_B": [14.0, 15.0, NAN],
        "m_K": [10.0, NAN, 12.0],
        "skymap_indices": [7, 8, 9],
    }
    for name, values in columns.items():
        file.create_dataset(name, data=values, track_times=False)

keys = {
    "RELEASE": np.full(5, 10000, dtype="i2"),
    "BRICKID": np.full(5, 330368, dtype="i4"),
    "OBJID": np.arange(5, dtype="i4"),
}
sweep = {
    "TYPE": ["REX", "PSF", "DEV", "EXP", "SER"],
    "RA": [1.0, 2.0, 3.0, 4.0, 5.0],
    "DEC": [-1.0, -2.0, -3.0, -4.0, -5.0],
    "FLUX_R": single(50, 100, -0.5, 750, 10),
    "FLUX_W1": single(100, 100, 1000, 0, 10),
    "MW_TRANSMISSION_R": single(0.5, 1, 1, 0.75, 1),
    "MW_TRANSMISSION_W1": single(1, 1, 1, 1, 1),
}
redshifts = {
    "Z_PHOT_MEDIAN": single(0.25, 0.5, 0.75, 0.5, -99),
    "Z_PHOT_STD": single(0.03125, 0.25, 0.125, 0.0625, -99),
    "Z_SPEC": single(-99, -99, -99, 0.125, -99),
}
write_fits("sweep.fits.gz", Table(keys | sweep, units={"RA": "deg", "DEC": "deg"}))
write_fits("sweep-pz.fits.gz", Table(keys | redshifts))
