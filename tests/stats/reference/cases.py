"""The simulated data sets that R was run on."""

from dataclasses import replace

import numpy as np

from benchmarks.simulated import Scenario
from spanwatch.stats import slot_hours

LIMITS = [(1, 0.1, 370.4), (1, 0.3, 370.4), (60, 0.2, 500), (100, 0.3, 370.4)]


def one_covariate():
    return Scenario(outputs=2).draw(np.random.default_rng(1), 120)


def half_missing():
    return Scenario(outputs=1, missing=0.5).draw(np.random.default_rng(2), 150)


def two_covariates_and_a_daily_pattern():
    rng = np.random.default_rng(3)
    profiles = Scenario(outputs=1).draw(rng, 100)
    load = rng.gamma(4, 1, (100, 24))
    values = profiles.outputs["y1"] + np.sqrt(load) + 0.6 * np.cos(slot_hours(24) * np.pi / 6)
    return replace(
        profiles, outputs={"y1": values}, covariates={**profiles.covariates, "load": load}
    )


CASES = {f.__name__: f for f in (one_covariate, half_missing, two_covariates_and_a_daily_pattern)}
