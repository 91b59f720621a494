"""Run the sh and python blocks of a page of the manual, in the current folder.

It fails if one does, or if the page quotes an estimate that its commands do not print.
The Python blocks make one script, which runs last.
"""

import argparse
import math
import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
ESTIMATE = re.compile(r"^(\w+) += (\S+) +\(68 %: (\S+) to (\S+)\)", re.MULTILINE)


def agree(quoted: list[str], printed: list[str]) -> bool:
    pairs = zip(map(float, quoted[1:]), map(float, printed[1:]))
    return quoted[0] == printed[0] and all(
        math.isclose(*p, rel_tol=2e-3) for p in pairs
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("--skip", help="leave out the commands that start with this")
    args = parser.parse_args()
    blocks = BLOCK.findall(args.page.read_text())
    printed = ""
    for language, text in blocks:
        if language == "sh":
            lines = text.splitlines()
            kept = [x for x in lines if not (args.skip and x.startswith(args.skip))]
            shell = ["bash", "-euxo", "pipefail", "-c", "\n".join(kept)]
            printed = subprocess.check_output(shell, text=True)
            print(printed, end="", flush=True)
        elif language == "":
            for quoted in ESTIMATE.findall(text):
                if not any(agree(quoted, found) for found in ESTIMATE.findall(printed)):
                    sys.exit(f"{args.page}: quotes {quoted}, which was not printed")
    if script := "".join(text for language, text in blocks if language == "python"):
        subprocess.run([sys.executable, "-c", script], check=True)


if __name__ == "__main__":
    main()
