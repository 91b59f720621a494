"""Time what a worker of gwcosmo_compute_redshift_prior does for each pixel that export_galaxies.py chose.

Imports, reading and indexing the catalogue, and the maps of thresholds and norms are not timed.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import gwcosmo  # type: ignore[import-not-found]
import healpy  # type: ignore[import-untyped]
import numpy as np
from gwcosmo.prior.LOS_redshift_prior import (  # type: ignore[import-not-found]
    LineOfSightRedshiftPrior,
)
from serving import MAX_REDSHIFT, OMEGA_M, claim_output, versions

BAND, MAX_Z = "K", 0.5


def constant_map(path: Path, value: float) -> str:
    healpy.write_map(path, np.full(12, value), nest=True, overwrite=True)
    return str(path)


def main(path: str, folder: Path) -> None:
    answers, chosen, utilities = claim_output(), np.load(path), gwcosmo.utilities
    ra, dec, *rest = chosen["galaxies"]
    catalogue = gwcosmo.prior.catalog.GalaxyCatalog(
        np.rec.fromarrays(
            [np.radians(ra), np.radians(dec), *rest],
            dtype=[(name, float) for name in ("ra", "dec", "z", "sigmaz", "m_K")],
        ),
        name="GladePlus",
        supported_bands={BAND},
    )
    cosmology = utilities.cosmology.standard_cosmology(70.0, OMEGA_M)
    schechter = utilities.schechter_params.SchechterParams(BAND)
    luminosities = utilities.luminosity_function.SchechterMagFunction(
        Mstar_obs=schechter.Mstar, alpha=schechter.alpha
    )
    seconds = cpu = 0.0
    galaxies = 0
    pixels = [chosen[n].tolist() for n in ("nside", "index", "threshold", "passing")]
    for nside, index, threshold, passing in zip(*pixels, strict=True):
        catalogue.build_pixel_index_file(nside)
        thresholds = constant_map(folder / "thresholds.fits", threshold)
        norms = constant_map(folder / "norms.fits", max(passing, 1) * nside**2)
        start, start_cpu = time.perf_counter(), time.process_time()
        pixel = LineOfSightRedshiftPrior(
            index,
            catalogue,
            BAND,
            nside,
            schechter,
            cosmology,
            cosmology.p_z,
            luminosities,
            utilities.host_galaxy_merger_relations.LuminosityWeighting(),
            Kcorr=True,
            mth=thresholds,
            galaxy_norm=norms,
            zcut_low=0.0,
            zcut=MAX_Z,
            zmax=MAX_REDSHIFT,
        )
        prior, _ = pixel.create_redshift_prior()
        seconds += time.perf_counter() - start
        cpu += time.process_time() - start_cpu
        # Before it starts, it drops the galaxies that lie 3 sigma beyond the cut.
        within = catalogue.select_pixel(nside, index).apply_magnitude_limit(
            BAND, threshold
        )
        if len(within) != passing or not np.isfinite(prior).all():
            sys.exit(
                f"pixel {index} of nside {nside} has {len(within)} galaxies, not {passing}, or no finite prior"
            )
        galaxies += pixel.get_ngals()
    count = len(pixels[0])
    means = {"Seconds": seconds / count, "CPUSeconds": cpu / count}
    more = {
        "Galaxies": galaxies / count,
        "Versions": versions("gwcosmo", "torch", "numba", "numpy"),
    }
    print(json.dumps(means | more), file=answers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["GWCOSMO_CACHE"] = scratch
        main(sys.argv[1], Path(scratch))
