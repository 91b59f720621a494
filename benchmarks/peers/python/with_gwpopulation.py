"""gwpopulation's spectral likelihood for `power_law_peak`, with wcosmo and the JAX backend."""

import gwpopulation  # type: ignore[import-not-found]
import jax  # type: ignore[import-not-found]
import numpy as np
import pandas
from formulas import Array
from gwpopulation.experimental import cosmo_models  # type: ignore[import-not-found]
from gwpopulation.experimental.jax import (  # type: ignore[import-not-found]
    JittedLikelihood,
)
from serving import (
    MAX_REDSHIFT,
    OMEGA_M,
    Floats,
    Inputs,
    Likelihood,
    Point,
    Samples,
    serve,
)

RENAMED = {
    "mminbh": "mmin",
    "mmaxbh": "mmax",
    "lambda_g": "lam",
    "mu_g": "mpp",
    "sigma_g": "sigpp",
    "Madau_zp": "z_peak",
}
COSMOLOGY = "FlatLambdaCDM"


def in_mass_ratio(s: Samples) -> dict[str, Floats]:
    return {
        "mass_1_detector": s.mass_1,
        "mass_ratio": s.mass_2 / s.mass_1,
        "luminosity_distance": s.distance,
        "ln_prior": np.log(s.density * s.mass_1),
    }


def model() -> Array:
    # The masses change with H0, so their interpolation cannot be cached.
    masses = gwpopulation.models.mass.SinglePeakSmoothedMassDistribution(cache=False)
    redshifts = gwpopulation.models.redshift.MadauDickinsonRedshift(
        z_max=MAX_REDSHIFT, cosmo_model=COSMOLOGY
    )
    return cosmo_models.CosmoModel([masses, redshifts], cosmo_model=COSMOLOGY)


def build(inputs: Inputs, _mass: str, precision: str) -> Likelihood:
    gwpopulation.set_backend("jax", enable_x64=precision == "float64")
    events = in_mass_ratio(inputs.events)
    posteriors = [
        pandas.DataFrame({name: column[row] for name, column in events.items()})
        for row in range(len(inputs.events.distance))
    ]
    injections = in_mass_ratio(inputs.injections)
    found = {name: jax.numpy.asarray(column) for name, column in injections.items()}
    selection = gwpopulation.vt.ResamplingVT(
        model(), found | {"total_generated": inputs.generated}, len(posteriors)
    )
    compiled = JittedLikelihood(
        gwpopulation.hyperpe.HyperparameterLikelihood(
            posteriors,
            model(),
            selection_function=selection,
            require_equal_samples=True,
        )
    )

    def likelihood(point: Point) -> float:
        renamed = {RENAMED.get(name, name): value for name, value in point.items()}
        renamed |= {"Om0": OMEGA_M, "kappa": point["gamma"] + point["Madau_k"]}
        # It returns a Python number, so it has waited for the result.
        return float(compiled.log_likelihood_ratio(renamed))

    return likelihood


if __name__ == "__main__":
    serve(build, "gwpopulation", "wcosmo", "jax")
