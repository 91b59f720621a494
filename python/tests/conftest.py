import os
import subprocess
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="session", autouse=True)
def binary(tmp_path_factory):
    """The program of this checkout, unless SIRENFLOW_BINARY names one."""
    if not os.environ.get("SIRENFLOW_BINARY"):
        path = tmp_path_factory.mktemp("bin") / "sirenflow"
        build = ["go", "build", "-o", path, "./cmd/sirenflow"]
        subprocess.run(build, cwd=CHECKOUT, check=True)
        os.environ["SIRENFLOW_BINARY"] = str(path)
    return Path(os.environ["SIRENFLOW_BINARY"])


@pytest.fixture(scope="session")
def universe(binary, tmp_path_factory):
    """The analysis file of a small simulated universe."""
    folder = tmp_path_factory.mktemp("universe")
    sizes = "--events 8 --samples 500 --injections 5000 --galaxies 3000"
    simulate = [binary, "simulate", "universe", "--quiet", "--out", folder]
    subprocess.run([*simulate, *sizes.split()], check=True, stdout=subprocess.DEVNULL)
    return folder / "analysis.toml"


@pytest.fixture(scope="session")
def cases():
    """The folder of reference cases."""
    if reference := os.environ.get("SIRENFLOW_REFERENCE"):
        return Path(reference, "cases")
    unavailable = pytest.fail if os.getenv("SIRENFLOW_REQUIRE_ALL") else pytest.skip
    unavailable("needs the reference data: set SIRENFLOW_REFERENCE to its folder")
