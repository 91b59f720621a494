"""Writes injections in each layout that sirenflow reads, with h5py.

layouts.py fixtures FOLDER     the small files beside this script
layouts.py weighted FOLDER     larger ones, with weights and spins that are not isotropic
layouts.py case CASE FOLDER    a copy of a reference case for each layout, with no total
"""

import re
import sys
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from astropy.cosmology import FlatLambdaCDM

COSMOLOGY = FlatLambdaCDM(H0=67.9, Om0=0.3065)
YEAR, YEARS = 31_557_600, 2.0
GPS = {"o1": 1.13e9, "o2": 1.17e9, "o3": 1.25e9, "o4a": 1.38e9, "o4b": 1.41e9}
POLAR = ("magnitude", "polar_angle", "azimuthal_angle")


@dataclass
class Draws:
    """Source-frame masses and redshifts, with their density, weights and total."""

    mass1: np.ndarray
    mass2: np.ndarray
    z: np.ndarray
    density: np.ndarray
    weight: np.ndarray
    found: np.ndarray
    total: float
    isotropic: bool = True

    def __post_init__(self):
        self.rng, self.count = np.random.default_rng(2), len(self.z)
        self.distance, self.slope = distances(self.z)
        self.spins = [self.draw_spin() for _ in range(2)]

    def draw_spin(self):
        """Returns magnitudes, tilts, azimuths, and the densities of a and cos(tilt)."""
        a, cosine = np.linspace(0, 1, 20001), np.linspace(-1, 1, 20001)
        flat = np.ones_like(a)
        shapes = np.exp(-2 * a**2), 0.35 + 0.075 * (1 + cosine) ** 3
        drawn = []
        for x, shape in zip((a, cosine), (flat, flat) if self.isotropic else shapes):
            below = np.append(0, np.cumsum((shape[1:] + shape[:-1]) / 2 * np.diff(x)))
            values = np.interp(self.rng.random(self.count), below / below[-1], x)
            drawn.append((values, np.interp(values, x, shape / below[-1])))
        (a, of_a), (cosine, of_cosine) = drawn
        azimuth = self.rng.uniform(0, 2 * np.pi, self.count)
        return a, np.arccos(cosine), azimuth, of_a, of_cosine

    def sources(self):
        return {"mass1_source": self.mass1, "mass2_source": self.mass2}

    def cartesian(self):
        """Returns the spins' columns, and each spin's density in them."""
        columns, densities = {}, []
        for body, (a, tilt, azimuth, of_a, of_cosine) in enumerate(self.spins, 1):
            columns[f"spin{body}x"] = a * np.sin(tilt) * np.cos(azimuth)
            columns[f"spin{body}y"] = a * np.sin(tilt) * np.sin(azimuth)
            columns[f"spin{body}z"] = a * np.cos(tilt)
            densities.append(of_a * of_cosine / (2 * np.pi * a**2))
        return columns, densities

    def polar(self):
        columns, densities = {}, []
        for body, spin in enumerate(self.spins, 1):
            columns |= {f"spin{body}_{name}": x for name, x in zip(POLAR, spin)}
            densities.append(spin[3] * spin[4] * np.sin(spin[1]) / (2 * np.pi))
        return columns, densities

    def runs(self, *names):
        return np.resize(names, self.count)

    def results(self, runs, searches):
        """Returns an SNR, and FARs by search. One search of its run sees each row."""
        early = np.isin(runs, ["o1", "o2"])
        snr = np.where(early, np.where(self.found, 10.5, 6.0), 0.0)
        fars, turn = {}, self.rng.integers(2, size=self.count)
        for index, search in enumerate(searches):
            seen = (runs == search.split("_")[0]) & (turn == index % 2)
            far = np.where(seen, np.where(self.found, 0.2, 0.5), np.inf)
            fars[search] = np.where(early, 0.0, far)
        return snr, fars


