"""gwcosmo's likelihood with an empty catalogue, set up as its own command sets it up.

It makes a KDE for each of an event's pixels, by default 30 or more. Directions do
not matter without a catalogue, so here all samples share one pixel: its cheapest case.
"""

import tempfile
from pathlib import Path

import gwcosmo  # type: ignore[import-not-found]
import h5py  # type: ignore[import-untyped]
import healpy  # type: ignore[import-untyped]
import numpy as np
import torch  # type: ignore[import-not-found]
from serving import OMEGA_M, Floats, Inputs, Likelihood, Point, Samples, serve

RENAMED = {
    "lambda_g_low": "lambda_g_0",
    "mu_g_low": "mu_g_0",
    "sigma_g_low": "sigma_g_0",
    "mu_g_high": "mu_g_1",
    "sigma_g_high": "sigma_g_1",
}
PIXEL = 4


def write_empty_prior(path: Path) -> None:
    """Write the comoving volume for each of the 12 base pixels, on the grid it has for GLADE+."""
    glade = gwcosmo.prior.catalog.GalaxyCatalog(name="GladePlus")
    z = gwcosmo.utilities.zprior_utilities.create_zarray(glade, "K")
    cosmology = gwcosmo.utilities.cosmology.standard_cosmology(Omega_m=OMEGA_M)
    volume = cosmology.p_z(z).numpy().astype(float)
    stored = np.log1p(volume / (volume[1:] @ np.diff(z))).astype(np.float32)
    with h5py.File(path, "w") as file:
        file.attrs["opts"] = np.bytes_(str({"nside": 1, "offset": 1.0}))
        file["z_array"] = z.astype(np.float32)
        for name in ["empty_catalogue", "combined_pixels", *map(str, range(12))]:
            file[name] = stored


def write_events(events: Samples, folder: Path) -> dict[str, dict[str, str]]:
    # It drops the pixel in which the running probability passes 0.999.
    probability = np.zeros(12)
    probability[[PIXEL, PIXEL + 1]] = 0.998, 0.002
    sky_map = str(folder / "sky.fits")
    columns = ["PROB", "DISTMU", "DISTSIGMA", "DISTNORM"]
    layers = [probability, *np.ones((3, 12))]
    healpy.write_map(sky_map, layers, nest=True, column_names=columns)
    colatitude, ra = healpy.pix2ang(1, PIXEL, nest=True)
    listed = {}
    for row, distance in enumerate(events.distance):
        path = str(folder / f"{row}.hdf")
        with h5py.File(path, "w") as file:
            file["samples/mass_1"] = events.mass_1[row]
            file["samples/mass_2"] = events.mass_2[row]
            file["samples/distance"] = distance
            file["samples/ra"] = np.full_like(distance, ra)
            file["samples/dec"] = np.full_like(distance, np.pi / 2 - colatitude)
        listed[str(row)] = {
            "posterior_file_path": path,
            "skymap_path": sky_map,
            "PEprior_kind": "m1d_m2d_uniform_dL_square_PE_priors",
        }
    return listed


def injections_of(columns: Floats, generated: int) -> object:
    """Take both masses, the distance and the draw density of those that were found."""
    mass_1, mass_2, distance, density = columns
    return gwcosmo.injections.injections_at_detector(
        m1d=mass_1,
        m2d=mass_2,
        dl=distance,
        prior_vals=density,
        snr_det=np.full_like(distance, 20),
        snr_cut=10,
        ifar=np.full_like(distance, -1),
        ifar_cut=0,
        ntotal=generated,
        Tobs=1,
    )


def build(inputs: Inputs, _mass: str, precision: str) -> Likelihood:
    found = inputs.injections
    columns = np.stack([found.mass_1, found.mass_2, found.distance, found.density])
    injections = injections_of(columns, inputs.generated)
    module = gwcosmo.likelihood.dark_siren_likelihood
    with tempfile.TemporaryDirectory() as folder:
        prior = Path(folder, "prior.hdf5")
        write_empty_prior(prior)
        theirs = module.PixelatedGalaxyCatalogMultipleEventLikelihood(
            write_events(inputs.events, Path(folder)),
            injections,
            prior,
            gwcosmo.utilities.host_galaxy_merger_relations.RedshiftEvolutionMadau(),
            gwcosmo.utilities.cosmology.standard_cosmology(Omega_m=OMEGA_M),
            gwcosmo.prior.priors.multipopulation_pairing_func_broken(),
            min_pixels=1,
            network_snr_threshold=10,
            dtype=getattr(torch, precision),
        )

    def likelihood(point: Point) -> float:
        for name, value in point.items():
            theirs.parameters[RENAMED.get(name, name)] = value
        return float(theirs.log_likelihood())

    return likelihood


if __name__ == "__main__":
    serve(build, "gwcosmo", "torch", "numba", "numpy")
