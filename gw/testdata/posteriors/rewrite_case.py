"""Rewrite the events of an analysis in each layout that sirenflow reads.

usage: rewrite_case.py CASE OUT [LAYOUT...]

CASE is a folder with analysis.toml, each of whose [[event]] entries has a name, a
text table of samples, a multi-order sky map, and the prior euclidean or source_frame.
Each OUT/LAYOUT is such a folder too, and must give the same likelihood. It names no
label, and a prior only where the layout records none. Needs ligo.skymap.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import writers
from astropy.table import Table
from ligo.skymap import io, moc

O3, O4 = "C01:IMRPhenomXPHM", "C00:IMRPhenomXPHM-SpinTaylor"
EUCLIDEAN = writers.euclidean()
# The source-frame prior, with its cosmology recorded in three ways.
NAMED, INLINE, INLINE_FLAT = map(
    writers.source_frame, ["Planck15_LAL", writers.INLINE_LAL, writers.LAL]
)


class Event:
    def __init__(self, case, entry):
        self.name, self.prior = entry["name"], entry["prior"]
        table = np.genfromtxt(case / entry["samples"], names=True)
        self.samples = {name: table[name] for name in table.dtype.names}
        # The labels that must not be chosen hold samples that would fail the check.
        self.decoy = {**self.samples, "luminosity_distance": table["mass_1"] * 9}
        self.sky_map = Table.read(case / entry["skymap"])
        self.is_euclidean = self.prior == "euclidean"

    def priors(self, source_frame=NAMED):
        return EUCLIDEAN if self.is_euclidean else source_frame

    def o3_name(self):
        flavour = "nocosmo" if self.is_euclidean else "cosmo"
        return f"IGWN-GWTC3p0-v2-{self.name}_PEDataRelease_mixed_{flavour}.h5"

    def o4_name(self):
        return f"IGWN-GWTC4p0-1a206db3d_721-{self.name}-combined_PEDataRelease.hdf5"


# Each layout writes an event into a folder, and returns the file and the prior to give.


def gwtc3(event, folder):
    path, analyses = folder / event.o3_name(), {"C01:Mixed": event.decoy}
    analyses[O3] = event.samples
    writers.pesummary(path, analyses, {O3: EUCLIDEAN}, compression=4)
    return path, None


def gwtc4(event, folder):
    path, analyses = folder / event.o4_name(), {"C00:Mixed": event.decoy}
    analyses |= {O4: event.samples, "C00:SEOBNRv5PHM": event.decoy}
    writers.pesummary(path, analyses, {O4: event.priors(INLINE)})
    return path, None


def releases_without_priors(event, folder):
    path = folder / (event.o3_name() if event.is_euclidean else event.o4_name())
    analyses = {f"{O3}:LowSpin": event.decoy, f"{O3}:HighSpin": event.samples}
    writers.pesummary(path, analyses)
    return path, None


def pesummary_json(event, folder):
    path = folder / f"{event.name}.json"
    analyses = {"C00:Mixed": event.decoy, O4: event.samples}
    writers.pesummary(path, analyses, {O4: event.priors()})
    return path, None


def pesummary_chains(event, folder):
    path = folder / f"{event.name}.h5"
    writers.pesummary(
        path, {"run": event.samples}, {"run": event.priors()}, chains=True
    )
    return path, None


def old_pesummary(label_first):
    def layout(event, folder):
        path = folder / f"{event.name}.h5"
        writers.old_pesummary(path, "run", event.samples, event.priors(), label_first)
        return path, None

    return layout


def bilby(suffix, source_frame):
    def layout(event, folder):
        path = folder / f"{event.name}_result{suffix}"
        samples = writers.with_chirp_mass(event.samples)
        writers.bilby_result(path, samples, event.priors(source_frame))
        return path, None

    return layout


def gwtc1(event, folder):
    path = folder / f"{event.name}_GWTC-1.hdf5"
    analyses = dict.fromkeys(["Overall_posterior", "prior"], event.decoy)
    writers.gwtc1(path, analyses | {"IMRPhenomPv2_posterior": event.samples})
    return path, None if event.is_euclidean else event.prior


def lalinference(suffix):
    def layout(event, folder):
        path = folder / f"{event.name}{suffix}"
        writers.lalinference(path, event.samples)
        return path, event.prior

    return layout


def pycbc(event, folder):
    path, s = folder / f"{event.name}.hdf", event.samples
    z = writers.redshift(writers.LAL, s["luminosity_distance"])
    columns = {"distance": s["luminosity_distance"], "ra": s["ra"], "dec": s["dec"]}
    columns |= {f"srcmass{i}": s[f"mass_{i}"] / (1 + z) for i in (1, 2)}
    writers.pycbc(path, columns | {"redshift": z}, ["mass1", "mass2", "distance"])
    return path, event.prior


def parquet(event, folder):
    path, distance = folder / f"{event.name}.parquet", "luminosity_distance"
    density = event.priors()[distance].prob(event.samples[distance])
    pq.write_table(pa.table(event.samples | {"prior_density": density}), path)
    return path, None


LAYOUTS = {
    "gwtc1": gwtc1,
    "gwtc3": gwtc3,
    "gwtc4": gwtc4,
    "releases-without-priors": releases_without_priors,
    "pesummary-json": pesummary_json,
    "pesummary-chains": pesummary_chains,
    "pesummary-old": old_pesummary(label_first=True),
    "pesummary-oldest": old_pesummary(label_first=False),
    "bilby-json": bilby(".json", NAMED),
    "bilby-json-gz": bilby(".json.gz", INLINE),
    "bilby-hdf5": bilby(".hdf5", INLINE_FLAT),
    "lalinference-hdf5": lalinference(".hdf5"),
    "lalinference-dat": lalinference(".dat"),
    "pycbc": pycbc,
    "parquet": parquet,
}


def write_sky_map(event, folder, flat):
    path = folder / f"{event.name}.{'fits.gz' if flat else 'multiorder.fits'}"
    sky_map = Table({name: event.sky_map[name] for name in ("UNIQ", "PROBDENSITY")})
    if flat:
        density = moc.rasterize(sky_map)["PROBDENSITY"]
        io.write_sky_map(str(path), density * 4 * np.pi / len(density), nest=True)
    else:
        io.write_sky_map(str(path), sky_map, moc=True)
    return path


def main(case, out, *layouts):
    case, out = Path(case).resolve(), Path(out)
    text = (case / "analysis.toml").read_text()
    events = [Event(case, entry) for entry in tomllib.loads(text)["event"]]
    (out / "maps").mkdir(parents=True, exist_ok=True)
    maps = [write_sky_map(e, out / "maps", i % 2) for i, e in enumerate(events)]
    for layout in layouts or LAYOUTS:
        folder, analysis = out / layout, text[: text.index("[[event]]")]
        (folder / "events").mkdir(parents=True)
        for other in case.iterdir():
            if other.is_file() and other.name != "analysis.toml":
                (folder / other.name).symlink_to(other)
        for event, sky_map in zip(events, maps):
            path, prior = LAYOUTS[layout](event, folder / "events")
            analysis += f'[[event]]\nname = "{event.name}"\n'
            analysis += f'samples = "events/{path.name}"\n'
            analysis += f'skymap = "../maps/{sky_map.name}"\n'
            analysis += f'prior = "{prior}"\n\n' if prior else "\n"
        (folder / "analysis.toml").write_text(analysis)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