def distances(z):
    distance = COSMOLOGY.luminosity_distance(z).value
    hubble = COSMOLOGY.hubble_distance.value
    return distance, distance / (1 + z) + (1 + z) * hubble / COSMOLOGY.efunc(z)


def times(runs):
    return np.array([GPS[run] for run in runs])


def write_o3(file, d, *names):
    runs, (spins, of_spins) = d.runs(*names), d.cartesian()
    snr, fars = d.results(runs, ["o3_gstlal", "o3_pycbc_bbh"])
    columns = d.sources() | spins
    columns |= {"redshift": d.z, "distance": d.distance, "gps_time": times(runs)}
    columns["sampling_pdf"] = d.density * of_spins[0] * of_spins[1]
    columns["mixture_weight"] = d.weight
    columns["optimal_snr_net"] = np.where(runs == "o3", 30.0, snr)
    for search, far in fars.items():
        with np.errstate(divide="ignore"):
            columns[f"far_{search[3:]}"], columns[f"ifar_{search[3:]}"] = far, 1 / far
    if len(names) > 1:
        columns["name"] = runs.astype("S2")
    else:
        for body, density in enumerate(of_spins, 1):
            columns[f"spin{body}x_spin{body}y_spin{body}z_sampling_pdf"] = density
    group = file.create_group("injections")
    for name, values in columns.items():
        group[name] = values
    for holder in file, group:
        holder.attrs["total_generated"] = d.total
        holder.attrs["analysis_time_s"] = round(YEARS * YEAR)


def write_events(file, d, runs, columns):
    real = sorted(set(runs) - {"o1", "o2"})
    searches = [f"{run}_{search}" for run in real for search in ("gstlal", "cwb-bbh")]
    snr, fars = d.results(runs, searches)
    columns |= {f"{search}_far": far for search, far in fars.items()}
    columns |= {"luminosity_distance": d.distance, "time_geocenter": times(runs)}
    columns |= {"dluminosity_distance_dredshift": d.slope, "weights": d.weight}
    if "redshift" in columns:
        columns["semianalytic_observed_phase_maximized_snr_net"] = snr
    rows = np.rec.fromarrays(list(columns.values()), names=list(columns))
    file.create_dataset("events", data=rows, compression="gzip")
    file.attrs["total_generated"] = d.total
    file.attrs["total_analysis_time"] = YEARS * YEAR
    file.attrs["searches"] = searches


def write_cumulative(file, d, coordinates, *names):
    spins, of_spins = coordinates(d)
    columns = d.sources() | {"redshift": d.z} | spins
    density = d.density * of_spins[0] * of_spins[1]
    columns["lnpdraw_" + "_".join(columns)] = np.log(density)
    write_events(file, d, d.runs(*names), columns)


def write_o4(file, d):
    columns = d.sources() | {"z": d.z} | d.polar()[0]
    # Only the factors' product is known here, so it is shared out at will.
    columns["lnpdraw_mass1_source"] = -np.log(d.mass1)
    columns["lnpdraw_mass2_source_GIVEN_mass1_source"] = np.log(d.mass1 / d.z)
    columns["lnpdraw_z"] = np.log(d.density * d.z)
    for body, (_, tilt, _, of_a, of_cosine) in enumerate(d.spins, 1):
        columns[f"lnpdraw_spin{body}_magnitude"] = np.log(of_a)
        columns[f"lnpdraw_spin{body}_polar_angle"] = np.log(of_cosine * np.sin(tilt))
    write_events(file, d, d.runs("o4a", "o4b"), columns)


def write_gwcosmo(file, d):
    runs = d.runs("o2", "o3")
    file["snr"], fars = d.results(runs, ["o3_gstlal", "o3_mbta"])
    lowest = np.minimum(*fars.values())
    file["ifar"] = np.divide(1, lowest, out=-np.ones(d.count), where=lowest > 0)
    file["m1d"], file["m2d"] = d.mass1 * (1 + d.z), d.mass2 * (1 + d.z)
    file["dl"], file["pini"] = (
        d.distance,
        d.density / d.weight / (1 + d.z) ** 2 / d.slope,
    )
    file["ntotal"], file["Tobs"] = d.total, YEARS


