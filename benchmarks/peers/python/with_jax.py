"""The NumPy version's formulas under jax.jit, since neither JAX peer has `fullpop`."""

import jax  # type: ignore[import-not-found]
from formulas import Array, Formulas
from serving import Inputs, Likelihood, Point, serve


def build(inputs: Inputs, _mass: str, precision: str) -> Likelihood:
    jax.config.update("jax_enable_x64", precision == "float64")
    jnp = jax.numpy
    formulas = Formulas(jnp, jax.lax.erf)
    events, injections = (
        [jnp.asarray(column) for column in (s.mass_1, s.mass_2, s.distance, s.density)]
        for s in (inputs.events, inputs.injections)
    )

    def evaluate(point: Point, events: list[Array], injections: list[Array]) -> Array:
        means = (formulas.weights(point, *events[:3]) / events[3]).mean(axis=1)
        found = (formulas.weights(point, *injections[:3]) / injections[3]).sum()
        return jnp.log(means / (found / inputs.generated)).sum()

    compiled = jax.jit(evaluate)
    return lambda point: float(compiled(point, events, injections).block_until_ready())


if __name__ == "__main__":
    serve(build, "jax")
