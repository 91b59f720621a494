import pytest

import sirenflow
from sirenflow import _program


def test_the_variable_wins_then_the_package_then_the_path(
    binary, tmp_path, monkeypatch
):
    bundled, on_path = tmp_path / "bundled", tmp_path / "sirenflow"
    bundled.symlink_to(binary)
    on_path.symlink_to(binary)
    monkeypatch.setattr(_program, "BUNDLED", bundled)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert sirenflow.find_binary() == binary
    monkeypatch.delenv("SIRENFLOW_BINARY")
    assert sirenflow.find_binary() == bundled
    bundled.unlink()
    assert sirenflow.find_binary() == on_path
    on_path.unlink()
    with pytest.raises(sirenflow.SirenflowError, match="set SIRENFLOW_BINARY"):
        sirenflow.find_binary()


def test_a_wrong_variable_is_not_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("SIRENFLOW_BINARY", str(tmp_path / "absent"))
    with pytest.raises(sirenflow.SirenflowError, match="absent.*not a program"):
        sirenflow.find_binary()