GWTC4 = "o1", "o2", "o3", "o4a"
LAYOUTS = {
    "endo3": (write_o3, "o3"),
    "mixture_o1_o3": (write_o3, "o1", "o2", "o3"),
    "gwtc4_cartesian": (write_cumulative, Draws.cartesian, *GWTC4),
    "gwtc4_polar": (write_cumulative, Draws.polar, *GWTC4),
    "gwtc5_cartesian": (write_cumulative, Draws.cartesian, *GWTC4, "o4b"),
    "gwtc5_polar": (write_cumulative, Draws.polar, *GWTC4, "o4b"),
    "gwtc4_real": (write_cumulative, Draws.cartesian, "o3", "o4a"),
    "o4": (write_o4,),
    "gwcosmo": (write_gwcosmo,),
}


def write_all(folder, draws):
    folder.mkdir(parents=True, exist_ok=True)
    for name, (write, *arguments) in LAYOUTS.items():
        with h5py.File(folder / f"{name}.hdf", "w") as file:
            write(file, draws, *arguments)


def population(count):
    """Draws mass1 evenly from 10 to 50, mass2 from 5 to mass1, and z as z^2 up to 1."""
    rng = np.random.default_rng(1)
    mass1, z = rng.uniform(10, 50, count), np.cbrt(rng.random(count))
    return mass1, rng.uniform(5, mass1), z, 3 * z**2 / 40 / (mass1 - 5)


def fixtures(folder):
    """The first 10 rows are found. All 15 pass FAR < 1 or SNR > 5."""
    write_all(folder, Draws(*population(15), np.ones(15), np.arange(15) < 10, 15.25))


def weighted(folder, total=20_000):
    """Far rows are thinned, and those that remain weigh more."""
    columns = np.array(population(total))
    chance = 1 - 0.7 * columns[2]
    kept = np.random.default_rng(3).random(total) < chance
    found = np.ones(kept.sum(), bool)
    write_all(folder, Draws(*columns[:, kept], 1 / chance[kept], found, total, False))


def case(source, folder):
    """Adds uneven weights, and missed rows that would move H0 if they counted."""
    text = (source / "analysis.toml").read_text()
    section = re.search(r'\[injections\]\npath = "(.*)"\ntotal = (.*)\n', text)
    rows = np.loadtxt(source / section[1], delimiter=",", skiprows=1)
    missed = rows[:5000] * [1, 1, 1.5, 0.01]
    mass1, mass2, distance, density = np.vstack([rows, missed]).T
    grid = np.geomspace(1e-6, 10, 100_000)
    z = np.exp(np.interp(np.log(distance), np.log(distances(grid)[0]), np.log(grid)))
    weight = 0.5 + 3 * z
    density = density * (1 + z) ** 2 * distances(z)[1] * weight
    found, total = np.arange(len(z)) < len(rows), float(section[2])
    draws = Draws(mass1 / (1 + z), mass2 / (1 + z), z, density, weight, found, total)
    write_all(folder, draws)
    for name in LAYOUTS:
        (folder / name).mkdir()
        for entry in source.iterdir():
            if entry.name not in ("analysis.toml", section[1]):
                (folder / name / entry.name).symlink_to(entry.resolve())
        rewritten = text.replace(section[0], f'[injections]\npath = "../{name}.hdf"\n')
        (folder / name / "analysis.toml").write_text(rewritten)


if __name__ == "__main__":
    commands = {"fixtures": fixtures, "weighted": weighted, "case": case}
    if len(sys.argv) < 3 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*map(Path, sys.argv[2:]))
