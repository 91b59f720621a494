"""Dark-siren cosmology from Python. The sirenflow program does all the science."""

from importlib import import_module
from typing import TYPE_CHECKING

from sirenflow._program import SirenflowError, find_binary

__all__ = [
    "Likelihood",
    "Result",
    "SirenflowError",
    "find_binary",
    "read_pixels",
    "read_prior",
    "read_result",
    "run",
]

if TYPE_CHECKING:
    from sirenflow._likelihood import Likelihood
    from sirenflow._results import Result, read_pixels, read_prior, read_result, run
else:
    # bilby and pandas take seconds to load, which the command should not wait for.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'sirenflow' has no attribute {name!r}")
        module = "_likelihood" if name == "Likelihood" else "_results"
        return getattr(import_module(f"sirenflow.{module}"), name)

    def __dir__() -> list[str]:
        return __all__
