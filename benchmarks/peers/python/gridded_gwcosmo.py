"""Have gwcosmo make a line-of-sight prior, or find its likelihood of H0 with any such file.

gridded_gwcosmo.py build UNIVERSE.npz OUT.hdf5 NSIDE THRESHOLD MAX_Z WORKERS
gridded_gwcosmo.py evaluate UNIVERSE.npz PRIOR.hdf5 NSIDE POINTS.json
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import gwcosmo  # type: ignore[import-not-found]
import h5py  # type: ignore[import-untyped]
import healpy  # type: ignore[import-untyped]
import numpy as np
import torch  # type: ignore[import-not-found]
from ligo.skymap.io import read_sky_map  # type: ignore[import-not-found]
from serving import OMEGA_M, Floats, claim_output, versions
from with_gwcosmo import injections_of


def build(folder: Path, universe: str, out: str, *settings: str) -> None:
    nside, threshold, max_z, workers = settings
    ra, dec, z, sigma, magnitude = np.load(universe)["galaxies"]
    with h5py.File(folder / "glade+.hdf5", "w") as file:
        file["ra"], file["dec"] = np.radians(ra), np.radians(dec)
        file["z"], file["sigmaz"], file["m_K"] = z, sigma, magnitude
    healpy.write_map(folder / "limits.fits", np.full(12, float(threshold)), nest=True)
    program = Path(sys.executable).with_name("gwcosmo_compute_redshift_prior")
    # Without K-corrections its luminosities are float32, and overflow in the K band.
    flags = f"--catalog GLADE+ --catalog_band K --nside {nside} --coarse_nside 1 --mth limits.fits"
    flags += (
        f" --zcut {max_z} --Kcorrections True --num_threads {workers} --maps_path ."
    )
    places = {"GWCOSMO_CATALOG_PATH": str(folder), "GWCOSMO_CACHE": str(folder)}
    subprocess.run(
        [program, *flags.split()], cwd=folder, env=os.environ | places, check=True
    )
    Path(out).write_bytes(next(folder.glob("*LOS*.hdf5")).read_bytes())


def write_event(
    stem: Path, samples: Floats, sky_map: str, nside: int
) -> dict[str, str | int]:
    probability, _ = read_sky_map(sky_map, nest=True)
    probability = healpy.ud_grade(probability, nside, order_in="NESTED", power=-2)
    probability /= probability.sum()
    layers = [probability, *np.ones((3, len(probability)))]
    columns = ["PROB", "DISTMU", "DISTSIGMA", "DISTNORM"]
    healpy.write_map(f"{stem}.fits", layers, nest=True, column_names=columns)
    with h5py.File(f"{stem}.hdf", "w") as file:
        names = ["mass_1", "mass_2", "distance", "ra", "dec"]
        for name, column in zip(names, samples, strict=True):
            file[f"samples/{name}"] = column
    # So many pixels make it take those of the prior, as the other side is told to.
    within = np.cumsum(np.sort(probability)[::-1]) <= 0.999
    return {
        "posterior_file_path": f"{stem}.hdf",
        "skymap_path": f"{stem}.fits",
        "PEprior_kind": "m1d_m2d_uniform_dL_square_PE_priors",
        "min_pixels": int(within.sum()),
    }


def evaluate(folder: Path, universe: str, prior: str, nside: str, points: str) -> None:
    answers, given, utilities = claim_output(), np.load(universe), gwcosmo.utilities
    pairs = enumerate(zip(given["events"], given["sky_maps"], strict=True))
    events = {
        str(i): write_event(folder / str(i), samples, str(sky_map), int(nside))
        for i, (samples, sky_map) in pairs
    }
    module = gwcosmo.likelihood.dark_siren_likelihood
    theirs = module.PixelatedGalaxyCatalogMultipleEventLikelihood(
        events,
        injections_of(given["injections"], int(given["generated"])),
        prior,
        utilities.host_galaxy_merger_relations.RedshiftEvolutionMadau(),
        utilities.cosmology.standard_cosmology(Omega_m=OMEGA_M),
        gwcosmo.prior.priors.BBH_powerlaw_gaussian(),
        network_snr_threshold=10,
        dtype=torch.float64,
    )
    values = []
    for point in json.loads(Path(points).read_text()):
        theirs.parameters.update(point)
        values.append(float(theirs.log_likelihood()))
    print(json.dumps({"Ln": values, "Versions": versions("gwcosmo")}), file=answers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1] == "build":
            build(Path(scratch), *sys.argv[2:])
        else:
            evaluate(Path(scratch), *sys.argv[2:])
