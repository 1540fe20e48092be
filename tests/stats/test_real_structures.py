"""The default settings on real structures."""

import numpy as np
import pytest

from benchmarks.detectors import Spanwatch, Steps, Tally, delay
from benchmarks.real_cases import BROCK, DAM, KW51, ROCKS, ROOFS, TURBINES
from benchmarks.simulated import delayed
from spanwatch import score_days
from tests.shared_data import shared_file
from tests.stats.helpers import alarms


def monitor(case):
    shared_file(f"data/{case.file}")
    return Spanwatch(*case.load())


def between(run, first, last="2100-01-01"):
    dates = run.monitored.dates
    return run.alarms[(dates >= np.datetime64(first)) & (dates <= np.datetime64(last))]


def test_healthy_roofs_rarely_alarm_and_a_step_of_two_kelvin_is_found_and_held():
    runs = [monitor(case) for case in ROOFS.values()]
    assert all(np.isfinite(run.alarms).all() for run in runs)
    assert sum((Tally.of(run.alarms) for run in runs), Tally()).share <= 0.02
    for run in runs:
        assert Steps(run).found(2) >= 0.8
        assert np.mean(run.with_step(2, 30, len(run.alarms))) > 0.7


@pytest.mark.parametrize(
    ("case", "size"), [(ROCKS["Zasavje"], 0.25), (ROCKS["Brezno"], 0.1), (BROCK, 0.25)]
)
def test_a_small_step_in_a_wandering_output_is_found_and_twice_that_is_held(case, size):
    steps = Steps(monitor(case))
    assert steps.found(size) >= 0.8
    assert steps.held(2 * size) >= 0.8


def test_a_sensor_that_jumps_by_habit_is_not_in_alarm_for_months():
    assert Tally.of(monitor(BROCK).alarms).share < 0.05


def test_the_step_inside_breznos_training_is_reported():
    (change,) = monitor(ROCKS["Brezno"]).model.summary()["suspected_changes"]
    assert change["date"] in ("2022-03-13", "2022-03-14")
    assert -0.4 < change["shift"] < -0.25


def test_kw51_is_quiet_until_its_retrofit_and_alarms_from_then():
    run = monitor(KW51)
    assert Tally.of(between(run, "2019-04-19", "2019-05-14")).alarmed == 0
    assert Tally.of(between(run, "2019-05-15", "2019-05-31")).alarmed > 0
    assert Tally.of(between(run, "2019-07-01")).share >= 0.9


def test_a_dam_that_is_read_weekly_is_predicted_and_its_leak_is_seen():
    run = monitor(DAM["cb2"])
    assert np.sqrt(np.nanmean(run.deviations**2)) <= 2
    assert Tally.of(run.alarms).share <= 0.03
    assert delay(between(monitor(DAM["pzcb3"]), "2008-09-01")) <= 3


def test_the_failing_turbine_alarms_before_its_failure_and_the_other_is_quiet():
    assert Tally.of(monitor(TURBINES["T01"]).alarms).share < 0.03
    assert Tally.of(between(monitor(TURBINES["T07"]), "2017-08-06", "2017-08-19")).alarmed > 0


@pytest.mark.parametrize("with_weather", [False, True])
def test_a_roofs_logger_that_is_two_hours_ahead_is_named_and_is_no_alarm(with_weather):
    """The sun shapes these days, and no covariate measures it."""
    case = ROOFS["R2"]
    run, names = monitor(case), case.outputs + case.covariates * with_weather
    days = delayed(run.monitored, names, 2).select(slice(-55, None))
    results = score_days(run.model, days, run.results[-56].state)
    assert not alarms(results).any()
    words = f"the clock of {', '.join(names)} is 2 hours ahead"
    assert np.mean([any(words in w.message for w in r.warnings) for r in results]) > 0.7


def test_no_clock_is_blamed_for_a_failing_bearing():
    results = monitor(TURBINES["T07"]).results
    assert "clock_shift" not in {w.code for result in results for w in result.warnings}
