"""Dark-siren cosmology from Python. The sirenflow program does all the science."""

from sirenflow._program import SirenflowError, find_binary

__all__ = ["SirenflowError", "find_binary"]
