"""Write posterior samples in each layout, with the programs that define it.

Needs pesummary, bilby, h5py and PyArrow. Samples are a dictionary of arrays with
bilby's names, and priors a dictionary of bilby's objects.
"""

import shutil
import tempfile
from pathlib import Path

import bilby
import h5py
import numpy as np
import pandas as pd
from astropy.cosmology import FlatLambdaCDM, LambdaCDM
from bilby.core.prior import Constraint, PowerLaw
from bilby.gw import prior as gw_prior
from pesummary.gw.file.meta_file import _GWMetaFile
from pesummary.io import write
from pesummary.utils.samples_dict import MCMCSamplesDict, SamplesDict

LAL = FlatLambdaCDM(H0=67.9, Om0=0.3065)
INLINE_LAL = LambdaCDM(H0=67.9, Om0=0.3065, Ode0=0.6935)
DISTANCE = {"minimum": 1, "maximum": 2e4, "name": "luminosity_distance", "unit": "Mpc"}


def release_priors(distance):
    """Priors that are flat in the component masses, as the LVK spells them."""
    return {
        "mass_1": Constraint(1, 1000, name="mass_1"),
        "mass_2": Constraint(1, 1000, name="mass_2"),
        "chirp_mass": gw_prior.UniformInComponentsChirpMass(1, 300),
        "mass_ratio": gw_prior.UniformInComponentsMassRatio(0.02, 1),
        "luminosity_distance": distance,
    }


def euclidean():
    return release_priors(PowerLaw(alpha=2, **DISTANCE))


def source_frame(cosmology="Planck15_LAL"):
    return release_priors(gw_prior.UniformSourceFrame(cosmology=cosmology, **DISTANCE))


def with_chirp_mass(samples):
    """Put the chirp mass and the mass ratio in place of the components."""
    rest = dict(samples)
    masses = rest.pop("mass_1"), rest.pop("mass_2")
    chirp_mass = bilby.gw.conversion.component_masses_to_chirp_mass(*masses)
    return {"chirp_mass": chirp_mass, "mass_ratio": masses[1] / masses[0], **rest}


def pesummary(path, analyses, priors=None, meta=None, chains=False, compression=None):
    """Analyses and priors are by label. The suffix chooses HDF5 or JSON."""
    labels, samples = list(analyses), {}
    for label, columns in analyses.items():
        names, values = list(columns), np.array(list(columns.values()))
        samples[label] = SamplesDict(names, values)
        if chains:
            halves = enumerate(np.array_split(values, 2, axis=1))
            parts = {f"chain_{i}": SamplesDict(names, half) for i, half in halves}
            samples[label] = MCMCSamplesDict(parts).T
    analytic = {
        label: {name: repr(prior) for name, prior in recorded.items()}
        for label, recorded in (priors or {}).items()
    }
    file = _GWMetaFile(
        samples,
        labels,
        [None] * len(labels),
        {label: dict.fromkeys(analyses[label], np.nan) for label in labels},
        dict.fromkeys(labels, "1"),
        {label: {"sampler": {}, "meta_data": meta or {}} for label in labels},
        priors={"analytic": analytic},
        mcmc_samples=chains,
        package_information={"manager": "pypi"},
        outdir=str(Path(path).parent),
    )
    file.make_dictionary()
    # This would tell of the machine that wrote the file.
    file.data["history"] = {"creator": "sirenflow"}
    if Path(path).suffix == ".json":
        file.save_to_json(file.data, str(path))
    else:
        options = {"mcmc_samples": chains, "compression": compression}
        file.save_to_hdf5(file.data, labels, samples, str(path), **options)


def old_pesummary(path, label, samples, priors, label_first):
    """The layouts with a matrix of samples, which PESummary no longer writes."""

    def place(part):
        return f"{label}/{part}" if label_first else f"{part}/{label}"

    with h5py.File(path, "w") as file:
        group = file.create_group(place("posterior_samples"))
        group["parameter_names"] = np.array(list(samples), dtype="S")
        group["samples"] = np.array(list(samples.values())).T
        for name, prior in priors.items():
            file[f"{place('priors')}/analytic/{name}"] = np.array([repr(prior)], "S")


def bilby_result(path, samples, priors):
    """The suffix chooses .json, .json.gz or .hdf5."""
    result = bilby.gw.result.CBCResult(
        label="event",
        posterior=pd.DataFrame(samples),
        priors=bilby.core.prior.PriorDict(dict(priors)),
        search_parameter_keys=[n for n, p in priors.items() if not p.is_fixed],
        meta_data={},
    )
    result.outdir, suffix = ".", Path(path).suffix
    with tempfile.TemporaryDirectory() as folder:
        extension = "hdf5" if suffix == ".hdf5" else "json"
        result.save_to_file(outdir=folder, extension=extension, gzip=suffix == ".gz")
        shutil.move(next(Path(folder).iterdir()), path)


def lalinference(path, samples):
    """The suffix chooses .hdf5 or .dat."""
    path, samples = Path(path), with_chirp_mass(samples)
    write(
        list(samples),
        np.array(list(samples.values())).T,
        file_format="lalinference",
        outdir=str(path.parent),
        filename=path.name,
        dat=path.suffix == ".dat",
        overwrite=True,
    )


def gwtc1(path, analyses):
    names = {
        "luminosity_distance": "luminosity_distance_Mpc",
        "ra": "right_ascension",
        "dec": "declination",
        "mass_1": "m1_detector_frame_Msun",
        "mass_2": "m2_detector_frame_Msun",
    }
    with h5py.File(path, "w") as file:
        for label, samples in analyses.items():
            columns = [samples[name] for name in names]
            file[label] = np.rec.fromarrays(columns, names=list(names.values()))


def pycbc(path, columns, varied, remapped=(), filetype="posterior_file"):
    """The layout of the 2-OGC release. Columns have PyCBC's names."""
    text = h5py.string_dtype()
    with h5py.File(path, "w") as file:
        if filetype:
            file.attrs["filetype"] = filetype
            file.attrs.create("variable_params", varied, dtype=text)
        if remapped:
            file.attrs.create("remapped_params", remapped, dtype=text)
        for name, values in columns.items():
            file[f"samples/{name}"] = values


def redshift(cosmology, distance):
    grid = np.geomspace(1e-5, 5, 20000)
    distances = cosmology.luminosity_distance(grid).value
    return np.exp(np.interp(np.log(distance), np.log(distances), np.log(grid)))
