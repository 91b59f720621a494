"""The sirenflow command of an installed package."""

import os
import sys

from sirenflow._program import BUNDLED


def main() -> None:
    # Not find_binary: on the PATH it could find this very command.
    try:
        os.execv(BUNDLED, ["sirenflow", *sys.argv[1:]])
    except OSError as error:
        sys.exit(f"sirenflow: {BUNDLED}: {error.strerror}; install the package again")


if __name__ == "__main__":
    main()
