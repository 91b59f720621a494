"""Python's arguments as the program's flags."""

import json
import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path

StrPath = str | os.PathLike[str]


def out_folder(analysis: StrPath, out: StrPath | None) -> Path:
    """Settle the folder now, since the current one may change."""
    return Path(Path(analysis).stem + ".out" if out is None else out).absolute()


def flags(
    overrides: Mapping[str, object] | None, workers: int | None, memory: str | None
) -> list[str]:
    found = [f"--set={key}={toml(value)}" for key, value in (overrides or {}).items()]
    if workers is not None:
        found.append(f"--workers={workers}")
    if memory is not None:
        found.append(f"--memory={memory}")
    return found


def toml(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case Integral():
            return str(int(value))
        case Real():
            return repr(float(value))
        case str() | os.PathLike():
            text = json.dumps(os.fspath(value), ensure_ascii=False)
            return text.replace("\x7f", r"\u007f")  # which only TOML forbids
        case Mapping():
            pairs = (f"{toml(key)}={toml(item)}" for key, item in value.items())
            return "{" + ",".join(pairs) + "}"
        case Iterable() if not isinstance(value, bytes):
            return "[" + ",".join(map(toml, value)) + "]"
    raise TypeError(f"an override is a number, text, a list or a dict, not {value!r}")
