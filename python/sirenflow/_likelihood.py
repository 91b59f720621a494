"""An analysis as a likelihood for bilby."""

import csv
import io
import os
import struct
import uuid
import weakref
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import bilby
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sirenflow._arguments import StrPath, flags, out_folder
from sirenflow._program import SirenflowError, find_binary
from sirenflow._server import SCORES, TABLE, Server

Points = Mapping[str, ArrayLike] | pd.DataFrame

_PRIORS = {
    "uniform": bilby.core.prior.Uniform,
    "log_uniform": bilby.core.prior.LogUniform,
    "normal": bilby.core.prior.Gaussian,
    "beta": bilby.core.prior.Beta,
}
# bilby passes these back with the rows of a posterior.
_BILBYS_COLUMNS = frozenset({"log_likelihood", "log_prior"})
_BATCH = 512

# A pool sends a new copy with each task. Those in one process share a server, and
# the latest servers are kept between tasks.
_servers: weakref.WeakValueDictionary[tuple[int, str], Server] = (
    weakref.WeakValueDictionary()
)
_kept: deque[Server] = deque(maxlen=4)


class Likelihood(bilby.Likelihood):  # type: ignore[misc]
    """The likelihood of an analysis file, as `sirenflow run` samples it.

    Making one reads the data, and builds the map and the prior in `out` unless they
    are up to date. A copy in another process starts a Go process of its own.

    Args:
        analysis: The analysis file.
        overrides: Keys to change, as `--set` does: `{"catalog.threshold": 13.5}`.
        out: The output folder; NAME.out in the current folder by default.
        workers: Threads of each Go process. By default there is one for each core
            here, and one in each process of a pool.
        memory: The memory budget, such as "512MiB".
        quiet: Print no progress.
        ignore: Names in a point that belong to another likelihood. Any other that
            the models lack is an error.
    """

    def __init__(
        self,
        analysis: StrPath,
        overrides: Mapping[str, object] | None = None,
        *,
        out: StrPath | None = None,
        workers: int | None = None,
        memory: str | None = None,
        quiet: bool = False,
        ignore: Iterable[str] = (),
    ) -> None:
        super().__init__()
        self._analysis = Path(analysis).absolute()
        self._command = [
            str(find_binary()),
            "serve",
            str(self._analysis),
            f"--out={out_folder(analysis, out)}",
            *flags(overrides, workers, memory),
            *(["--quiet"] if quiet else []),
        ]
        self._in_pool = ["--workers=1"] if workers is None else []
        self._ignored = _BILBYS_COLUMNS.union(
            [ignore] if isinstance(ignore, str) else ignore
        )
        self._home, self._token = os.getpid(), uuid.uuid4().hex
        server = Server(self._command, None)
        self._greeting = server.greeting()
        self._server: tuple[int, Server] | None = self._home, server
        _servers[self._home, self._token] = server
        self.meta_data = {
            "analysis": str(self._analysis),
            "arguments": self._command[3:],
            "sirenflow": self._greeting["version"],
        }

    @property
    def events(self) -> list[str]:
        """The events' names."""
        return list(self._greeting["events"])

    @property
    def priors(self) -> bilby.core.prior.PriorDict:
        """A new PriorDict of the parameters that the analysis file frees."""
        free = zip(self._greeting["free"] or [], self._greeting["priors"] or [])
        return bilby.core.prior.PriorDict(
            {name: _PRIORS[p["kind"]](*p["values"], name=name) for name, p in free}
        )

    def log_likelihood(self, parameters: Mapping[str, float] | None = None) -> float:
        """Return ln L, or -inf where a guard or a constraint cuts the point.

        The point must give every free parameter, and may override fixed ones.
        """
        point = self.parameters if parameters is None else parameters
        names, head = _columns(tuple(point.keys()), self._ignored)
        values = struct.pack(f"<{len(names)}d", *[float(point[n]) for n in names])
        score: float = struct.unpack("<d", self._ask(SCORES, head + values))[0]
        return score

    def log_likelihoods(self, points: Points) -> NDArray[np.float64]:
        """Return `log_likelihood` at many points, which is faster than one by one.

        The points are a DataFrame, or a dict of arrays. Those are broadcast against
        each other, and the result has their shape.
        """
        shape, requests = self._requests(points)
        answer = bytearray().join(self._ask(SCORES, request) for request in requests)
        return np.frombuffer(answer, "<f8").reshape(shape)

    def evaluate(self, points: Points) -> pd.DataFrame:
        """Return the table of `sirenflow likelihood`, with a row for each point.

        It has each event's term and the diagnostics. Nothing is cut.
        """
        _, requests = self._requests(points)
        parts = (_read_table(self._ask(TABLE, request)) for request in requests)
        table = pd.concat(parts, ignore_index=True)
        if isinstance(points, pd.DataFrame):
            table.index = points.index
        return table

    def close(self) -> None:
        """End the Go process and free its memory. A later call starts another."""
        self._own_server().stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_server": None}

    def __repr__(self) -> str:
        return f"sirenflow.Likelihood({str(self._analysis)!r})"

    def _requests(self, points: Points) -> tuple[tuple[int, ...], Iterator[bytes]]:
        names, head = _columns(tuple(points.keys()), self._ignored)
        columns = np.broadcast_arrays(*(np.asarray(points[n], "<f8") for n in names))
        rows = np.stack(columns, axis=-1).reshape(-1, len(names))
        starts = range(0, max(len(rows), 1), _BATCH)
        return columns[0].shape, (head + rows[i : i + _BATCH].tobytes() for i in starts)

    def _ask(self, kind: bytes, request: bytes) -> bytes:
        return self._own_server().ask(kind, request)

    def _own_server(self) -> Server:
        pid = os.getpid()
        if self._server is None or self._server[0] != pid:
            server = _servers.get((pid, self._token))
            if server is None:
                away = pid != self._home
                command = self._command + (self._in_pool if away else [])
                server = _servers[pid, self._token] = Server(command, self._greeting)
                if away:
                    _kept.append(server)
            self._server = pid, server
        return self._server[1]


@lru_cache(maxsize=64)
def _columns(keys: tuple[str, ...], ignored: frozenset[str]) -> tuple[list[str], bytes]:
    """Return the names to send, and the start of a request that has them."""
    names = [key for key in keys if key not in ignored]
    if not names or any(not isinstance(name, str) or "\0" in name for name in names):
        raise SirenflowError(f"a point needs the names of parameters, not {keys!r}")
    if len(set(names)) < len(names):
        raise SirenflowError(f"a parameter is given twice in {keys!r}; keep one")
    text = "".join(name + "\0" for name in names).encode()
    return names, struct.pack("<I", len(text)) + text


def _read_table(text: bytes) -> pd.DataFrame:
    # Some versions of pandas round the last digit of what they parse.
    header, *rows = csv.reader(io.StringIO(text.decode(errors="replace")))
    return pd.DataFrame(np.array(rows, float).reshape(-1, len(header)), columns=header)
