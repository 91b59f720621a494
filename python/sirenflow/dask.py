"""Running an analysis on a Dask cluster whose machines share a file system."""

import json
import subprocess
import sys
import uuid
from collections.abc import Mapping
from functools import partial
from typing import Any

from distributed import Client, KilledWorker, as_completed

from sirenflow._arguments import StrPath, flags, out_folder
from sirenflow._program import SirenflowError, find_binary
from sirenflow._results import Result, read_result

__all__ = ["run"]

_ATTEMPTS = 3
_PREFIX = "sirenflow: "


def run(
    client: Client,
    analysis: StrPath,
    overrides: Mapping[str, object] | None = None,
    *,
    shards: int = 8,
    out: StrPath | None = None,
    workers: int = 1,
    memory: str | None = None,
    quiet: bool = False,
) -> Result:
    """Do `sirenflow run --shards` on a Dask cluster, and return its result.

    Each task is a child process of a Dask worker, with `workers` threads and a
    budget of `memory`. The program, the inputs and `out` must have the same paths
    on every machine; the workers need no Python package but Dask. Calling again
    with the same `shards` redoes only what is missing.

    A failure, or a sampler that has not converged, raises SirenflowError.
    """
    folder = out_folder(analysis, out)
    command = [str(find_binary()), "run", f"--out={folder}", "--executor=print"]
    command += [f"--shards={shards}", *flags(overrides, workers, memory), "--"]
    planned = _runner([*command, str(analysis)])()
    if planned.returncode != 0:
        raise SirenflowError(_complaint(planned))
    plan = json.loads(planned.stdout)
    if (plan["format"], plan["version"]) != ("sirenflow-tasks", 1):
        raise SirenflowError("the sirenflow program is newer than this package")
    for stage in plan["stages"]:
        if not quiet:
            count = len(stage["tasks"])
            print(f"stage {stage['name']}: {count} to do", file=sys.stderr)
        _run_stage(client, stage["name"], stage["tasks"])
    result = read_result(folder)
    for warning in result.summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    return result


def _runner(command: list[str]) -> "partial[subprocess.CompletedProcess[str]]":
    # Dask looks for its own keys among a task's arguments, but not inside a partial.
    return partial(
        subprocess.run,
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def _complaint(ended: "subprocess.CompletedProcess[str]") -> str:
    for line in reversed(ended.stderr.splitlines()):
        if line.startswith(_PREFIX):
            return line.removeprefix(_PREFIX)
    return f"the program ended with status {ended.returncode}"


def _run_stage(client: Client, name: str, tasks: list[dict[str, Any]]) -> None:
    """Dask repeats the tasks of a lost worker. Those that are killed are repeated here."""
    ending = as_completed()  # type: ignore[no-untyped-call]
    running: dict[Any, tuple[dict[str, Any], int]] = {}

    def submit(task: dict[str, Any], attempt: int) -> None:
        key = f"sirenflow-{name}-{uuid.uuid4().hex}"
        future = client.submit(_runner(task["command"]), key=key, pure=False)
        running[future] = task, attempt
        ending.add(future)  # type: ignore[no-untyped-call]

    try:
        for task in tasks:
            submit(task, 1)
        for future in ending:
            task, attempt = running.pop(future)
            try:
                ended = future.result()
            except KilledWorker as error:
                raise SirenflowError(
                    f"stage {name}: a task has killed several workers, as when "
                    f"they lack memory (its log is {task['log']})"
                ) from error
            except OSError as error:
                raise SirenflowError(
                    f"a worker cannot run {task['command'][0]} ({error}); "
                    "put the program on a disk that all machines share"
                ) from error
            if ended.returncode == 0:
                continue
            why = _complaint(ended)
            killed = ended.returncode != 1 or why.startswith("interrupted")
            if not killed or attempt == _ATTEMPTS:
                raise SirenflowError(f"stage {name}: {why} (its log is {task['log']})")
            submit(task, attempt + 1)
    finally:
        # Tasks that have started run on, and what they finish is kept.
        client.cancel(list(running))  # type: ignore[no-untyped-call]
