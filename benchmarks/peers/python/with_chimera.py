"""CHIMERA's spectral likelihood for `power_law_peak`, with its default KDE and grids."""

import CHIMERA  # type: ignore[import-not-found]
import jax  # type: ignore[import-not-found]
from serving import OMEGA_M, Inputs, Likelihood, Point, serve

RENAMED = {
    "mminbh": "m_low",
    "mmaxbh": "m_high",
    "lambda_g": "lambda_peak",
    "Madau_k": "kappa",
    "Madau_zp": "zp",
}
# It fixes each event's redshift grid from the range of H0, which holds the benchmark's points.
H0_RANGE = [60.0, 80.0]


def build(inputs: Inputs, _mass: str, precision: str) -> Likelihood:
    # Importing CHIMERA has turned it on.
    jax.config.update("jax_enable_x64", precision == "float64")
    array, e, i = jax.numpy.asarray, inputs.events, inputs.injections
    events = CHIMERA.data.theta_pe_det(
        m1det=array(e.mass_1),
        m2det=array(e.mass_2),
        dL=array(e.distance / 1000),
        pe_prior=array(e.density),
    )
    injections = CHIMERA.data.theta_inj_det(
        m1det=array(i.mass_1),
        m2det=array(i.mass_2),
        dL=array(i.distance / 1000),
        p_draw=array(i.density * 1000),
    )
    cosmology = CHIMERA.cosmo.flrw(Om0=OMEGA_M)
    compiled = CHIMERA.hyperlikelihood(
        events,
        CHIMERA.compute_z_grids(cosmology, events, cosmo_prior={"H0": H0_RANGE}),
        CHIMERA.population(
            cosmology, CHIMERA.mass.plp(), CHIMERA.rate.madau_dickinson()
        ),
        CHIMERA.selection_function(injections, float(inputs.generated)),
    )

    def likelihood(point: Point) -> float:
        renamed = {RENAMED.get(name, name): value for name, value in point.items()}
        return float(compiled(**renamed).block_until_ready())

    return likelihood


if __name__ == "__main__":
    serve(build, "chimera-gw", "jax")
