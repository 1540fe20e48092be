"""The default settings on real roofs and turbines."""

from datetime import date

import numpy as np
import pytest

from benchmarks.real_cases import ROOFS, TURBINES, step_responses
from spanwatch import fit, score_days
from tests.shared_data import shared_file
from tests.stats.helpers import alarms


def monitor(case):
    shared_file(f"data/{case.file}")
    training, monitored = case.load()
    model = fit(training)
    return model, monitored, score_days(model, monitored)


@pytest.fixture(scope="module")
def roofs():
    return [monitor(case) for case in ROOFS.values()]


def test_healthy_roofs_are_scored_every_day_and_rarely_alarm(roofs):
    results = [result for _, _, days in roofs for result in days]
    assert {result.status for result in results} == {"scored"}
    assert alarms(results).mean() <= 0.03


def test_a_step_of_two_kelvin_is_found_within_a_week_and_stays_found(roofs):
    for model, monitored, _ in roofs:
        delays, held = step_responses(model, monitored, 2)
        assert np.median(delays) <= 7
        assert held > 0.8


def test_the_failing_turbine_alarms_before_its_failure_and_the_other_is_quiet():
    assert alarms(monitor(TURBINES["T01"])[2]).mean() < 0.03
    results = monitor(TURBINES["T07"])[2]
    assert any(r.alarm for r in results if date(2017, 8, 6) <= r.date < date(2017, 8, 20))
