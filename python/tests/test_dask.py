import fcntl
import os
import re
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import pytest

import sirenflow

if find_spec("distributed") is None and not os.getenv("SIRENFLOW_REQUIRE_ALL"):
    pytest.skip("needs Dask: pip install distributed", allow_module_level=True)

from distributed import Client, LocalCluster

import sirenflow.dask

pytestmark = pytest.mark.filterwarnings("ignore:Setting `dashboard`")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Two worker processes. Every port is on loopback, and there is no dashboard."""
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            dashboard=False,
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def assert_same_files(got, want):
    names = ["summary.json", "posterior.parquet", "pixels.csv"]
    names += [f"prior/{path.name}" for path in (want / "prior").iterdir()]
    assert len(names) == 8
    for name in names:
        assert (got / name).read_bytes() == (want / name).read_bytes(), name


def test_the_mock_universe_is_as_on_one_machine(client, cases, tmp_path, capsys):
    analysis = cases / "mock-universe" / "analysis.toml"
    want = sirenflow.run(analysis, out=tmp_path / "local", quiet=True)
    out = tmp_path / "on dask; $(true)"
    got = sirenflow.dask.run(client, analysis, shards=3, out=out)
    assert_same_files(out, tmp_path / "local")
    assert got.summary == want.summary
    assert "stage grid: 3 to do" in capsys.readouterr().err
    sirenflow.dask.run(client, analysis, shards=3, out=out)
    assert "stage" not in capsys.readouterr().err


def test_a_killed_task_and_a_lost_worker_change_nothing(client, universe, tmp_path):
    sirenflow.run(universe, out=tmp_path / "local", quiet=True)
    out = tmp_path / "out"
    out.mkdir()

    def waiting_attempts(count):
        while not running.done():
            logs = out.glob(".tasks/*/logs/prepare-0.log")
            text = "".join(log.read_text() for log in logs)
            if text.count("waiting") == count:
                return [int(pid) for pid in re.findall(r"process (\d+)", text)]
            time.sleep(0.05)
        pytest.fail(f"the run has ended: {running.exception()}")

    # The lock on the output folder holds each attempt at the first task midway.
    with ThreadPoolExecutor(1) as pool, (out / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        running = pool.submit(sirenflow.dask.run, client, universe, shards=2, out=out)
        os.kill(waiting_attempts(1)[0], signal.SIGKILL)
        orphan = waiting_attempts(2)[1]
        (busy,) = (worker for worker, keys in client.processing().items() if keys)
        os.kill(client.run(os.getpid)[busy], signal.SIGKILL)
        waiting_attempts(3)
        os.kill(orphan, 0)  # it lives on, so the task now runs twice at once
    assert running.result().summary["method"] == "grid"
    assert_same_files(out, tmp_path / "local")


def test_failures_name_their_cause_and_log(client, binary, universe, tmp_path):
    with pytest.raises(sirenflow.SirenflowError, match="treshold"):
        sirenflow.dask.run(client, universe, {"catalog.treshold": 1}, out=tmp_path)
    wrong = {"catalog.columns.z": "absent"}
    with pytest.raises(sirenflow.SirenflowError, match=r"absent.*prepare-0\.log"):
        sirenflow.dask.run(client, universe, wrong, out=tmp_path)
    status = subprocess.check_output([binary, "status", tmp_path], text=True)
    assert "absent" in status
