import json

import bilby
import numpy as np
import pytest

import sirenflow


def test_dynesty_in_a_pool_finds_the_spectral_siren(cases, tmp_path):
    case = cases / "gwtc3-spectral"
    want = json.loads((case / "expected_summary.json").read_text())["parameters"]["H0"]
    bilby.core.utils.random.seed(1)
    with sirenflow.Likelihood(case / "analysis.toml", out=tmp_path) as likelihood:
        result = bilby.run_sampler(
            likelihood,
            likelihood.priors,
            sampler="dynesty",
            sample="unif",
            first_update={"min_eff": 80},
            nlive=500,
            npool=2,
            rstate=np.random.default_rng(1),
            outdir=str(tmp_path),
            check_point=False,
            check_point_plot=False,
        )
    # With some 800 samples, the standard error of each is about 0.5.
    got = result.posterior.H0.quantile([0.16, 0.5, 0.84]).tolist()
    assert got == pytest.approx([want["lower"], want["median"], want["upper"]], abs=1.8)
