"""Measure what a call from Python costs beyond the same call within Go.

    python python/benchmarks/overhead.py ANALYSIS

The two take turns on the same points, which are drawn from the prior and pass the
guards. Each figure is a median over the rounds, in milliseconds for a point.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import bilby
import numpy as np
import pandas as pd

import sirenflow

CHECKOUT = Path(__file__).parents[2]


def measure(
    analysis: Path, scratch: Path, workers: int, rounds: int
) -> dict[str, float]:
    out = scratch / "out"
    with (
        sirenflow.Likelihood(analysis, out=out, workers=workers, quiet=True) as ours,
        subprocess.Popen(
            [scratch / "direct", analysis, out, str(workers)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as direct,
    ):
        assert direct.stdin and direct.stdout
        bilby.core.utils.random.seed(1)
        drawn = pd.DataFrame(ours.priors.sample(2000))
        table = drawn[np.isfinite(ours.log_likelihoods(drawn))].head(100)
        names, rows = list(table.columns), table.to_numpy().tolist()
        points = [dict(zip(names, row)) for row in rows]
        times = []
        for _ in range(rounds):
            request = json.dumps({"columns": names, "points": rows})
            print(request, file=direct.stdin, flush=True)
            within_go = float(direct.stdout.readline())
            start = time.perf_counter()
            for point in points:
                ours.log_likelihood(point)
            middle = time.perf_counter()
            ours.log_likelihoods(table)
            times.append((within_go, middle - start, time.perf_counter() - middle))
    go, python, batched = 1e3 * np.array(times).T / len(points)
    figures = {"Go": go, "Python": python, "overhead": python - go, "batched": batched}
    return {name: float(np.median(each)) for name, each in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("analysis", type=Path)
    parser.add_argument("--rounds", type=int, default=30)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        # Both sides come from this checkout.
        build = ["go", "build", "-o", scratch, "./benchmarks/direct", "./cmd/sirenflow"]
        subprocess.run(build, cwd=CHECKOUT, check=True)
        os.environ["SIRENFLOW_BINARY"] = str(Path(scratch, "sirenflow"))
        figures = {
            workers: measure(args.analysis, Path(scratch), workers, args.rounds)
            for workers in sorted({1, os.cpu_count() or 1})
        }
    print(pd.DataFrame(figures).T.rename_axis(columns="workers").round(3))


if __name__ == "__main__":
    main()
