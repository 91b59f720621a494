"""Finding the Go program."""

import os
import shutil
from pathlib import Path

BUNDLED = Path(__file__).parent / "bin" / "sirenflow"


class SirenflowError(RuntimeError):
    """The sirenflow program is missing, or has failed. The message is its own."""


def find_binary() -> Path:
    """Return the absolute path of the sirenflow program.

    It is the one that SIRENFLOW_BINARY names, or else the one that was installed
    with this package, or else the first on the PATH.
    """
    if named := os.environ.get("SIRENFLOW_BINARY"):
        found = shutil.which(named)
        if found is None:
            raise SirenflowError(
                f"SIRENFLOW_BINARY is {named!r}, which is not a program; "
                "correct it or unset it"
            )
    else:
        found = shutil.which(BUNDLED) or shutil.which("sirenflow")
        if found is None:
            raise SirenflowError(
                f"the sirenflow program is neither at {BUNDLED} nor on the PATH; "
                "install this package with pip, or set SIRENFLOW_BINARY"
            )
    return Path(found).absolute()
