import json
import shutil
import tomllib

import numpy as np
import pytest

import sirenflow
from sirenflow._arguments import toml

COARSE = {"parameters.H0.points": 31, "parameters.epsilon.points": 5}


@pytest.fixture(scope="module")
def result(universe, tmp_path_factory):
    return sirenflow.run(universe, COARSE, out=tmp_path_factory.mktemp("out"))


def test_a_result_has_the_likelihood_of_its_analysis(result, universe):
    assert list(result.estimates.index) == ["H0", "epsilon"]
    assert list(result.estimates) == ["lower", "median", "upper"]
    assert len(result.posterior) == 31 * 5
    assert result.posterior.weight.sum() == pytest.approx(1)
    kept = result.posterior.query("weight > 0")
    with sirenflow.Likelihood(universe, out=result.folder) as likelihood:
        assert list(result.events.index) == likelihood.events
        scores = likelihood.log_likelihoods(kept[["H0", "epsilon"]])
    np.testing.assert_allclose(scores, kept.ln_likelihood, atol=1e-9)


def test_a_prior_is_read_whole_or_by_pixel(result):
    pixels = sirenflow.read_pixels(result.folder)
    assert (1 / (12 * pixels.nside**2)).sum() == pytest.approx(1)
    whole = sirenflow.read_prior(result.folder)
    fullest = pixels.galaxies.idxmax()
    part = sirenflow.read_prior(result.folder, [fullest])
    assert 0 < len(part) < len(whole)
    assert part.equals(whole[whole.pixel == fullest].reset_index(drop=True))
    assert sirenflow.read_prior(result.folder, []).empty
    with pytest.raises(sirenflow.SirenflowError, match="no GOOD pixel"):
        sirenflow.read_prior(result.folder, pixels.index[~pixels.good])


def test_failures_name_the_file(universe, tmp_path):
    with pytest.raises(sirenflow.SirenflowError, match="absent.parquet"):
        sirenflow.run(universe, {"injections.path": "absent.parquet"}, out=tmp_path)
    with pytest.raises(sirenflow.SirenflowError, match="summary.json.*output folder"):
        sirenflow.read_result(tmp_path)


def test_newer_results_are_refused_and_doubtful_ones_warned_of(result, tmp_path):
    shutil.copy(result.folder / "posterior.parquet", tmp_path)
    summary = tmp_path / "summary.json"
    summary.write_text(json.dumps(result.summary | {"version": 2}))
    with pytest.raises(sirenflow.SirenflowError, match="newer"):
        sirenflow.read_result(tmp_path)
    summary.write_text(json.dumps(result.summary | {"sampling": {"converged": False}}))
    with pytest.warns(RuntimeWarning, match="not converged"):
        sirenflow.read_result(tmp_path)


def test_overrides_keep_their_types_and_text():
    value = {"a b": ['"\n\\\x7f=\U0001f52d', "1", 1, 1e-7, True, -np.inf], "": {}}
    assert repr(tomllib.loads(f"x={toml(value)}")["x"]) == repr(value)
    with pytest.raises(TypeError, match="None"):
        toml(None)
