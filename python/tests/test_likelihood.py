import copy
import io
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import bilby
import numpy as np
import pandas as pd
import pytest

import sirenflow

POINT = {"H0": 70.0, "epsilon": 1.0}
MANY = [{"H0": h0, "epsilon": 0.5} for h0 in np.linspace(55, 90, 40)]
TWO_PEAKS = {
    "model": {"mass": "multi_peak", "rate": "constant"},
    "parameters": {
        "H0": {"uniform": [40, 100]},
        "alpha": 3.4,
        "beta": 1.1,
        "mminbh": 5,
        "mmaxbh": 87,
        "delta_m": 4.8,
        "lambda_g": 0.04,
        "sigma_g_low": 4,
        "sigma_g_high": 4,
        "lambda_g_low": 0.5,
    },
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="module")
def likelihood(universe, out):
    with sirenflow.Likelihood(universe, out=out) as made:
        yield made


def process_of(likelihood):
    return likelihood._own_server()._process


def test_every_call_gives_the_numbers_of_the_command(likelihood, binary, universe, out):
    points = pd.DataFrame(MANY, index=range(100, 140))
    command = [binary, "likelihood", universe, "--out", out, "--points", "-"]
    printed = subprocess.check_output(
        command, input=points.to_csv(index=False).encode()
    )
    want = pd.read_csv(io.BytesIO(printed), engine="pyarrow").astype(float)
    want.index = points.index
    assert np.isfinite(want.ln_likelihood).all()
    pd.testing.assert_frame_equal(likelihood.evaluate(points), want, check_exact=True)
    assert likelihood.log_likelihoods(points).tolist() == want.ln_likelihood.tolist()
    assert [likelihood.log_likelihood(p) for p in MANY] == want.ln_likelihood.tolist()
    assert [f"event:{name}" for name in likelihood.events] == list(want.columns[3:11])


def test_batches_broadcast_and_may_be_long_or_empty(likelihood):
    h0, epsilon = np.linspace(60, 80, 30), np.linspace(0, 2, 21)
    grid = likelihood.log_likelihoods({"H0": h0[:, None], "epsilon": epsilon})
    assert grid.shape == (30, 21)
    last = likelihood.log_likelihood({"epsilon": epsilon[3], "H0": h0[29]})
    assert grid[29, 3] == pytest.approx(last, abs=1e-9)
    assert likelihood.log_likelihoods({"H0": [], "epsilon": []}).shape == (0,)
    assert likelihood.evaluate({"H0": [], "epsilon": []}).empty


@pytest.mark.parametrize(
    ("guard", "column"),
    [
        ("min_injections_per_event", "few_injections"),
        ("min_event_samples", "few_event_samples"),
    ],
)
def test_guards_cut(universe, out, guard, column):
    with sirenflow.Likelihood(universe, {f"likelihood.{guard}": 1e6}, out=out) as cut:
        assert cut.log_likelihood(POINT) == -np.inf
        row = cut.evaluate(POINT).iloc[0]
    assert np.isfinite(row.ln_likelihood) and row[column] > 0


def test_constraints_cut(universe, out):
    points = {"H0": 70, "mu_g_low": [10, 34, 12], "mu_g_high": [34, 10, 34]}
    with sirenflow.Likelihood(universe, TWO_PEAKS, out=out) as peaks:
        scores, table = peaks.log_likelihoods(points), peaks.evaluate(points)
    assert np.isfinite(table.ln_likelihood).all()
    assert table.allowed.tolist() == [1, 0, 1]
    assert (
        scores.tolist()
        == table.ln_likelihood.where(table.allowed == 1, -np.inf).tolist()
    )


def test_priors_are_those_of_the_file(universe, out):
    overrides = {
        "parameters.H0": {"normal": (70, np.float64(5))},
        "parameters.epsilon": {"log_uniform": [0.1, 2]},
        "parameters.lambda_g": {"beta": np.array([2, 30])},
        "parameters.gamma": {"uniform": [0, 4]},
    }
    with sirenflow.Likelihood(universe, overrides, out=out) as freed:
        priors = freed.priors
    kinds = bilby.core.prior
    assert dict(priors) == {
        "H0": kinds.Gaussian(mu=70, sigma=5, name="H0"),
        "epsilon": kinds.LogUniform(minimum=0.1, maximum=2, name="epsilon"),
        "lambda_g": kinds.Beta(alpha=2, beta=30, name="lambda_g"),
        "gamma": kinds.Uniform(minimum=0, maximum=4, name="gamma"),
    }


