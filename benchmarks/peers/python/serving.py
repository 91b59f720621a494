"""What the Python likelihoods share: their inputs, and the lines they exchange with the benchmark."""

import json
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.metadata import version
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Point = dict[str, float]
Likelihood = Callable[[Point], float]

OMEGA_M = 0.3065
MAX_REDSHIFT = 10.0


@dataclass(frozen=True)
class Samples:
    """Detector-frame masses, distances in Mpc, and the density they were drawn from."""

    mass_1: Floats
    mass_2: Floats
    distance: Floats
    density: Floats


@dataclass(frozen=True)
class Inputs:
    """The arrays of the events have a row for each."""

    events: Samples
    injections: Samples
    generated: int


def load(path: str) -> Inputs:
    """Read what export.py wrote."""
    with np.load(path) as file:
        events, injections = Samples(*file["events"]), Samples(*file["injections"])
        return Inputs(events, injections, int(file["generated"]))


def claim_output() -> TextIO:
    """Keep standard output for answers. Whatever a library prints goes to standard error."""
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    return answers


def versions(*packages: str) -> str:
    named = [f"{name} {version(name)}" for name in packages]
    return ", ".join([*named, f"Python {sys.version.split()[0]}"])


# A pool's processes inherit it when they are forked, as those of bilby's samplers do.
_likelihood: Likelihood


def _call(point: Point) -> tuple[float, float, float]:
    start, cpu = time.perf_counter(), time.process_time()
    ln = _likelihood(point)
    return ln, time.perf_counter() - start, time.process_time() - cpu


def serve(build: Callable[[Inputs, str, str], Likelihood], *packages: str) -> None:
    """Answer each line of points. The arguments are the inputs, the mass model and a variant."""
    global _likelihood
    answers = claim_output()
    path, mass, variant = sys.argv[1:]
    _likelihood = build(load(path), mass, variant)
    pool = None
    with ExitStack() as stack:
        for line in sys.stdin:
            request = json.loads(line)
            points, processes = request["Points"], request["Processes"]
            if processes > 1:
                fork = multiprocessing.get_context("fork")
                pool = pool or stack.enter_context(fork.Pool(processes))
                start = time.perf_counter()
                ln, _, cpu = zip(*pool.map(_call, points, chunksize=1), strict=True)
                seconds = ((time.perf_counter() - start) / len(points),) * len(points)
            else:
                ln, seconds, cpu = zip(*map(_call, points), strict=True)
            for value, point in zip(ln, points, strict=True):
                if not abs(value) < 1e30:
                    sys.exit(f"ln L is {value} at {point}")
            answer = {"Ln": ln, "Seconds": seconds, "CPUSeconds": sum(cpu)}
            print(json.dumps(answer | {"Versions": versions(*packages)}), file=answers)
