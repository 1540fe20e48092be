"""Given the same eigenfunctions, we agree with mgcv's gamm(method = "REML") and with spc."""

import json
from pathlib import Path

import numpy as np
import pytest

from spanwatch import TrainingSettings, control_limit, fit
from tests.stats.reference.cases import CASES

REFERENCE = json.loads((Path(__file__).parent / "reference" / "mgcv.json").read_text())


@pytest.fixture(scope="module", params=CASES)
def pairs(request):
    model = fit(CASES[request.param](), TrainingSettings(method="paper"))
    r2 = [output["r2"] for output in model.summary()["outputs"].values()]
    return list(zip(model.outputs, r2, REFERENCE["fits"][request.param], strict=True))


def test_effects_agree_within_a_quarter_of_a_standard_error(pairs):
    for ours, _, theirs in pairs:
        for term, x in enumerate(theirs["x"]):
            effect, _ = ours.effect([term], np.array(x))
            # A term that REML removes has no error either; there both must be negligible.
            allowed = np.maximum(0.25 * np.array(theirs["errors"][term]), 1e-3)
            assert (np.abs(effect - theirs["effects"][term]) < allowed).all()
        assert ours.coefficients[0] == pytest.approx(theirs["intercept"], abs=0.005)


def test_bands_agree(pairs):
    for ours, _, theirs in pairs:
        for term, x in enumerate(theirs["x"]):
            _, error = ours.effect([term], np.array(x))
            assert error == pytest.approx(theirs["errors"][term], rel=0.05, abs=0.002)


def test_variances_agree_within_two_percent(pairs):
    for ours, _, theirs in pairs:
        assert ours.noise_variance == pytest.approx(theirs["noise_variance"], rel=0.02)
        assert ours.score_variances == pytest.approx(theirs["score_variances"], rel=0.02, abs=1e-4)


def test_fixed_effect_r2_agrees_but_for_the_adjustment_for_degrees_of_freedom(pairs):
    for _, r2, theirs in pairs:
        assert r2 == pytest.approx(theirs["r2"], abs=0.006)


@pytest.mark.parametrize(("dimension", "smoothing", "arl0", "limit"), REFERENCE["limits"])
def test_limits_agree_with_spc(dimension, smoothing, arl0, limit):
    assert control_limit(dimension, smoothing, arl0) == pytest.approx(limit, abs=0.005)
