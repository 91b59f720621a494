"""Check a sampled result against emcee driving the same likelihood.

    python against_emcee.py RESULT_FOLDER -- sirenflow likelihood ANALYSIS --out RESULT_FOLDER

emcee starts from the prior, knows nothing of the result but its priors, and
discards the first half of its steps. The table has each parameter's quantiles
and their differences in standard errors.
"""

import argparse
import json
import subprocess
import time
from pathlib import Path
from typing import Any

import emcee  # type: ignore[import-untyped]
import numpy as np
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from numpy.typing import NDArray
from scipy import stats  # type: ignore[import-untyped]

Array = NDArray[np.float64]
SHARES = np.array([0.16, 0.5, 0.84])
ORDERED = [("mu_g_low", "mu_g_high"), ("mu_g_0", "mu_g_1"), ("mu_g_1", "mu_g_2")]


def distribution(form: dict[str, Any]) -> Any:
    """Return the SciPy form of a prior in summary.json."""
    a, b = form["values"]
    if form["kind"] == "uniform":
        return stats.uniform(a, b - a)
    return {"log_uniform": stats.loguniform, "normal": stats.norm, "beta": stats.beta}[
        form["kind"]
    ](a, b)


class Likelihood:
    """Scores points of the unit cube through a running command, guards applied."""

    def __init__(self, command: list[str], summary: dict[str, Any]) -> None:
        self.names: list[str] = summary["free"]
        self.priors = [distribution(summary["priors"][name]) for name in self.names]
        self.calls = 0
        self.process = subprocess.Popen(
            [*command, "--points", "-", "--quiet"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        header = self.ask(self.names)
        self.places = [
            header.index(name)
            for name in ("ln_likelihood", "few_injections", "few_event_samples")
        ]

    def ask(self, cells: list[str]) -> list[str]:
        """Send one line, and return the answer's cells."""
        assert self.process.stdin and self.process.stdout
        print(",".join(cells), file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip().split(",")

    def values(self, cube: Array) -> Array:
        """Return the parameters at points of the cube."""
        return np.column_stack(
            [prior.ppf(cube[:, i]) for i, prior in enumerate(self.priors)]
        )

    def __call__(self, cube: Array) -> Array:
        scores = np.full(len(cube), -np.inf)
        inside = np.flatnonzero(((cube > 0) & (cube < 1)).all(axis=1))
        for row, point in zip(inside, self.values(cube[inside]), strict=True):
            named = dict(zip(self.names, point, strict=True))
            if any(
                named.get(low, -np.inf) > named.get(high, np.inf)
                for low, high in ORDERED
            ):
                continue
            self.calls += 1
            answer = self.ask([repr(float(value)) for value in point])
            score, few_injections, few_samples = (
                float(answer[place]) for place in self.places
            )
            if not few_injections and not few_samples:
                scores[row] = score
        return scores


def standard_errors(samples: Array, effective: float) -> Array:
    """Return those of the quantiles, from the samples' own spread around each."""
    shift = np.sqrt(SHARES * (1 - SHARES) / effective)
    below, above = np.quantile(samples, np.clip([SHARES - shift, SHARES + shift], 0, 1))
    return np.asarray((above - below) / 2, dtype=np.float64)


def main() -> None:
    """Run emcee, and print the comparison."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--walkers", type=int, default=48)
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("result", type=Path)
    parser.add_argument("command", nargs="+")
    args = parser.parse_args()
    summary = json.loads((args.result / "summary.json").read_text())
    ours = pq.read_table(args.result / "posterior.parquet")
    likelihood = Likelihood(args.command, summary)
    dimensions, start = len(likelihood.names), time.monotonic()

    np.random.seed(1)  # emcee copies this state
    drawn = np.random.default_rng(1).random((100 * args.walkers, dimensions))
    walkers = drawn[np.argsort(likelihood(drawn))[-args.walkers :]]
    # Not DESnookerMove: with it, emcee gives too narrow a posterior even for a unit normal.
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(
        args.walkers, dimensions, likelihood, moves=moves, vectorize=True
    )
    sampler.run_mcmc(walkers, args.steps)
    chain = sampler.get_chain(discard=args.steps // 2)
    times = emcee.autocorr.integrated_time(chain, tol=0)
    effective = chain.shape[0] * args.walkers / times
    theirs = likelihood.values(chain.reshape(-1, dimensions))

    print(
        "| Parameter | sirenflow | emcee | Differences, in standard errors |\n|---|---|---|---|"
    )
    for i, name in enumerate(likelihood.names):
        own = ours[name].to_numpy()
        a, b = np.quantile(own, SHARES), np.quantile(theirs[:, i], SHARES)
        noise = np.hypot(
            standard_errors(own, summary["sampling"]["effective_samples"][name]),
            standard_errors(theirs[:, i], effective[i]),
        )
        cells = [" ".join(f"{x:.3g}" for x in a), " ".join(f"{x:.3g}" for x in b)]
        print(
            f"| {name} | {' | '.join(cells)} | {' '.join(f'{x:+.1f}' for x in (a - b) / noise)} |"
        )
    least = min(summary["sampling"]["effective_samples"].values())
    print(
        f"\nsirenflow: {least:.0f} effective samples from {summary['sampling']['calls']} calls"
    )
    print(
        f"emcee: {effective.min():.0f} from {likelihood.calls} calls in {time.monotonic() - start:.0f} s;"
        f" its kept steps are {chain.shape[0] / times.max():.0f} autocorrelation times"
    )


if __name__ == "__main__":
    main()