@pytest.mark.parametrize(
    ("point", "message"),
    [
        (POINT | {"alpah": 3}, 'no parameter "alpah".*alpha'),
        ({"H0": 70}, "epsilon is free"),
        (POINT | {"H0": np.nan}, "H0 is NaN"),
        ({}, "needs the names"),
    ],
)
def test_a_bad_point_fails_alone(likelihood, point, message):
    before = likelihood.log_likelihood(POINT)
    with pytest.raises(sirenflow.SirenflowError, match=message):
        likelihood.log_likelihood(point)
    assert likelihood.log_likelihood(POINT) == before


def test_only_named_strangers_are_ignored(likelihood, universe, out):
    with sirenflow.Likelihood(universe, out=out, ignore=["other"]) as joint:
        row = pd.Series(POINT | {"other": 1, "log_prior": 0})
        assert joint.log_likelihood(row) == likelihood.log_likelihood(POINT)


def test_errors_and_warnings_are_the_programs(universe, out):
    with pytest.raises(sirenflow.SirenflowError, match="catalog.bnad.*band"):
        sirenflow.Likelihood(universe, {"catalog.bnad": "K"}, out=out)
    with pytest.warns(RuntimeWarning, match="do not use mminns"):
        sirenflow.Likelihood(universe, {"parameters.mminns": 1}, out=out).close()


def score_and_process(likelihood, point):
    return likelihood.log_likelihood(point), process_of(likelihood).pid


def inherited_score(point):
    return INHERITED[0].log_likelihood(point)


INHERITED = []


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_starts_one_process_for_each_worker(likelihood, method):
    want = [likelihood.log_likelihood(point) for point in MANY]
    ours = process_of(likelihood).pid
    with multiprocessing.get_context(method).Pool(2) as pool:
        tasks = [(likelihood, point) for point in MANY]
        scores, processes = zip(*pool.starmap(score_and_process, tasks, chunksize=1))
    assert list(scores) == want
    assert len(set(processes)) <= 2 and ours not in processes
    assert score_and_process(likelihood, MANY[0]) == (want[0], ours)


def test_forks_and_threads_do_not_take_each_others_answers(likelihood):
    want = [likelihood.log_likelihood(point) for point in MANY]
    INHERITED[:] = [likelihood]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        forked = pool.map_async(inherited_score, MANY, chunksize=1)
        with ThreadPoolExecutor(4) as threads:
            assert list(threads.map(inherited_score, MANY)) == want
        assert forked.get() == want


def test_an_interrupted_call_leaves_no_stale_answer(likelihood, monkeypatch):
    want = likelihood.log_likelihood(POINT)

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(likelihood._own_server(), "_read", interrupt)
        likelihood.log_likelihood(MANY[0])
    assert likelihood.log_likelihood(POINT) == want


def test_a_dead_process_is_an_error_and_then_replaced(likelihood):
    want = likelihood.log_likelihood(POINT)
    os.kill(process_of(likelihood).pid, signal.SIGKILL)
    with pytest.raises(sirenflow.SirenflowError, match="status -9"):
        likelihood.log_likelihood(POINT)
    assert copy.deepcopy(likelihood).log_likelihood(POINT) == want


def test_a_copy_refuses_changed_inputs(universe, tmp_path):
    shutil.copytree(universe.parent, tmp_path / "data")
    made = sirenflow.Likelihood(tmp_path / "data/analysis.toml", out=tmp_path / "out")
    saved, process = pickle.dumps(made), process_of(made)
    del made
    assert process.poll() is not None
    with open(tmp_path / "data/analysis.toml", "a") as file:
        file.write("Omega_m = 0.3065\n")
    with pytest.raises(sirenflow.SirenflowError, match="analysis.toml: has changed"):
        pickle.loads(saved).log_likelihood(POINT)
