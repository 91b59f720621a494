"""Running an analysis, and reading its output folder."""

import json
import subprocess
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sirenflow._arguments import StrPath, flags, out_folder
from sirenflow._program import SirenflowError, find_binary

_VERSIONS = {"sirenflow-result": 1, "sirenflow-prior": 1}


@dataclass(frozen=True, eq=False)
class Result:
    """What a run left in its output folder.

    Attributes:
        folder: The folder.
        estimates: Each free parameter's `lower`, `median` and `upper`: the 16, 50
            and 84 % points.
        posterior: A row for each sample or grid point. Those of a grid count by
            their `weight`.
        events: How each event was read and used, by name.
        summary: All of summary.json.
    """

    folder: Path
    estimates: pd.DataFrame
    posterior: pd.DataFrame = field(repr=False)
    events: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)


def run(
    analysis: StrPath,
    overrides: Mapping[str, object] | None = None,
    *,
    out: StrPath | None = None,
    workers: int | None = None,
    memory: str | None = None,
    quiet: bool = False,
) -> Result:
    """Do `sirenflow run`, and return its result. The arguments are Likelihood's.

    A failure, or a sampler that has not converged, raises SirenflowError.
    """
    folder = out_folder(analysis, out)
    command = [str(find_binary()), "run", f"--out={folder}"]
    command += flags(overrides, workers, memory) + (["--quiet"] if quiet else [])
    failure = ""
    with subprocess.Popen(
        [*command, "--", analysis],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            for line in process.stderr or ():
                if line.startswith("sirenflow: "):
                    failure = line.removeprefix("sirenflow: ").strip()
                else:
                    sys.stderr.write(line)  # which a notebook shows
        except BaseException:
            process.terminate()
            process.communicate()  # it saves its checkpoint first
            raise
    if process.returncode != 0:
        raise SirenflowError(failure or f"ended with status {process.returncode}")
    return read_result(folder)


def read_result(folder: StrPath) -> Result:
    """Read the output folder of `run` or `combine`."""
    folder = Path(folder)
    summary = _read_json(folder / "summary.json", "sirenflow-result", "run")
    if not summary.get("sampling", {}).get("converged", True):
        message = f"{folder}: the sampler has not converged; do not trust this result"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    estimates = pd.DataFrame.from_dict(summary["parameters"], orient="index")
    events = pd.DataFrame(summary["events"] or {"name": []})
    return Result(
        folder=folder,
        estimates=estimates.loc[summary["free"]],
        posterior=pd.read_parquet(folder / "posterior.parquet"),
        events=events.set_index("name"),
        summary=summary,
    )


def read_pixels(folder: StrPath) -> pd.DataFrame:
    """Read an output folder's map, with a row for each pixel, by its UNIQ number."""
    path = Path(folder, "pixels.csv")
    if not path.is_file():
        raise SirenflowError(f"{path}: is missing; make it with 'sirenflow map'")
    return pd.read_csv(path, index_col="uniq", dtype={"good": bool})


def read_prior(folder: StrPath, pixels: Iterable[int] | None = None) -> pd.DataFrame:
    """Read the redshift samples of the galaxies in an output folder's prior.

    A prior can be far larger than memory. With `pixels`, which are UNIQ numbers of
    GOOD pixels, only their part is read.
    """
    prior = Path(folder, "prior")
    manifest = _read_json(prior / "manifest.json", "sirenflow-prior", "prior")
    path = prior / "galaxies.parquet"
    if not path.exists():
        raise SirenflowError(f"{path}: is missing; set prior.keep_samples = true")
    if pixels is None:
        return pd.read_parquet(path)
    wanted = sorted({int(pixel) for pixel in pixels})
    # No rows would pass for a pixel without galaxies.
    if others := set(wanted).difference(p["uniq"] for p in manifest["pixels"] or ()):
        raise SirenflowError(
            f"{prior}: has no GOOD pixel {min(others)}; read_pixels lists them"
        )
    return pd.read_parquet(path, filters=[("pixel", "in", wanted or [0])])


def _read_json(path: Path, kind: str, command: str) -> dict[str, Any]:
    remedy = f"give an output folder of 'sirenflow {command}'"
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        why = error.strerror if isinstance(error, OSError) else error
        raise SirenflowError(f"{path}: {why}; {remedy}") from None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise SirenflowError(f"{path}: is not sirenflow's; {remedy}")
    if content.get("version") not in range(1, _VERSIONS[kind] + 1):
        raise SirenflowError(f"{path}: a newer sirenflow wrote it; upgrade")
    return content
