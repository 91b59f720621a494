"""Write the same four samples in each layout, and reference values to expected.json.

Run it in this folder. Files in HDF5 are mostly padding, so they are kept gzipped.
"""

import gzip
import json
from pathlib import Path

import h5py
import numpy as np
import writers
from astropy.cosmology import Planck15
from bilby.core.prior import LogUniform, PowerLaw, Uniform
from bilby.gw import conversion
from bilby.gw.prior import UniformComovingVolume, UniformSourceFrame

SAMPLES = {
    "mass_1": np.array([30.0, 36, 50, 9]),
    "mass_2": np.array([20.0, 29, 10, 8]),
    "luminosity_distance": np.array([100.0, 1000, 5000, 400]),
    "ra": np.array([1.0, 2, 3, 6]),
    "dec": np.array([0.5, -0.5, 1.5, 0]),
    "geocent_time": np.full(4, 1.25e9),
    "log_likelihood": np.array([50.0, 53, 51, 49]),
}
M1, M2, DISTANCE = list(SAMPLES.values())[:3]
# The labels that must not be chosen hold other distances.
DECOY = SAMPLES | {"luminosity_distance": DISTANCE * 2}
O3, O4 = "C01:IMRPhenomXPHM", "C00:IMRPhenomXPHM-SpinTaylor"
E, U = writers.euclidean(), writers.source_frame()


def write_pesummary():
    write = writers.pesummary
    write("o3.h5", {"C01:Mixed": DECOY, O3: SAMPLES}, {O3: E})
    o4 = {"C00:Mixed": DECOY, O4: SAMPLES, "C00:SEOBNRv5PHM": DECOY}
    write("o4.h5", o4, {O4: writers.source_frame(writers.INLINE_LAL)}, compression=4)
    write("pesummary.json", o4, {O4: U})
    write("nsbh.h5", {f"{O3}:LowSpin": DECOY, f"{O3}:HighSpin": SAMPLES})
    write("chains.h5", {"run": SAMPLES}, {"run": U}, chains=True)
    meta = {"reweighting": "uniform_in_comoving_volume"}
    write("reweighted.h5", {"run": SAMPLES}, {"run": E}, meta)
    writers.old_pesummary("old.h5", "run", SAMPLES, U, label_first=True)
    writers.old_pesummary("oldest.h5", "run", SAMPLES, U, label_first=False)


def write_others():
    writers.bilby_result("bilby_name.json", SAMPLES, U)
    inline = writers.source_frame(writers.INLINE_LAL)
    writers.bilby_result("bilby_object.json.gz", SAMPLES, inline)
    writers.bilby_result("bilby.hdf5", writers.with_chirp_mass(SAMPLES), inline)
    writers.lalinference("lalinference.hdf5", SAMPLES)
    writers.lalinference("lalinference.dat", SAMPLES)
    with h5py.File("lalinference.hdf5") as source, h5py.File("nested.h5", "w") as file:
        run = "lalinference/lalinference_nest"
        file[f"{run}/nested_samples"] = source[f"{run}/posterior_samples"][:]
    analyses = {"Overall_posterior": DECOY, "IMRPhenomPv2_posterior": SAMPLES}
    writers.gwtc1("gwtc1.h5", analyses | {"prior": DECOY})


def write_pycbc():
    z = writers.redshift(Planck15, DISTANCE)
    columns = {"mass1": M1 / (1 + z), "mass2": M2 / (1 + z), "redshift": z}
    columns |= {"distance": DISTANCE, "ra": SAMPLES["ra"], "dec": SAMPLES["dec"]}
    columns |= {"tc": SAMPLES["geocent_time"], "logjacobian": np.arange(4.0)}
    flat = columns["logjacobian"] + np.log(np.cos(SAMPLES["dec"])) - 40
    varied = ["srcmass1", "srcmass2", "comoving_volume", "ra", "dec"]
    remapped = [["srcmass1", "mass1"], ["srcmass2", "mass2"]]
    writers.pycbc("pycbc.h5", columns | {"logprior": flat}, varied, remapped)
    tilted = columns | {"logprior": flat - np.log(M1)}
    writers.pycbc("pycbc_tilted.h5", tilted, varied, remapped)
    writers.pycbc("pycbc_bare.h5", columns, None, filetype=None)
    writers.pycbc("pycbc_sampler.h5", columns, varied, filetype="dynesty_file")


