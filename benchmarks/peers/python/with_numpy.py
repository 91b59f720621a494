"""The `fullpop` likelihood in float64 NumPy.

The variant "plain" works on whole arrays. "blocked" is tuned: it sorts the samples by
distance once, which speeds up the table's search, and works on blocks that stay in cache.
"""

import math

import numpy as np
from formulas import Formulas
from serving import Floats, Inputs, Likelihood, Point, Samples, serve

BLOCK = 16_000


def columns(s: Samples, sort: bool) -> Floats:
    table = np.stack([s.mass_1, s.mass_2, s.distance, s.density])
    if sort:
        table = np.take_along_axis(table, np.argsort(s.distance)[None], axis=-1)
    return table.reshape(4, -1)


def build(inputs: Inputs, _mass: str, variant: str) -> Likelihood:
    formulas, blocked = Formulas(np, math.erf), variant == "blocked"
    events = columns(inputs.events, blocked)
    injections = columns(inputs.injections, blocked)
    count = len(inputs.events.distance)

    def weights(point: Point, table: Floats) -> Floats:
        result = np.empty(table.shape[1])
        size = BLOCK if blocked else len(result)
        for start in range(0, len(result), size):
            m1, m2, distance, density = table[:, start : start + size]
            population = formulas.weights(point, m1, m2, distance)
            np.divide(population, density, out=result[start : start + size])
        return result

    def likelihood(point: Point) -> float:
        means = weights(point, events).reshape(count, -1).mean(axis=1)
        found = weights(point, injections).sum() / inputs.generated
        return float(np.log(means / found).sum())

    return likelihood


if __name__ == "__main__":
    serve(build, "numpy")