def coordinates(m1, m2):
    """The six ways in which bilby measures a pair of masses, in either frame."""
    z = writers.redshift(writers.LAL, DISTANCE)
    masses = {"mass_1": m1, "mass_2": m2, "total_mass": m1 + m2}
    masses["chirp_mass"] = conversion.component_masses_to_chirp_mass(m1, m2)
    masses |= {f"{name}_source": mass / (1 + z) for name, mass in masses.items()}
    eta = conversion.component_masses_to_symmetric_mass_ratio(m1, m2)
    return masses | {"mass_ratio": m2 / m1, "symmetric_mass_ratio": eta}


def density(priors):
    """bilby's density in (m1, m2, distance), with a Jacobian from finite differences."""
    a, b = (name for name in priors if name != "luminosity_distance")
    step = 1e-6
    at, by1, by2 = (coordinates(M1 + x, M2 + y) for x, y in step * np.eye(3, 2, -1))
    jacobian = (by1[a] - at[a]) * (by2[b] - at[b]) - (by2[a] - at[a]) * (by1[b] - at[b])
    at["luminosity_distance"] = DISTANCE
    values = abs(jacobian) * np.prod([p.prob(at[n]) for n, p in priors.items()], axis=0)
    return (values / values[0]).tolist()


def recorded_priors():
    flat = {name: U[name] for name in ("chirp_mass", "mass_ratio")}
    mass, ratio = Uniform(1, 100), Uniform(0.01, 1)
    # bilby interpolates on a coarse grid, whose ends these bounds put at two samples.
    bounds = writers.DISTANCE | {"minimum": 99.99, "maximum": 5000.01}
    distance = UniformSourceFrame(cosmology="Planck15_LAL", **bounds)
    for prior in (
        Uniform(**bounds),
        LogUniform(**bounds),
        PowerLaw(alpha=1.5, **bounds),
        UniformComovingVolume(cosmology="Planck18", **bounds),
        UniformSourceFrame(cosmology="Planck15", **bounds),
        UniformSourceFrame(cosmology="WMAP9", **bounds),
        UniformSourceFrame(cosmology=Planck15.clone(H0=50), **bounds),
    ):
        yield flat | {"luminosity_distance": prior}
    for masses in (
        {"chirp_mass": mass, "mass_ratio": ratio},
        {"chirp_mass": flat["chirp_mass"], "mass_ratio": ratio},
        {"chirp_mass": mass, "mass_ratio": flat["mass_ratio"]},
        {"chirp_mass": mass, "symmetric_mass_ratio": ratio},
        {"total_mass": LogUniform(1, 100), "mass_ratio": ratio},
        {"mass_1": PowerLaw(-2.3, 1, 100), "mass_ratio": PowerLaw(1, 0.01, 1)},
        {"mass_1": mass, "mass_2": mass},
        {"mass_1_source": mass, "mass_2_source": mass},
        {"chirp_mass_source": flat["chirp_mass"], "mass_ratio": flat["mass_ratio"]},
    ):
        yield masses | {"luminosity_distance": distance}


def main():
    write_pesummary()
    write_others()
    write_pycbc()
    for path in [*Path().glob("*.h5"), *Path().glob("*.hdf5")]:
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
        path.unlink()
    expected = [
        {"priors": {n: repr(p) for n, p in priors.items()}, "density": density(priors)}
        for priors in recorded_priors()
    ]
    lines = ",\n".join(map(json.dumps, expected))
    Path("expected.json").write_text(f"[\n{lines}\n]\n")


if __name__ == "__main__":
    main()
